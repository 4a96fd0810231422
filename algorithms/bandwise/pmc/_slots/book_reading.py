"""Reading a cell's books: the running period from its state, the others from stored fields."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from bandwise._model.books import BookPeriod, Books, ChannelFigures
from bandwise._model.errors import Invalid, quoted
from bandwise._model.times import as_time
from bandwise.pmc._slots import sheets
from bandwise.pmc._slots.book_rings import UNITS, entries
from bandwise.pmc._slots.bookkeeping import collided_of, running_sheet, totals_of
from bandwise.pmc._slots.sheets import Sheet, added
from bandwise.pmc._slots.state import CellState

_ROUNDING = 1e-9
"""Of a total. Less than this is left over from adding floats, not from an earlier period."""


class Query(NamedTuple):
    """The periods of one length that overlap the time from `start` up to `end`."""

    level: int
    start: float
    end: float

    @classmethod
    def of(cls, by: str, start: datetime | None, end: datetime | None) -> "Query":
        names = [unit.name for unit in UNITS]
        if by not in names:
            raise Invalid(f"must be minute, hour or day, not {quoted(by)}", field="by")
        if start and end and end < start:
            raise Invalid("must not be earlier than `from`", field="to")
        first, last = start.timestamp() if start else 0.0, end.timestamp() if end else math.inf
        return cls(names.index(by), first, last)

    def numbers(self, state: CellState) -> list[int]:
        """The ring's entries that are needed. The opening entry is what all of them leave."""
        if state.pages is None:
            return []
        end = self.end if self.start else math.inf
        return state.pages.rings[self.level].numbers(UNITS[self.level], self.start, end)

    def fields(self, state: CellState) -> list[bytes]:
        return [UNITS[self.level].field(number) for number in self.numbers(state)]


def read_books(state: CellState, query: Query, stored: Sequence[bytes | None], now: float) -> Books:
    unit, pages = UNITS[query.level], state.pages
    found = list(entries(dict(zip(query.numbers(state), stored, strict=True))))
    whole = (
        pages is not None and not pages.inherited and len(found) == pages.rings[query.level].count
    )
    if pages is not None and not (running := running_sheet(state, query.level)).is_empty:
        found.append((unit.start_of(pages.minute), running))
    by_start: dict[int, Sheet] = {}
    for start, sheet in found:  # A clock that went back gives one period several entries.
        by_start[start] = added(by_start.get(start), sheet)
    periods = [
        by_start[start].period(start, start + unit.seconds)
        for start in sorted(by_start)
        if start < query.end and start + unit.seconds > query.start
    ]
    kept_from = {each.name: _kept_from(state, level) for level, each in enumerate(UNITS)}
    if not (whole or query.start):
        opening = _opening(state, list(by_start.values()), kept_from[unit.name] or as_time(now))
        periods = [opening, *periods] if opening else periods
    return Books(unit.name, periods, kept_from, as_time(now))


def _kept_from(state: CellState, level: int) -> datetime | None:
    if state.pages is None:
        return None
    ring = state.pages.rings[level]
    return as_time(ring.blocks[0][0] if ring.first else state.pages.began)


def _opening(state: CellState, kept: list[Sheet], end: datetime) -> BookPeriod | None:
    """The cell's totals, less the periods that are kept."""
    rest, collided = Sheet.blank([], []), collided_of(state)
    for n, total in enumerate(totals_of(state)):
        rest.totals[n] = _less(total, [sheet.totals[n] for sheet in kept])
    parts: dict[str, list[list[float]]] = {name: [] for name in collided}
    for sheet in kept:
        pairs = sheet.channels[[sheets.COLLISIONS, sheets.ESTIMATED]].T.tolist()
        for name, pair in zip(sheet.channel_ids, pairs, strict=True):
            parts.get(name, []).append(pair)
    opening = rest.period(0, end.timestamp())
    opening.opening = True
    for name, (reported, estimated) in collided.items():
        figures = ChannelFigures(
            collisions=round(reported - sum(pair[0] for pair in parts[name])),
            estimated_collisions=_less(estimated, [pair[1] for pair in parts[name]]),
        )
        if figures != ChannelFigures():
            opening.channels[name] = figures
    return opening if opening.channels or not rest.is_empty else None


def _less(total: float, parts: list[float]) -> float:
    rest = math.fsum([total, *(-part for part in parts)])
    return rest if rest > _ROUNDING * min(total, 1e6) else 0.0
