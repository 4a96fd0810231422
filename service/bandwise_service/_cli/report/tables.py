"""The report as text, in each cell's units."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime

from bandwise import AreaFigures, BookPeriod, Cell, ChannelFigures
from bandwise_service._cli import terms
from bandwise_service._cli.output import print_table
from bandwise_service._cli.report.statement import Statement, budget
from bandwise_service._cli.times import Calendar

_FIGURES = ("Slots", "Revenue", "Cost", "Profit", "Delivered")
_AREAS = ("Area", "Arrived", "Delivered", "Mean price", "Delay", "Closed")
_USE = ("Channel", "With power", "Highest power")
_BUDGETS = (*_USE, "Collisions", "Unseen", "Budget", "Most of burst spent", "Within budget")
_NAMED_CHANNELS = 3


def covered(statement: Statement, dates: Calendar) -> str:
    return f"{dates.show(statement.total.start)} to {dates.show(statement.total.end)}"


def row_namer(statement: Statement, dates: Calendar) -> Callable[[datetime], str]:
    """Names each row by its start, with as much of it as tells the rows apart."""
    starts = [dates.local(row.start) for row in statement.rows]
    if statement.step not in ("minute", "hour") and not any(s.hour or s.minute for s in starts):
        return lambda start: f"{dates.local(start):%a %Y-%m-%d}"
    if len({start.utcoffset() for start in starts}) > 1:
        return dates.show
    return lambda start: f"{dates.local(start):%a %Y-%m-%d %H:%M}"


def grand_total(statement: Statement) -> BookPeriod:
    opening = statement.opening
    return BookPeriod.combined([opening, statement.total]) if opening else statement.total


def print_statement(statement: Statement, dates: Calendar) -> None:
    cell, total, name_of = statement.cell, statement.total, row_namer(statement, dates)
    print(f"{statement.name}: {covered(statement, dates)}")
    _print_notes(statement.notes)
    rows = [("Opening entry", statement.opening)] if statement.opening else []
    rows += [(name_of(row.start), row) for row in statement.rows if len(statement.rows) > 1]
    rows.append(("Total", grand_total(statement)))
    _print_part([(name, *_figures(cell, row)) for name, row in rows], "From", *_FIGURES)
    _print_part([(name, *_area(cell, seen)) for name, seen in total.areas.items()], *_AREAS)
    budgets = statement.budgets
    _print_part(
        [
            (name, *use(cell, seen), *_budget(seen, statement.kept(name)))
            for name, seen in budgets.items()
        ],
        *_BUDGETS,
    )
    leased = [
        (name, *use(cell, seen), terms.money(cell, seen.lease_cost))
        for name, seen in total.channels.items()
        if name not in budgets or seen.lease_cost
    ]
    _print_part(leased, *_USE, "Lease cost")
    print(
        f"\n{terms.counted(total.unsettled_slots, 'unsettled slot')}, "
        f"{terms.counted(total.resyncs, 'resync')}, "
        f"{terms.counted(total.config_changes, 'change')} of configuration."
        + " The units are those of today's configuration."
        * bool(total.config_changes)
    )


def print_fleet(statements: list[Statement], title: str) -> None:
    """One row for each cell. Money is added up only within a currency."""
    print(title)
    cells_by_note, by_currency = defaultdict(list), defaultdict(list)
    rows = []
    for statement in statements:
        total, over = grand_total(statement), statement.over_budget
        verdict = f"NO: {terms.listed(over, _NAMED_CHANNELS)}" if over else "yes"
        figures = _figures(statement.cell, total)
        rows.append((statement.name, *figures, verdict if statement.budgets else ""))
        by_currency[statement.cell.currency].append((statement.cell, total))
        for note in statement.notes:
            cells_by_note[note].append(statement.name)
    _print_notes(
        note if len(names) == len(statements) else f"{terms.listed(names, 3)}: {note}"
        for note, names in cells_by_note.items()
    )
    for group in by_currency.values():
        together = BookPeriod.combined([total for _, total in group])
        rows.append(("Total", *_figures(group[0][0], together)[:-1], "", ""))
    _print_part(rows, "Cell", *_FIGURES, "Within budget")


def _print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}")


def _print_part(rows: Sequence[tuple[str, ...]], *headings: str) -> None:
    if rows:
        print()
        print_table(rows, *headings, numbers=True)


def _figures(cell: Cell, period: BookPeriod) -> tuple[str, ...]:
    money = (terms.money(cell, amount) for amount in (period.revenue, period.cost, period.profit))
    return f"{period.slots:,}", *money, _volume(cell, period.delivered)


def _volume(cell: Cell, packets: float) -> str:
    return terms.volume(cell, packets).show(packets)


def _area(cell: Cell, seen: AreaFigures) -> tuple[str, ...]:
    return (
        _volume(cell, seen.arrivals),
        _volume(cell, seen.delivered),
        "-" if seen.mean_price is None else terms.price(cell).show(seen.mean_price),
        "-" if seen.delay is None else terms.delay(cell, seen.delay, None),
        _part_of(cell, seen.closed_slots, seen.slots),
    )


def _part_of(cell: Cell, slots: int, whole: int) -> str:
    if not slots:
        return "never"
    return f"{terms.duration(cell, slots).show(slots)} ({terms.share(slots / max(whole, slots))})"


def use(cell: Cell, seen: ChannelFigures) -> tuple[str, str]:
    """How long a channel had power, and the most that it had."""
    highest = terms.power(cell).show(seen.highest_power) if seen.powered_slots else "-"
    return _part_of(cell, seen.powered_slots, seen.slots), highest


def _budget(seen: ChannelFigures, kept: bool) -> tuple[str, ...]:
    return (
        f"{seen.collisions:,}",
        terms.figure(seen.estimated_collisions),
        terms.figure(budget(seen)),
        terms.share(seen.budget_spent),
        "yes" if kept else "NO",
    )
