"""PAWS (RFC 7545), in TV white space: an answer to `getSpectrum`."""

import itertools
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field

from bandwise._model.cell import Cell
from bandwise._model.databases.arithmetic import (
    NOT_COVERED,
    Code,
    Dbm,
    Frequency,
    Part,
    Reading,
    Segment,
    Span,
    caps_of,
    check_size,
    decibels,
    lowest_over,
)
from bandwise._model.errors import Invalid
from bandwise._model.permits import Allowance, JointLimits
from bandwise._model.times import Time

MOST_SCHEDULES = 16
"""Later ones are left out, which only ends the permit sooner."""
_LONGEST_POLL = 300 * 86400.0


class _Point(Part):
    hz: Frequency
    dbm: Dbm


class _Spectrum(Part):
    resolution_bw_hz: Annotated[Frequency, Field(ge=1)]
    profiles: list[Annotated[list[_Point], Field(min_length=2)]]

    def model_post_init(self, _: Any) -> None:
        for n, profile in enumerate(self.profiles):
            hz = [point.hz for point in profile]
            if hz != sorted(hz) or any(a == b for a, b in zip(hz, hz[2:], strict=False)):
                raise Invalid(
                    "its points must rise in frequency, with at most two at one frequency",
                    field=f"profiles[{n}]",
                )

    @cached_property
    def segments(self) -> list[Segment]:
        pairs = (pair for profile in self.profiles for pair in itertools.pairwise(profile))
        return [Segment(Span(a.hz, b.hz), a.dbm, b.dbm) for a, b in pairs if b.hz > a.hz]


class _EventTime(Part):
    start_time: Time
    stop_time: Time


class _Schedule(Part):
    spectra: list[_Spectrum]
    event_time: _EventTime

    def eirp(self, channel: Span) -> float | None:
        limits = []
        for spectrum in self.spectra:
            if (lowest := lowest_over(channel, spectrum.segments)) is None:
                return None
            limits.append(lowest + decibels(channel.width / spectrum.resolution_bw_hz))
        return min(limits, default=None)


class _Range(Part):
    start_hz: Frequency
    stop_hz: Frequency


class _Spec(Part):
    spectrum_schedules: list[_Schedule]
    time_range: _EventTime | None = None
    frequency_ranges: list[_Range] | None = None

    def speaks_for(self, channel: Span) -> bool:
        ranges = [Segment(Span(r.start_hz, r.stop_hz), 0, 0) for r in self.frequency_ranges or ()]
        if not ranges:
            return self.frequency_ranges is None
        return lowest_over(channel, ranges) is not None


class _Result(Part):
    timestamp: Time | None = None
    spectrum_specs: list[_Spec]


class _Error(Part):
    code: Code


class _Limits(Part):
    max_polling_secs: Frequency | None = None
    max_total_bw_hz: Frequency | None = None
    max_contiguous_bw_hz: Frequency | None = None
    etsi_en_simultaneous_channel_operation_restriction: Literal["0", "1", 0, 1] | None = None


def read_paws(cell: Cell, answer: dict[str, Any], issued: datetime) -> Reading:
    if answer.get("error") is not None:
        return Reading(
            [], f"the database answered {_Error.read(answer['error'], 'paws.error').code}"
        )
    if "result" not in answer:
        raise Invalid("is required: send the database's whole answer", field="paws.result")
    result = _Result.read(answer["result"], "paws.result")
    if len(result.spectrum_specs) > 1:
        raise Invalid(
            "there is one for each of several rulesets; keep only the one that the radio follows",
            field="paws.result.spectrumSpecs",
        )
    schedules = [s for spec in result.spectrum_specs for s in spec.spectrum_schedules]
    if not any(spectrum.segments for schedule in schedules for spectrum in schedule.spectra):
        return Reading([], "the database listed no spectrum")
    check_size(cell, sum(len(s.segments) + 1 for each in schedules for s in each.spectra), "paws")
    [spec], limits = result.spectrum_specs, list(_limits_within(answer["result"]))
    asked, joint = min(issued, result.timestamp or issued), _joint(limits)
    polls = [each.max_polling_secs for each in limits if each.max_polling_secs is not None]
    ends = [asked + timedelta(seconds=min(seconds, _LONGEST_POLL)) for seconds in polls]
    allowances = []
    for schedule in _in_order(schedules):
        starts, stops = schedule.event_time.start_time, min([schedule.event_time.stop_time, *ends])
        if spec.time_range:
            starts = max(starts, spec.time_range.start_time)
            stops = min(stops, spec.time_range.stop_time)
        if stops > starts and schedule.spectra and (caps := _caps(cell, spec, schedule)):
            allowances.append(Allowance(caps, stops, starts, joint))
    current = [each for each in allowances if each.expires > issued] or allowances[-1:]
    return Reading(current[:MOST_SCHEDULES], None if current else NOT_COVERED)


def _caps(cell: Cell, spec: _Spec, schedule: _Schedule) -> dict[str, float]:
    return caps_of(cell, lambda span: schedule.eirp(span) if spec.speaks_for(span) else None)


def _in_order(schedules: list[_Schedule]) -> list[_Schedule]:
    ordered = sorted(schedules, key=lambda schedule: schedule.event_time.start_time)
    times = [time for s in ordered for time in (s.event_time.start_time, s.event_time.stop_time)]
    if times != sorted(times):
        raise Invalid(
            "each eventTime must stop after it starts, and none may overlap another",
            field="paws.result.spectrumSpecs[0].spectrumSchedules",
        )
    return ordered


def _limits_within(result: Any) -> Iterator[_Limits]:
    """Drafts of the RFC put these limits in other places, so they count wherever they stand."""
    waiting = [("paws.result", result)]
    names = {field.alias for field in _Limits.model_fields.values()}
    while waiting:
        path, part = waiting.pop()
        if isinstance(part, list):
            waiting += [(f"{path}[{n}]", item) for n, item in enumerate(part)]
        elif isinstance(part, dict):
            if names & part.keys():
                yield _Limits.read(part, path)
            waiting += [(f"{path}.{key!s:.64}", v) for key, v in part.items() if key != "profiles"]


def _joint(limits: list[_Limits]) -> JointLimits | None:
    def least(name: str) -> float | None:
        return min((hz for each in limits if (hz := getattr(each, name)) is not None), default=None)

    joint = JointLimits(
        least("max_total_bw_hz"),
        least("max_contiguous_bw_hz"),
        any(each.etsi_en_simultaneous_channel_operation_restriction in ("1", 1) for each in limits),
    )
    return None if joint == JointLimits() else joint
