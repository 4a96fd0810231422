"""Putting and reading a cell's permits."""

from dataclasses import dataclass

from starlette.requests import Request
from starlette.responses import Response

from bandwise import ChannelPermit, PermitReport, PermitRequest, pmc
from bandwise_service._api.exchange import answer, path_id, read_body
from bandwise_service._api.openapi import Routes
from bandwise_service._api.resources import Resource, known_query
from bandwise_service._runtime.clock import now

_EXAMPLE = {"issued": "2026-03-04T18:00:00Z", "caps": {}}


@dataclass
class Permits:
    """A cell's permits, and what they allow together."""

    permits: dict[str, PermitReport]
    permitted: dict[str, ChannelPermit]


def add_permit_routes(routes: Routes, cells: Resource[pmc.CellState]) -> None:
    path = "/v1/cells/{cell}/permits"

    @routes.add(
        "PUT", path + "/{name}", body=PermitRequest, example=_EXAMPLE, answers={200: PermitReport}
    )
    async def put_permit(request: Request) -> Response:
        """Replaces one permit, from caps or from a spectrum database's answer as it came.

        It binds from the next decision. Where several permits name a channel, the lowest cap holds.
        """
        cell, token = await cells.as_owner(request)
        known_query(request)
        name, body = path_id(request, "name"), await read_body(request, PermitRequest.read)

        def put(state: pmc.CellState) -> tuple[pmc.CellState, bytes]:
            done = pmc.put_permit(state, name, body, now=now())
            return done.state, done.json

        lengthy = body.source in ("afc", "paws")  # Reading one would hold up other cells' slots.
        return answer(await cells.repository.change(cell, token, put, large=lengthy))

    @routes.add("GET", path, answers={200: Permits})
    async def get_permits(request: Request) -> Response:
        """Each permit by name, and what is allowed now on each channel that needs one."""

        def view(state: pmc.CellState) -> Permits:
            known_query(request)
            moment = now()
            return Permits(state.permit_reports(moment), state.permitted(moment))

        return await cells.show(request, view)
