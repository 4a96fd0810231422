"""One cell's books over a range of time, read from the service and cut into rows."""

from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple, get_args

from bandwise import BookPeriod, Books, Cell, ChannelFigures
from bandwise_service._cli import terms
from bandwise_service._cli.report.coverage import EPOCH, Coverage, Grain
from bandwise_service._cli.times import LENGTHS, Calendar, Span, Step
from bandwise_service._errors import Failure

if TYPE_CHECKING:
    from bandwise_service.client import Client

_ATTEMPTS = 3
_ROUNDING = 1e-6
"""The share of a budget that is put down to the books' rounding."""


class Question(NamedTuple):
    """With no `start`, it is since the cell was made; with no `end`, until now.

    With no `step`, the shortest is taken that gives no more than `most_rows`.
    """

    start: datetime | None
    end: datetime | None
    dates: Calendar
    step: Step | None
    most_rows: int


@dataclass
class Statement:
    """`total` spans what is really covered. `notes` say where that is not what was asked for."""

    name: str
    cell: Cell
    total: BookPeriod
    step: Step | None
    rows: list[BookPeriod] = field(default_factory=list)
    opening: BookPeriod | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def budgets(self) -> dict[str, ChannelFigures]:
        """The channels that had a collision budget."""
        channels = self.total.channels.items()
        return {name: seen for name, seen in channels if seen.allowed_collisions is not None}

    def kept(self, name: str) -> bool:
        """Whether a channel stayed within its budget."""
        return within_budget(self.total.channels[name], reconfigured=self.total.config_changes > 0)

    @property
    def over_budget(self) -> list[str]:
        return [name for name in self.budgets if not self.kept(name)]


def collisions(seen: ChannelFigures) -> float:
    return seen.collisions + seen.estimated_collisions


def budget(seen: ChannelFigures) -> float:
    return (seen.allowed_collisions or 0) + (seen.collision_burst or 0)


def within_budget(seen: ChannelFigures, *, reconfigured: bool = False) -> bool:
    """Over the whole range, and over every stretch of it, which is what the queue measures.

    The queue also remembers what came before the range. That is not held against a range with so
    few collisions that no stretch of it can have had too many. But the books have only the
    highest burst, so that cannot be told of a range in which the cell was `reconfigured`.
    """
    most = 1 + _ROUNDING
    if collisions(seen) <= (seen.collision_burst or 0) and not (reconfigured and collisions(seen)):
        return True
    return collisions(seen) <= most * budget(seen) and seen.budget_spent <= most


def read_statement(client: "Client", name: str, question: Question) -> Statement:
    cell, _ = client.get_cell(name)
    for _ in range(_ATTEMPTS):
        outline = client.books(name, end=EPOCH + timedelta(days=1), by="day")
        if statement := _read(client, name, cell, outline, question):
            _add_opening(statement, outline, question)
            return statement
    raise Failure(f"the books of {name} kept dropping the periods that were being read; try again")


def _read(
    client: "Client", name: str, cell: Cell, outline: Books, question: Question
) -> Statement | None:
    """None if a period that it needs was dropped meanwhile."""
    began, dates = outline.kept_from["day"], question.dates
    start = question.start or began or outline.now
    end = max(start, min(question.end or outline.now, outline.now))
    if began is None or end <= began:
        since = f"begin at {dates.show(began)}" if began else "have not begun: no slot has closed"
        empty = BookPeriod(start, end)
        return Statement(name, cell, empty, None, notes=[f"The books {since}."])
    wanted = Span(max(start, began), end)
    coverage = Coverage(wanted, _dropped_before(outline))
    step = question.step or _step_for(coverage, question.most_rows)
    spans = coverage.rows(dates, step)
    starts, parts = [span.start for span in spans], [[BookPeriod(*span)] for span in spans]
    for grain, span in coverage.requests(spans):
        books = client.books(name, span.start, span.end, grain)
        if span.start < (_dropped_before(books)[grain] or EPOCH):
            return None
        for period in books.periods:
            parts[bisect_right(starts, period.start) - 1].append(period)
    rows = [BookPeriod.combined(part) for part in parts]
    total = BookPeriod.combined([BookPeriod(*coverage.span), *rows])
    notes = _inexact(coverage, wanted, dates, from_the_start=start <= began)
    if start < began:
        notes.insert(0, f"The books begin at {dates.show(began)}.")
    if step and any(not _is_one(span, dates, step) for span in spans[1:-1]):
        notes.append(
            f"Some rows are not {step}s of this time zone, as the books keep only whole hours or "
            "days of UTC that far back. Each row says when it really begins."
        )
    return Statement(name, cell, total, step, rows, notes=notes)


def _dropped_before(books: Books) -> dict[Grain, datetime | None]:
    """None for a grain that reaches back as far as the books do."""
    kept = {grain: books.kept_from[grain] or EPOCH for grain in get_args(Grain)}
    return {grain: since if since > kept["day"] else None for grain, since in kept.items()}


def _step_for(coverage: Coverage, most_rows: int) -> Step | None:
    start, end = coverage.span
    shortest = max(LENGTHS[coverage.grain_at(start)], (end - start) / most_rows)
    steps: tuple[Step, ...] = ("minute", "hour", "day", "month")
    return next((s for s in steps if LENGTHS[s] >= shortest), None) if most_rows > 1 else None


def _is_one(span: Span, dates: Calendar, step: Step) -> bool:
    return dates.around(span.start, step) == span


def _inexact(coverage: Coverage, wanted: Span, dates: Calendar, from_the_start: bool) -> list[str]:
    ends = [("ends", wanted.end, coverage.span.end)]
    if not from_the_start:
        ends.insert(0, ("begins", wanted.start, coverage.span.start))
    return [
        f"This report {verb} at {dates.show(given)}, not at {dates.local(asked):%Y-%m-%d %H:%M}: "
        f"the books keep only whole {coverage.grain_at(asked)}s of UTC that far back."
        for verb, asked, given in ends
        if abs(given - asked) >= LENGTHS["minute"]
    ]


def _add_opening(statement: Statement, outline: Books, question: Question) -> None:
    """What came before the books has no times, so only a report of everything can hold it."""
    opening = next((p for p in outline.periods if p.opening and p.slots), None)
    if opening is None or (question.start or EPOCH) >= opening.end:
        return
    earlier = (
        f"The {terms.counted(opening.slots, 'slot')} before {question.dates.show(opening.end)}"
    )
    if question.start is None and (question.end is None or question.end >= opening.end):
        statement.opening = opening
        statement.notes.append(
            f"{earlier} are one opening entry. It counts in the total, but not under areas or "
            "channels."
        )
    else:
        statement.notes.append(
            f"{earlier} are left out, as the books have only their sum; --from start includes it."
        )
