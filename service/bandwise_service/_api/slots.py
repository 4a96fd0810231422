"""The four calls of a slot."""

from starlette.requests import Request
from starlette.responses import Response

from bandwise import Cell, pmc
from bandwise_service._api import examples
from bandwise_service._api.exchange import answer, integer, read_bytes
from bandwise_service._api.openapi import Handler, Routes
from bandwise_service._api.resources import Resource
from bandwise_service._runtime.slot_calls import CALLS, SlotCall, SlotCalls
from bandwise_service._telemetry import metrics
from bandwise_service._telemetry.logs import log


def add_slot_routes(
    routes: Routes, cells: Resource[pmc.CellState], calls: SlotCalls
) -> dict[str, Handler]:
    def add(name: str) -> Handler:
        async def handle(request: Request) -> Response:
            cell, token = await cells.as_owner(request)
            slot = integer(request.path_params["slot"], "slot")
            done = await calls.carry_out(
                SlotCall(name, cell, token, slot, await read_bytes(request))
            )
            if done.replayed:
                metrics.REPLAYS.inc()
            if done.unsettled:
                metrics.UNSETTLED.inc()
            if done.resynced:
                where = {"cell": cell, "slot": slot}
                log.warning("slots may be lost; collision budgets count as spent", extra=where)
            return answer(done.json)

        rule, body, result = CALLS[name]
        handle.__doc__ = rule.__doc__
        path, example = f"/v1/cells/{{cell}}/slots/{{slot}}/{name}", examples.SLOT_CALLS[name]
        return routes.add(
            "POST", path, name=name, body=body, example=example, answers={200: result}
        )(handle)

    return {name: add(name) for name in CALLS}


def warm_up() -> None:
    """Compile or load every kernel, so that the first real slot is as quick as the rest."""
    state = pmc.configure(None, Cell.read(examples.CELL))
    for name, (rule, body, _) in CALLS.items():
        state = rule(state, int(name != "step"), body.read(examples.SLOT_CALLS[name])).state
