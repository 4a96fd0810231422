"""Solving pools and serving their events."""

from contextlib import suppress
from typing import Any

import msgspec
from starlette.requests import Request
from starlette.responses import Response

from bandwise import EventAnswer, PoolReport, admission
from bandwise.admission import AnyResult, Event, Model
from bandwise_service._api import examples
from bandwise_service._api.exchange import answer, integer, read_body
from bandwise_service._api.openapi import Routes
from bandwise_service._api.resources import Resource
from bandwise_service._errors import NotFound
from bandwise_service._runtime.solver import Solver
from bandwise_service._telemetry import metrics
from bandwise_service._telemetry.logs import log


def _description(state: admission.PoolState) -> dict[str, Any]:
    result: dict[str, Any] = msgspec.to_builtins(state.solution.result)
    return state.solution.model.model_dump() | result


def add_pool_routes(routes: Routes, pools: Resource[admission.PoolState], solver: Solver) -> None:
    one, repository = "/v1/pools/{pool}", pools.repository

    @routes.add(
        "POST", one + "/events/{n}", body=Event, example=examples.EVENT, answers={200: EventAnswer}
    )
    async def event(request: Request) -> Response:
        """Decides an event. Events are numbered and retried as slots are."""
        name, token = await pools.as_owner(request)
        number = integer(request.path_params["n"], "n")
        body = await read_body(request, admission.read_event)
        before, transition = await repository.apply(name, token, admission.apply, number, body)
        if transition.state is before:
            metrics.REPLAYS.inc()
        return answer(transition.json)

    @routes.add(
        "PUT", one, body=Model, example=examples.POOL, answers={200: AnyResult, 201: AnyResult}
    )
    async def put_pool(request: Request) -> Response:
        """Solves a model and serves its best policy from now on. Users in service stay."""
        name = await pools.as_admin(request)
        model, solution = await read_body(request, admission.read_model), None
        with suppress(NotFound):
            solution = (await repository.read(name)).solution
        if solution is None or solution.model != model:
            solution = await solver.solve(model)
        created, state = await repository.put(name, lambda old: admission.configure(old, solution))
        log.info("solved", extra={"pool": name, "model": model.model})
        return answer(_description(state), 201 if created else 200)

    @routes.add("GET", one, answers={200: AnyResult})
    async def get_pool(request: Request) -> Response:
        """The model's fields, with defaults filled in, and its result."""
        return await pools.show(request, _description)

    @routes.add("GET", f"{one}/state", answers={200: PoolReport})
    async def get_pool_state(request: Request) -> Response:
        """The users in service, and the totals."""
        return await pools.show(request, admission.PoolState.report)

    pools.add_common_routes(routes)
