"""The four calls of a slot."""

from starlette.requests import Request
from starlette.responses import Response

from bandwise import Cell, pmc
from bandwise_service._api import examples
from bandwise_service._api.access import Access
from bandwise_service._api.exchange import answer, integer, path_id, read_bytes
from bandwise_service._api.gate import OWNER
from bandwise_service._api.openapi import Routes
from bandwise_service._runtime.slot_calls import CALLS, SlotCall, SlotCalls


def add_slot_routes(routes: Routes, access: Access, calls: SlotCalls) -> None:
    def add(name: str) -> None:
        async def handle(request: Request) -> Response:
            cell = path_id(request, "cell")
            token = await access.permit(request.scope[OWNER], "cell", cell)
            slot, body = integer(request.path_params["slot"], "slot"), await read_bytes(request)
            return answer(await calls.carry_out(SlotCall(name, cell, token, slot, body)))

        kind = CALLS[name]
        handle.__doc__ = kind.rule.__doc__
        routes.add(
            "POST",
            f"/v1/cells/{{cell}}/slots/{{slot}}/{name}",
            name=name,
            body=kind.request,
            example=examples.SLOT_CALLS[name],
            answers={200: kind.answer},
            direct=True,
        )(handle)

    for name in CALLS:
        add(name)


def warm_up() -> None:
    """Compile or load every kernel, so that the first real slot is as quick as the rest."""
    state = pmc.configure(None, Cell.read(examples.CELL))
    for name, (rule, body, _) in CALLS.items():
        state = rule(state, int(name != "step"), body.read(examples.SLOT_CALLS[name])).state
