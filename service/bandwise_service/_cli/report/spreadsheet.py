"""The report as CSV: one row for each cell and period, and no totals, so that columns add up."""

import csv
import io
import math
import re
from collections.abc import Iterator

from bandwise import BookPeriod
from bandwise_service._cli.report.statement import Statement
from bandwise_service._cli.times import Calendar

_COLUMNS = (
    "cell", "from", "to", "currency", "revenue", "cost", "profit", "lease_cost", "arrived_gb",
    "delivered_gb", "arrived_packets", "delivered_packets", "slots", "unsettled_slots",
    "collisions", "estimated_collisions", "resyncs", "config_changes",
)  # fmt: skip
_FORMULA = re.compile(r"[=+\-@\t\r]")
_NUMBER_OR_DATE = re.compile(
    r"[\d.-]+(e-?\d+)?|true|false|(\d+-?)?(jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec)-?\d+",
    re.IGNORECASE,
)
_SHOWN_AS_WRITTEN = re.compile(r"0|[1-9]\d{0,10}")


def as_csv(statements: list[Statement], dates: Calendar) -> str:
    text = io.StringIO()
    rows = csv.writer(text)
    rows.writerow(_COLUMNS)
    for statement in statements:
        for period in filter(None, (statement.opening, *(statement.rows or [statement.total]))):
            rows.writerow(_row(statement, period, dates))
    # Without the mark, Excel reads a currency such as € in a legacy code page.
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()


def _row(statement: Statement, period: BookPeriod, dates: Calendar) -> Iterator[object]:
    cell, channels = statement.cell, period.channels.values()
    yield _as_text(statement.name)
    yield "" if period.opening else dates.local(period.start).isoformat(timespec="seconds")
    yield dates.local(period.end).isoformat(timespec="seconds")
    yield _as_text(cell.currency or "")
    yield from map(_number, (period.revenue, period.cost, period.profit))
    yield "" if period.opening else _number(math.fsum(seen.lease_cost for seen in channels))
    for packets in (period.arrivals, period.delivered):
        yield _number(packets * cell.packet_bits / 8e9) if cell.packet_bits else ""
    yield from map(_number, (period.arrivals, period.delivered))
    yield from (period.slots, period.unsettled_slots, sum(seen.collisions for seen in channels))
    yield _number(math.fsum(seen.estimated_collisions for seen in channels))
    yield from (period.resyncs, period.config_changes)


def _number(value: float) -> str:
    return f"{value:.12g}"


def _as_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running it, or making a number or a date of it."""
    altered = _NUMBER_OR_DATE.fullmatch(text) and not _SHOWN_AS_WRITTEN.fullmatch(text)
    return f"'{text}" if altered or _FORMULA.match(text) else text
