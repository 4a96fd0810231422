"""Configuring and reading cells."""

from dataclasses import dataclass
from typing import Any

from starlette.requests import Request
from starlette.responses import Response

from bandwise import Cell, CellReport, ClosedSlot, CollisionAnswer, CollisionReport, Why, pmc
from bandwise.inputs import Count
from bandwise_service._api import examples
from bandwise_service._api.books import add_book_routes
from bandwise_service._api.exchange import answer, integer, read_body
from bandwise_service._api.openapi import Routes
from bandwise_service._api.permits import add_permit_routes
from bandwise_service._api.resources import Resource, known_query
from bandwise_service._runtime.clock import now, timed
from bandwise_service._storage.records import key_of
from bandwise_service._storage.repository import compute
from bandwise_service._telemetry.logs import log

HISTORY_SLOTS = pmc.CellFormat.history_slots


class VersionedCell(Cell):
    """A cell's configuration and its version."""

    config_version: Count | None = None


@dataclass
class History:
    """The most recent closed slots, oldest first."""

    slots: list[ClosedSlot]


def _configuration(state: pmc.CellState) -> dict[str, Any]:
    fields = state.cell.model_dump(exclude_none=True)
    return fields | {"config_version": state.config_version}


def add_cell_routes(routes: Routes, cells: Resource[pmc.CellState]) -> None:
    one, repository = "/v1/cells/{cell}", cells.repository
    layout = pmc.CellFormat()
    put_answers = {200: VersionedCell, 201: VersionedCell}
    limits = {
        "type": "integer",
        "minimum": 1,
        "maximum": HISTORY_SLOTS,
        "description": "The most slots to return; all that are kept by default.",
    }

    @routes.add("PUT", one, body=VersionedCell, example=examples.CELL, answers=put_answers)
    async def put_cell(request: Request) -> Response:
        """Creates or reconfigures a cell. Queues survive by id."""
        name = await cells.as_admin(request)
        body = await read_body(request, VersionedCell.read)
        cell = Cell.model_construct(**{field: getattr(body, field) for field in Cell.model_fields})
        created, state = await repository.put(
            name,
            lambda old: pmc.configure(old, cell, config_version=body.config_version, now=now()),
        )
        log.info("configured", extra={"cell": name, "config_version": state.config_version})
        return await compute(True, lambda: answer(_configuration(state), 201 if created else 200))

    @routes.add("GET", one, answers={200: VersionedCell})
    async def get_cell(request: Request) -> Response:
        """The configuration, with defaults filled in."""
        return await cells.show(request, _configuration)

    @routes.add("GET", f"{one}/state", answers={200: CellReport})
    async def get_cell_state(request: Request) -> Response:
        """The queues, totals and permits."""
        return await cells.show(request, lambda state: state.report(now()))

    @routes.add("GET", f"{one}/why", answers={200: Why})
    async def get_cell_why(request: Request) -> Response:
        """Why each channel had power or not, and each area was open or not, in the last slot."""

        def view(state: pmc.CellState) -> Why:
            known_query(request)
            return state.why()

        return await cells.show(request, view)

    @routes.add("GET", f"{one}/history", answers={200: History}, query={"limit": limits})
    async def get_cell_history(request: Request) -> Response:
        """What was decided in the most recent closed slots, and what came of it."""
        name, token = await cells.as_owner(request)
        limit = request.query_params.get("limit", str(HISTORY_SLOTS))
        count = integer(limit, "limit", 1, HISTORY_SLOTS)
        state = await repository.read(name, token)
        fields = layout.history_fields(state, count)
        stored = await repository.records.fields(key_of("cell", name), fields)
        return await compute(
            True, lambda: answer(pmc.encode_answer(History(layout.history(state, count, stored))))
        )

    @routes.add(
        "POST",
        one + "/collisions/{report}",
        body=CollisionReport,
        example={"collisions": ["tv21", "tv21"]},
        answers={200: CollisionAnswer},
    )
    async def report_collisions(request: Request) -> Response:
        """Counts collisions that no slot's outcome will carry.

        Pick any number that the cell's other reports do not have; a repeat of one of the last nine
        counts once.
        """
        name, token = await cells.as_owner(request)
        number = integer(request.path_params["report"], "report")
        body = await read_body(request, CollisionReport.read)
        _, done = await repository.apply(name, token, timed(pmc.report_collisions), number, body)
        return answer(done.json)

    add_permit_routes(routes, cells)
    add_book_routes(routes, cells)
    cells.add_common_routes(routes)
