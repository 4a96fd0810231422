"""The four calls of a slot."""

from collections.abc import Callable
from typing import Any

from starlette.requests import Request
from starlette.responses import Response

import bandwise
from bandwise import pmc
from bandwise._schema import Schema
from bandwise_service import _metrics as metrics
from bandwise_service._http import examples
from bandwise_service._http.exchange import answer
from bandwise_service._http.openapi import Handler, Routes
from bandwise_service._http.resources import Resource
from bandwise_service._logs import log

Rule = Callable[[pmc.CellState, int, Any], pmc.Transition[pmc.CellState, Any]]

CALLS: list[tuple[Rule, type[Schema], type]] = [
    (pmc.step, bandwise.StepRequest, bandwise.StepAnswer),
    (pmc.plan, bandwise.PlanRequest, bandwise.PlanAnswer),
    (pmc.allocation, bandwise.AllocationRequest, bandwise.AllocationAnswer),
    (pmc.outcome, bandwise.OutcomeRequest, bandwise.OutcomeAnswer),
]


def add_slot_routes(routes: Routes, cells: Resource[pmc.CellState]) -> dict[str, Handler]:
    return {call[0].__name__: _add(routes, cells, *call) for call in CALLS}


def _add(
    routes: Routes, cells: Resource[pmc.CellState], rule: Rule, body: type[Schema], result: type
) -> Handler:
    async def handle(request: Request) -> Response:
        before, (after, _, json) = await cells.numbered_call(request, "slot", body.read, rule)
        if after.totals.unsettled_slots > before.totals.unsettled_slots:
            metrics.UNSETTLED.inc()
        if after.totals.resyncs > before.totals.resyncs:
            log.warning(
                "slots may be lost; collision budgets count as spent", extra=request.path_params
            )
        return answer(json)

    handle.__doc__, name = rule.__doc__, rule.__name__
    path, example = f"/v1/cells/{{cell}}/slots/{{slot}}/{name}", examples.SLOT_CALLS[name]
    return routes.add("POST", path, name=name, body=body, example=example, answers={200: result})(
        handle
    )


def warm_up() -> None:
    """Compile or load every kernel, so that the first real slot is as quick as the rest."""
    state = pmc.configure(None, bandwise.Cell.read(examples.CELL))
    for rule, body, _ in CALLS:
        slot = 0 if rule is pmc.step else 1
        state = rule(state, slot, body.read(examples.SLOT_CALLS[rule.__name__])).state
