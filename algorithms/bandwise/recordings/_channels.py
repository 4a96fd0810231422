"""Where the channels lie: by a named plan or evenly over a band, and which bins each one has."""

import math
from typing import NamedTuple

import numpy as np

from bandwise._model.cell import MAX_CHANNELS
from bandwise._model.errors import Invalid, quoted
from bandwise.recordings._bins import Bins, Flags, Floats, Ints
from bandwise.recordings._frequency import megahertz
from bandwise.recordings._recording import Levels

_ROUNDING_HZ = 3.0


class Plan(NamedTuple):
    """Each run of adjacent channels is their numbers, and the first one's low edge in MHz."""

    prefix: str
    megahertz: int
    runs: tuple[tuple[range, int], ...]


PLANS = {
    "eu-tv": Plan("tv", 8, ((range(21, 49), 470),)),
    "eu-tv-790": Plan("tv", 8, ((range(21, 61), 470),)),
    "us-tv": Plan(
        "tv", 6, ((range(2, 5), 54), (range(5, 7), 76), (range(7, 14), 174), (range(14, 37), 470))
    ),
    "cbrs": Plan("cbrs", 10, ((range(1, 16), 3550),)),
    "6ghz": Plan("ch", 20, ((range(1, 234, 4), 5945),)),
}
CHANNEL_PLANS = tuple(PLANS)


class Channels(NamedTuple):
    ids: list[str]
    low: Floats
    width: float

    @property
    def high(self) -> Floats:
        return self.low + self.width


def check_request(width: float | None, plan: str | None) -> None:
    """What can be refused before the file is read."""
    names = ", ".join(PLANS)
    if plan is None and width is None:
        raise Invalid(f"is required, unless a plan is named: {names}", field="channel_width")
    if plan is not None and plan not in PLANS:
        raise Invalid(f"{quoted(plan)} is not one of {names}", field="plan")
    if plan and width not in (None, PLANS[plan].megahertz * 1e6):
        raise Invalid(
            f"the channels of {plan} are {PLANS[plan].megahertz} MHz wide; leave this out",
            field="channel_width",
        )


def lay_channels(
    bins: Bins,
    width: float | None,
    band: tuple[float, float] | None,
    plan: str | None,
    warnings: list[str],
) -> Channels:
    start, end = bins.span
    low, high = band or bins.span
    covered = f"the recording covers {megahertz(start)} to {megahertz(end)}"
    if high <= start or low >= end:
        raise Invalid(f"lies outside the recording: {covered}", field="band")
    if plan:
        channels = _planned(PLANS[plan], bins, max(low, start), min(high, end))
        if not channels.ids:
            where = "within the band" if band else "in it"
            raise Invalid(f"{covered}, and no channel of {plan} lies {where}", field="plan")
        return channels
    channels = _even(bins, width or 0.0, low, high)
    slack = _slack(bins, channels.width) + _ROUNDING_HZ
    if low < bins.low.min() - slack or channels.high[-1] > bins.high.max() + slack:
        warnings.append(f"{covered}; channels that reach beyond that count as busy")
    return channels


def _planned(plan: Plan, bins: Bins, start: float, end: float) -> Channels:
    width = plan.megahertz * 1e6
    slack = _slack(bins, width) + _ROUNDING_HZ
    lows = {
        f"{plan.prefix}{number}": first * 1e6 + n * width
        for numbers, first in plan.runs
        for n, number in enumerate(numbers)
    }
    ids = [name for name, low in lows.items() if start - slack <= low <= end - width + slack]
    return Channels(ids, np.array([lows[name] for name in ids]), width)


def _even(bins: Bins, width: float, low: float, high: float) -> Channels:
    # The tools round each hop down to whole hertz, which must not cost the last channel.
    slack = _slack(bins, width)
    if not 1 <= width <= (high - low) * (1 + 1e-9) + slack:
        raise Invalid(
            f"must be from 1 Hz to the width of the band, {megahertz(high - low)}",
            field="channel_width",
        )
    count = math.floor((high - low + slack + min(_ROUNDING_HZ, width / 100)) / width + 1e-6)
    if count > MAX_CHANNELS:
        raise Invalid(
            f"{width:g} Hz makes {count:,} channels, and a cell holds {MAX_CHANNELS:,}; give a "
            "unit (8MHz), widen the channels or narrow the band",
            field="channel_width",
        )
    lows = low + width * np.arange(count, dtype=np.float64)
    return Channels([megahertz(edge + width / 2) for edge in lows.tolist()], lows, width)


def _slack(bins: Bins, width: float) -> float:
    """An overlap of less than this is rounding."""
    return 0.01 * min(float(np.median(bins.high - bins.low)), width)


class Cover:
    """The bins that touch each channel. `bin` and `channel` list every such pair, by channel."""

    def __init__(self, bins: Bins, low: Floats, width: float) -> None:
        self._bins, self._low, self._high = bins, low, low + width
        self._slack = _slack(bins, width)
        first, counts = self._touched(bins.low, bins.high)
        channel = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        order = np.argsort(channel, kind="stable")
        self.channel, self.bin = channel[order], np.repeat(np.arange(len(counts)), counts)[order]
        self.sizes = np.bincount(channel, minlength=len(low))
        self._starts = (np.cumsum(self.sizes) - self.sizes)[self.sizes > 0]

    def reduce(self, how: np.ufunc, values: Levels | Floats, empty: float) -> Floats:
        """Combine each channel's values along the last axis, which runs over the bins."""
        result = np.full((*values.shape[:-1], len(self._low)), empty)
        if len(self.bin):
            result[..., self.sizes > 0] = how.reduceat(
                values.take(self.bin, axis=-1), self._starts, axis=-1
            )
        return result

    def uncovered(self, present: Flags) -> Flags:
        """Which channels have a part that none of the `present` bins measured."""
        reached = np.r_[-np.inf, np.maximum.accumulate(self._bins.high[present])]
        following = np.r_[self._bins.low[present], np.inf]
        following[0] -= _ROUNDING_HZ
        reached[-1] += _ROUNDING_HZ
        gap = following - reached > max(50 * self._slack, _ROUNDING_HZ)
        result = np.zeros(len(self._low), np.bool_)
        for first, count in zip(*self._touched(reached[gap], following[gap]), strict=True):
            result[first : first + count] = True
        return result

    def _touched(self, low: Floats, high: Floats) -> tuple[Ints, Ints]:
        first = np.searchsorted(self._high, low + self._slack, "right")
        return first, np.maximum(np.searchsorted(self._low, high - self._slack) - first, 0)
