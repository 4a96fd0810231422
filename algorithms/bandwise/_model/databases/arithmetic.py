"""What the readers share: the cell as a database sees it, and limits that vary with frequency."""

import math
from collections.abc import Callable, Iterable
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel

from bandwise._model.cell import Cell
from bandwise._model.errors import Invalid, gathered
from bandwise._model.mistakes import explain
from bandwise._model.permits import Allowance
from bandwise._model.schema import WHOLE

MHZ = 1e6
_ROUNDED_DOWN = 1 - 1e-12
"""Far more than the error of the logarithms and powers, and far less than any radio can set."""
_SAME_HZ = 1e-3
"""Edges this close are one: a frequency typed in GHz is not always a whole number of Hz."""

Dbm = Annotated[float, Field(strict=True, ge=-1000, le=150)]
Frequency = Annotated[float, Field(strict=True, ge=0, le=1e15)]
Code = Annotated[int, Field(strict=True, ge=-(2**31), le=2**31), WHOLE]


class Reading(NamedTuple):
    """What an answer allows, oldest first, and why that is nothing if it is."""

    allowances: list[Allowance]
    note: str | None = None


class Part(BaseModel):
    """A part of a database's answer. Fields that set no limit are ignored."""

    model_config = ConfigDict(allow_inf_nan=False, alias_generator=to_camel, frozen=True)

    @classmethod
    def read(cls, given: Any, field: str) -> Self:
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            first = explain(error)
        raise gathered([_under(field, mistake) for mistake in (first, *first.others)])


def _under(field: str, mistake: Invalid) -> Invalid:
    cause = mistake.detail.removeprefix(f"{mistake.field}: ")
    if cause.startswith("Input should be a valid dictionary"):
        cause = "must be a JSON object"  # pydantic would name a class of ours.
    return Invalid(cause, field=f"{field}.{mistake.field}" if mistake.field else field)


class Response(Part):
    response_code: Code


class Span(NamedTuple):
    """In Hz."""

    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    def holds(self, other: "Span") -> bool:
        return self.low <= other.low + _SAME_HZ and other.high <= self.high + _SAME_HZ

    def overlaps(self, other: "Span") -> bool:
        return min(self.high, other.high) - max(self.low, other.low) > _SAME_HZ

    def touches(self, higher: "Span") -> bool:
        return higher.low <= self.high + _SAME_HZ


class FrequencyRange(Part):
    low_frequency: Frequency
    high_frequency: Frequency

    def model_post_init(self, _: Any) -> None:
        if self.high_frequency <= self.low_frequency:
            raise Invalid("must be above lowFrequency", field="highFrequency")

    def span(self, unit: float = 1.0) -> Span:
        return Span(self.low_frequency * unit, self.high_frequency * unit)


class Segment(NamedTuple):
    """A limit, in dB, that runs in a straight line from one end of a span to the other."""

    span: Span
    first: float
    last: float

    def at(self, hz: float) -> float:
        share = min(max((hz - self.span.low) / self.span.width, 0.0), 1.0)
        return self.first + share * (self.last - self.first)


def lowest_over(channel: Span, segments: Iterable[Segment]) -> float | None:
    """The lowest limit within the channel; None unless the segments wholly cover it."""
    covered, lowest = Span(channel.low, channel.low), None
    for segment in sorted(s for s in segments if s.span.overlaps(channel)):
        if not covered.touches(segment.span):
            return None
        covered = Span(covered.low, max(covered.high, segment.span.high))
        here = min(segment.at(channel.low), segment.at(channel.high))
        lowest = here if lowest is None else min(lowest, here)
    return lowest if covered.holds(channel) else None


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio)


def lowered(watts: float, db: float) -> float:
    return float(watts * 10 ** (-db / 10) * _ROUNDED_DOWN)


def spans_of(cell: Cell) -> dict[str, Span]:
    """The channels that need a permit, and whose frequency and width are known."""
    return {
        channel.id: Span(channel.frequency - width / 2, channel.frequency + width / 2)
        for channel in cell.channels
        if channel.needs_permit and channel.frequency and (width := cell.width_of(channel))
    }


def caps_of(cell: Cell, eirp_dbm: Callable[[Span], float | None]) -> dict[str, float]:
    """Watts at the transmitter, for each channel on which `eirp_dbm` allows any."""
    if cell.antenna_gain_db is None:
        raise Invalid(
            "the cell must state it before a database's answer can be read", field="antenna_gain_db"
        )
    if not (spans := spans_of(cell)):
        raise Invalid(
            "no channel of this cell has needs_permit, a frequency and a width, which a "
            "database's answer is read against",
            field="frequency",
        )
    limits = {name: eirp_dbm(span) for name, span in spans.items() if span.width > 0}
    gain = cell.antenna_gain_db
    return {
        name: min(lowered(1e-3, gain - dbm), 1e15)
        for name, dbm in limits.items()
        if dbm is not None
    }


def check_size(cell: Cell, limits: int, field: str) -> None:
    """Every channel is compared with every limit, and other cells wait meanwhile."""
    if limits * len(cell.channels) > 2_000_000:
        raise Invalid(
            f"has {limits:,} limits, too many for a cell of {len(cell.channels):,} channels; "
            "ask the database about fewer frequencies",
            field=field,
        )


NOT_COVERED = "the answer wholly covers none of the channels that need a permit"
