"""The four calls of a slot."""

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive

from bandwise import Cell, pmc
from bandwise.inputs import require_id
from bandwise_service._api import examples
from bandwise_service._api.access import Access, Owner
from bandwise_service._api.exchange import Headers, integer, receive_json
from bandwise_service._api.gate import SlotHandler
from bandwise_service._api.openapi import Routes
from bandwise_service._runtime.slot_calls import CALLS, SlotCall, SlotCalls
from bandwise_service._telemetry import metrics
from bandwise_service._telemetry.logs import log


def add_slot_routes(routes: Routes, access: Access, calls: SlotCalls) -> SlotHandler:
    async def carry_out(
        name: str, cell: str, number: str, owner: Owner | None, headers: Headers, receive: Receive
    ) -> bytes:
        token = await access.permit(owner, "cell", require_id(cell, "cell"))
        slot, body = integer(number, "slot"), await receive_json(headers, receive)
        done = await calls.carry_out(SlotCall(name, cell, token, slot, body))
        if done.replayed:
            metrics.REPLAYS.inc()
        if done.unsettled:
            metrics.UNSETTLED.inc()
        if done.resynced:
            where = {"cell": cell, "slot": slot}
            log.warning("slots may be lost; collision budgets count as spent", extra=where)
        return done.json

    def describe(name: str) -> None:
        async def handle(request: Request) -> Response:
            raise AssertionError("the gate hands slot calls to `carry_out`")

        rule, body, result = CALLS[name]
        handle.__doc__ = rule.__doc__
        path, example = f"/v1/cells/{{cell}}/slots/{{slot}}/{name}", examples.SLOT_CALLS[name]
        routes.add("POST", path, name=name, body=body, example=example, answers={200: result})(
            handle
        )

    for name in CALLS:
        describe(name)
    return carry_out


def warm_up() -> None:
    """Compile or load every kernel, so that the first real slot is as quick as the rest."""
    state = pmc.configure(None, Cell.read(examples.CELL))
    for name, (rule, body, _) in CALLS.items():
        state = rule(state, int(name != "step"), body.read(examples.SLOT_CALLS[name])).state
