"""Which of the kept periods answer a range of time, and how exactly.

The books have whole minutes, hours and days of UTC, and drop the shorter ones sooner. A period is
never split by guesswork: a range's ends move outward to the nearest boundary that is still kept.
"""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import pairwise
from typing import Literal

from bandwise_service._cli.times import LENGTHS, Calendar, Span, Step

Grain = Literal["minute", "hour", "day"]

EPOCH = datetime.fromtimestamp(0, UTC)


def _floor(moment: datetime, grain: Grain) -> datetime:
    return moment - (moment - EPOCH) % LENGTHS[grain]


def _ceiling(moment: datetime, grain: Grain) -> datetime:
    return moment + (EPOCH - moment) % LENGTHS[grain]


class Coverage:
    """`kept_from` gives the time from which each grain is complete; None if it is from the start.

    `span` is the shortest range that holds the wanted one and that the books can answer.
    """

    def __init__(self, wanted: Span, kept_from: Mapping[Grain, datetime | None]) -> None:
        self._kept = {grain: moment or EPOCH for grain, moment in kept_from.items()}
        self._asked_from = wanted.start
        self.span = Span(
            _floor(wanted.start, self.grain_at(wanted.start)),
            _ceiling(wanted.end, self.grain_at(wanted.end)),
        )

    def grain_at(self, moment: datetime) -> Grain:
        """The shortest period at whose boundaries the range can be cut near this moment.

        Cutting an hour at one of its minutes takes all its earlier minutes within the range.
        """
        finer: tuple[tuple[Grain, Grain], ...] = (("minute", "hour"), ("hour", "day"))
        for grain, within in finer:
            if max(_floor(moment, within), self._asked_from) >= self._kept[grain]:
                return grain
        return "day"

    def rows(self, dates: Calendar, step: Step | None) -> list[Span]:
        """The range cut at the calendar's steps, or at the nearest boundaries that are kept."""
        cuts, moment = {*self.span}, self.span.start
        while step and moment < self.span.end:
            if LENGTHS[step] < LENGTHS[grain := self.grain_at(moment)]:
                moment = _floor(moment, grain) + LENGTHS[grain]
            else:
                moment = dates.around(moment, step).end
            grain = self.grain_at(moment)
            cuts.add(min(_floor(moment + LENGTHS[grain] / 2, grain), self.span.end))
        return [Span(*ends) for ends in pairwise(sorted(cuts))]

    def requests(self, rows: list[Span]) -> list[tuple[Grain, Span]]:
        """What to ask the service for, so that each period that it gives lies within one row."""
        runs: list[tuple[Grain, Span]] = []
        for row in rows:
            for grain, period in self._periods(row):
                if runs and runs[-1][0] == grain:
                    period = Span(runs.pop()[1].start, period.end)
                runs.append((grain, period))
        return runs

    def _periods(self, row: Span) -> Iterator[tuple[Grain, Span]]:
        start = row.start
        grains: tuple[Grain, ...] = ("day", "hour", "minute")
        while start < row.end:
            grain = next(
                g for g in grains if _floor(start, g) == start and start + LENGTHS[g] <= row.end
            )
            yield grain, Span(start, start := start + LENGTHS[grain])
