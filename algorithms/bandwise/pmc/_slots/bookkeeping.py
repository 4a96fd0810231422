"""Keeping a cell's books: each closed slot is added to the running minute, which then turns."""

import numpy as np
from msgspec.structs import replace

from bandwise._model.times import Moment
from bandwise._support.jit import Table
from bandwise.pmc._controller import Controller
from bandwise.pmc._kernels.running_sums import AREA_SUMS, CHANNEL_SUMS, add_slot
from bandwise.pmc._kernels.tables import Queues
from bandwise.pmc._slots import sheets
from bandwise.pmc._slots.book_rings import UNITS
from bandwise.pmc._slots.pages import Collided, Pages, Running, packed
from bandwise.pmc._slots.sheets import Sheet, added
from bandwise.pmc._slots.state import CellState

MINUTE = UNITS[0]
BEHIND_SECONDS = 60.0
"""A clock that stays behind the books for this long is believed: the earlier one was wrong."""


def begun(state: CellState, time: float) -> CellState:
    totals, collided = totals_of(state), collided_of(state)
    pages = Pages(time, any(totals) or bool(collided), MINUTE.start_of(time), totals, collided)
    return replace(state, pages=pages, running=Running.blank(state.controller.layout))


def booked(
    state: CellState, before: Queues, after: Queues, flows: Table, witnessed: bool
) -> tuple[Pages | None, Running | None]:
    """The books with the open slot in them. The queues go by that slot's configuration."""
    pages, running = state.pages, state.running
    if pages is None or running is None or state.open is None:
        return pages, running
    controller, decision = state.open
    own = controller is state.controller
    slots, sums, peaks = running if own else Running.blank(controller.layout)
    sums, raised = sums.copy(), peaks.copy()
    rose = add_slot(
        decision[:3], before.ledger, after.ledger, after.backlog, flows, witnessed, sums, raised
    )
    more = Running(slots + 1, sums, raised if rose else peaks)
    return (pages, more) if own else (_with(pages, _sheet_of(more, controller)), running)


def with_rent(pages: Pages | None, rent: dict[str, float]) -> Pages | None:
    """The books with a slot's rent for channels that the cell no longer has."""
    sheet = Sheet.blank(list(rent), [])
    sheet.channels[sheets.LEASE_COST] = list(rent.values())
    return None if pages is None else _with(pages, sheet)


def set_aside(state: CellState, new: Controller) -> tuple[Pages | None, Running | None]:
    """The books for a change of configuration: what ran by position is now kept by id."""
    if state.pages is None or state.running is None:
        return None, None
    sheet = _sheet_of(state.running, state.controller, state.queues)
    return _with(state.pages, sheet), Running.blank(new.layout)


def turned(state: CellState, now: Moment | None) -> CellState:
    """Start the minute that `now` is in. A clock that has just fallen behind moves nothing."""
    if now is None or (pages := state.pages) is None:
        return state
    time = now.seconds
    if 0 <= time - pages.minute < MINUTE.seconds:
        if pages.behind_since is None:
            return state
        return replace(state, pages=replace(pages, behind_since=None))
    if time < pages.minute:
        if pages.behind_since is None or time < pages.behind_since - BEHIND_SECONDS:
            return replace(state, pages=replace(pages, behind_since=time))
        if time < pages.behind_since + BEHIND_SECONDS:
            return state
    return replace(state, pages=_next(state, time), running=Running.blank(state.controller.layout))


def _next(state: CellState, time: float) -> Pages:
    pages, totals, collided = state.pages, totals_of(state), collided_of(state)
    assert pages is not None
    sheet: Sheet | None = _minute(state, totals, collided)
    kept, rings, fields = list(pages.sheets), list(pages.rings), []
    for level, unit in enumerate(UNITS):
        if sheet is None or sheet.is_empty:
            sheet = pages.sheet(level) if level else None
        elif level:
            sheet = added(pages.sheet(level), sheet)
        start = unit.start_of(pages.minute)
        if start == unit.start_of(time):
            kept[level] = packed(sheet)
            break
        kept[level] = b""
        if sheet is not None:
            rings[level], field = rings[level].append(
                unit, start, sheet.shortened() if level else sheet
            )
            fields.append(field)
    minute = MINUTE.start_of(time)
    return Pages(
        pages.began, pages.inherited, minute, totals, collided, tuple(kept), tuple(rings),
        turned=tuple(fields),
    )  # fmt: skip


