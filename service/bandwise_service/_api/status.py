"""How each cell is doing, in one line."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass

from starlette.requests import Request
from starlette.responses import Response

from bandwise import CellReport, CellStatus
from bandwise.pmc import CellState
from bandwise_service._api.attention import problems_of
from bandwise_service._api.exchange import answer
from bandwise_service._api.openapi import Routes
from bandwise_service._api.resources import PAGING, Resource
from bandwise_service._errors import NotFound, Unreadable
from bandwise_service._runtime import clock
from bandwise_service._storage.repository import compute

SILENT_SECONDS, SILENT_SLOTS = 10.0, 10
"""A cell is silent once both have passed since its last call."""
_AT_ONCE = 4  # More would hold up the slots that come meanwhile.


@dataclass
class StatusPage:
    """Cells in the order of their ids."""

    cells: list[CellStatus]
    next_cursor: str | None


def status_of(name: str, state: CellState, report: CellReport, age: float | None) -> CellStatus:
    cell, totals, areas = state.cell, report.totals, report.areas
    slowest = max(
        areas,
        key=lambda a: (
            bool(areas[a].target_delay),
            (areas[a].delay or 0) / (areas[a].target_delay or 1),
        ),
    )
    status = CellStatus(
        cell=name,
        condition="live",
        last_slot=report.last_slot,
        seconds_since_slot=age,
        slots=totals.slots,
        profit_per_slot=totals.profit / totals.slots if totals.slots else None,
        slowest_area=slowest,
        delay=areas[slowest].delay,
        target_delay=areas[slowest].target_delay,
        budget_spent=max(report.collision_queue.values(), default=0) / cell.collision_burst,
        unsettled_slots=totals.unsettled_slots,
        slot_seconds=cell.slot_seconds,
        packet_bits=cell.packet_bits,
        currency=cell.currency,
        problems=problems_of(report),
        permit_seconds_left=min(
            (c.seconds_left for c in report.permitted.values() if c.seconds_left is not None),
            default=None,
        ),
    )
    troubles = {area.status for area in areas.values()}
    if report.last_slot is None:
        status.condition = "new"
    elif age is None or age > max(SILENT_SECONDS, SILENT_SLOTS * (status.slot_seconds or 0)):
        status.condition = "silent"
    elif status.budget_spent > 1 + 1e-9:
        status.condition = "over_budget"
    elif troubles != {"served"}:
        status.condition = "unserved" if "unserved" in troubles else "late"
    return status


def add_status_routes(routes: Routes, cells: Resource[CellState]) -> None:
    repository = cells.repository

    async def read(name: str, token: bytes | None = None) -> CellStatus:
        state, age = await repository.read_with_age(name, token)
        report = await compute(repository.is_large(state), state.report, clock.now())
        return status_of(name, state, report, age)

    async def try_to_read(name: str) -> CellStatus | None:
        try:
            with suppress(NotFound):
                return await read(name)
        except Unreadable:
            return CellStatus(name, "unreadable")
        return None

    @routes.add("GET", "/v1/cells/{cell}/status", answers={200: CellStatus})
    async def get_cell_status(request: Request) -> Response:
        """When it was last heard from, what it earns, and what is wrong with it."""
        return answer(await read(*await cells.as_owner(request)))

    @routes.add("GET", "/v1/status", answers={200: StatusPage}, query=PAGING)
    async def list_status(request: Request) -> Response:
        """Every cell's status, a page at a time."""
        names, cursor = await cells.page(request)
        found = []
        for first in range(0, len(names), _AT_ONCE):
            found += await asyncio.gather(*map(try_to_read, names[first : first + _AT_ONCE]))
        return answer(StatusPage([status for status in found if status], cursor))
