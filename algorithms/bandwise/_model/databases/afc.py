"""AFC, at 6 GHz: an answer to an inquiry about available spectrum. Its frequencies are in MHz."""

from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from bandwise._model.cell import Cell
from bandwise._model.databases.arithmetic import (
    MHZ,
    NOT_COVERED,
    Code,
    Dbm,
    FrequencyRange,
    Part,
    Reading,
    Response,
    Segment,
    Span,
    caps_of,
    check_size,
    decibels,
    lowest_over,
)
from bandwise._model.errors import Invalid
from bandwise._model.permits import Allowance
from bandwise._model.times import Time

MOST_EIRP_DBM = 36.0
"""The limit for any standard-power device."""
_WIDTH_MHZ = {131: 20, 132: 40, 133: 80, 134: 160, 136: 20, 137: 320}
"""By operating class. The channels of any other class are not used."""


class _Verdict(Part):
    response: Response


class _Verdicts(Part):
    available_spectrum_inquiry_responses: Annotated[list[_Verdict], Field(min_length=1)]


class _Density(Part):
    frequency_range: FrequencyRange
    max_psd: Dbm  # Per MHz.


class _Class(Part):
    global_operating_class: Code
    channel_cfi: list[Code]
    max_eirp: list[Dbm]

    def model_post_init(self, _: Any) -> None:
        if len(self.max_eirp) != len(self.channel_cfi):
            raise Invalid("must have one number for each of channelCfi", field="maxEirp")


class _Available(Part):
    available_frequency_info: list[_Density] | None = None
    available_channel_info: list[_Class] | None = None
    availability_expire_time: Time | None = None

    @cached_property
    def densities(self) -> list[Segment]:
        given = self.available_frequency_info or ()
        return [Segment(d.frequency_range.span(MHZ), d.max_psd, d.max_psd) for d in given]

    @cached_property
    def listed(self) -> dict[float, list[tuple[Span, float]]]:
        """By width: the channels, each with its EIRP."""
        found: dict[float, list[tuple[Span, float]]] = {}
        for group in self.available_channel_info or ():
            if (mhz := _WIDTH_MHZ.get(group.global_operating_class)) is None:
                continue
            first = 5925 if group.global_operating_class == 136 else 5950
            found.setdefault(mhz * MHZ, []).extend(
                (Span((first + 5 * n - mhz / 2) * MHZ, (first + 5 * n + mhz / 2) * MHZ), eirp)
                for n, eirp in zip(group.channel_cfi, group.max_eirp, strict=True)
            )
        return found

    @property
    def limits(self) -> int:
        return len(self.densities) + sum(map(len, self.listed.values()))

    def eirp(self, channel: Span) -> float | None:
        """Each kind of limit that the answer has must allow the channel."""
        limits = [MOST_EIRP_DBM]
        if self.available_frequency_info is not None:
            if (density := lowest_over(channel, self.densities)) is None:
                return None
            limits.append(density + decibels(channel.width / MHZ))
        if self.available_channel_info is not None:
            # A channel that is narrower than the listed one around it gets its share.
            width = min(
                (w for w in self.listed if Span(0, w).holds(Span(0, channel.width))), default=0
            )
            around = [eirp for span, eirp in self.listed.get(width, ()) if span.holds(channel)]
            if not around:
                return None
            limits.append(min(around) + decibels(min(channel.width / width, 1)))
        return min(limits)


class _Answer(Part):
    available_spectrum_inquiry_responses: list[_Available]


def read_afc(cell: Cell, answer: dict[str, Any]) -> Reading:
    """An answer to several inquiries does not say which was this cell's, so all of them bind."""
    for verdict in _Verdicts.read(answer, "afc").available_spectrum_inquiry_responses:
        if code := verdict.response.response_code:
            return Reading([], f"the AFC system answered {code}")
    responses, ends = _Answer.read(answer, "afc").available_spectrum_inquiry_responses, []
    if not all(response.limits for response in responses):
        return Reading([], "the AFC system listed no channel")
    for n, response in enumerate(responses):
        if response.availability_expire_time is None:
            field = f"afc.availableSpectrumInquiryResponses[{n}].availabilityExpireTime"
            raise Invalid("is required", field=field)
        ends.append(response.availability_expire_time)
    check_size(cell, sum(response.limits for response in responses), "afc")

    def eirp(channel: Span) -> float | None:
        limits = [dbm for response in responses if (dbm := response.eirp(channel)) is not None]
        return min(limits) if len(limits) == len(responses) else None

    caps = caps_of(cell, eirp)
    return Reading([Allowance(caps, min(ends))]) if caps else Reading([], NOT_COVERED)