def running_sheet(state: CellState, level: int) -> Sheet:
    """The running minute, hour or day so far."""
    assert state.pages is not None
    sheet = _minute(state, totals_of(state), collided_of(state))
    for longer in range(1, level + 1):
        earlier = state.pages.sheet(longer)
        sheet = earlier if earlier is not None and sheet.is_empty else added(earlier, sheet)
    return sheet


def totals_of(state: CellState) -> tuple[float, ...]:
    """In the order of `sheets.TOTALS`."""
    totals = state.totals
    return (
        totals.slots, totals.revenue, totals.cost, totals.arrivals, totals.delivered,
        totals.unsettled_slots, totals.resyncs, state.config_version - 1,
    )  # fmt: skip


def collided_of(state: CellState) -> Collided:
    ledger, shelved = state.queues.ledger, state.shelf.channels
    pairs = zip(ledger["collisions"].tolist(), ledger["unseen"].tolist(), strict=True)
    present = zip(state.controller.layout.channel_ids, pairs, strict=True)
    removed = ((name, (channel.collisions, channel.unseen)) for name, channel in shelved.items())
    return {name: pair for each in (present, removed) for name, pair in each if pair != (0, 0)}


def _minute(state: CellState, totals: tuple[float, ...], collided: Collided) -> Sheet:
    pages, at = state.pages, state.controller.layout.channel_at
    assert pages is not None
    assert state.running is not None
    sheet = _sheet_of(state.running, state.controller, state.queues)
    sheet.totals[:] = np.subtract(totals, pages.totals)
    for name, (reported, estimated) in collided.items():
        was = pages.collided.get(name, (0, 0.0))
        if was == (reported, estimated):
            continue
        if name in at:
            column = sheet.channels[:, at[name]]
        else:
            sheet = added(sheet, Sheet.blank([name], []))
            column = sheet.channels[:, -1]
        column[sheets.COLLISIONS], column[sheets.ESTIMATED] = reported - was[0], estimated - was[1]
    return added(pages.sheet(0), sheet)


def _with(pages: Pages, sheet: Sheet) -> Pages:
    return replace(pages, sheets=(packed(added(pages.sheet(0), sheet)), *pages.sheets[1:]))


def _sheet_of(running: Running, controller: Controller, queues: Queues | None = None) -> Sheet:
    """`queues` may have been raised since the last slot, by a late report or a resync."""
    cell, layout = controller.cell, controller.layout
    sheet, count = Sheet.blank(layout.channel_ids, layout.area_ids), len(layout.channel_ids)
    channels, split = sheet.channels, CHANNEL_SUMS * count
    channels[sheets.SLOTS] = sheet.areas[0] = running.slots
    channels[sheets.POWERED : sheets.COLLISIONS] = running.sums[:split].reshape(-1, count)
    sheet.areas[1:] = running.sums[split:].reshape(AREA_SUMS, -1)
    channels[sheets.POWER], longest = running.peaks[:count], running.peaks[count:]
    if queues is not None:
        longest = np.maximum(longest, queues.collision_queue)
    channels[sheets.SPENT] = (longest / cell.collision_burst).astype(np.float32)  # Half the bytes.
    sensing = layout.channels["sensing"]
    sheet.budgets[sheets.TOLERANCE] = layout.channels["tolerance"]
    sheet.budgets[sheets.BURST] = sensing * cell.collision_burst
    sheet.budgets[sheets.DETECTION] = sensing * cell.collision_detection
    return sheet
