"""Where the marks of the page's charts go, in percent of the plot, so that it fits any width."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from bandwise_service._cli import terms
from bandwise_service._cli.times import LENGTHS, Calendar, Span, Step

_MOST_TIMES = 5
_FORMATS: dict[Step, str] = {
    "minute": "%H:%M",
    "hour": "%H:%M",
    "day": "%d %b",
    "month": "%b %Y",
    "year": "%Y",
}
_STRIDES: tuple[tuple[Step, int], ...] = (
    *(("minute", n) for n in (1, 5, 15, 30)),
    *(("hour", n) for n in (1, 3, 6, 12)),
    *(("day", n) for n in (1, 2, 7, 14)),
    *(("month", n) for n in (1, 3, 6)),
    ("year", 1),
)


class Tick(NamedTuple):
    at: float
    label: str


class Chart(NamedTuple):
    """`bars` and `limit` are SVG paths in a box of 100 by 100."""

    title: str
    bars: str
    limit: str
    levels: list[Tick]
    times: list[Tick]


def bar_chart(
    title: str,
    spans: Sequence[Span],
    values: Sequence[float],
    limits: Sequence[float] | None,
    dates: Calendar,
) -> Chart:
    """One bar for each span, under a line through `limits`."""
    whole = Span(spans[0].start, spans[-1].end)
    levels = _round_levels([*values, *(limits or ())])

    def y(value: float) -> float:
        return round(100 * (levels[-1] - value) / (levels[-1] - levels[0]), 2)

    edges = [(_x(span.start, whole), _x(span.end, whole)) for span in spans]
    bars = "".join(
        f"M{left} {y(0)}V{y(value)}H{right - 0.12 * (right - left):.2f}V{y(0)}z"
        for (left, right), value in zip(edges, values, strict=True)
        if value
    )
    limit = "".join(
        f"{'L' if n else 'M'}{left} {y(value)}H{right}"
        for n, ((left, right), value) in enumerate(zip(edges, limits or (), strict=False))
    )
    ticks = [Tick(y(level), terms.figure(level)) for level in levels]
    return Chart(title, bars, limit, ticks, _round_times(whole, dates))


def _x(moment: datetime, whole: Span) -> float:
    return round(100 * (moment - whole.start) / (whole.end - whole.start), 2)


def _round_levels(values: list[float]) -> list[float]:
    """Round numbers that span the values, and 0."""
    low, high = min(0, *values), max(0, *values)
    rough = (high - low if high - low > 1e-12 else 1) / 4
    size = 10.0 ** math.floor(math.log10(rough))
    step = next(n * size for n in (1, 2, 2.5, 5, 10) if n * size >= rough)
    first = math.floor(low / step)
    return [n * step for n in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _round_times(whole: Span, dates: Calendar) -> list[Tick]:
    least = (whole.end - whole.start) / _MOST_TIMES
    step, stride = next(((s, n) for s, n in _STRIDES if n * LENGTHS[s] >= least), _STRIDES[-1])
    ticks, moment = [], dates.around(whole.start, step).start
    while moment < whole.end:
        local = dates.local(moment)
        count = {"minute": local.minute, "hour": local.hour, "month": local.month - 1}
        if moment >= whole.start and count.get(step, local.toordinal() - 1) % stride == 0:
            midnight = step == "hour" and not local.hour
            label = f"{local:{_FORMATS['day' if midnight else step]}}"
            ticks.append(Tick(_x(moment, whole), label))
        moment = dates.around(moment, step).end
    return ticks
