"""From levels and their noise to verdicts: which channels hold a carrier, and when."""

import math
from typing import NamedTuple

import numpy as np

from bandwise.recordings._bins import Flags, Floats, Ints
from bandwise.recordings._channels import Cover
from bandwise.recordings._noise import Noise
from bandwise.recordings._receiver import CLEAR_DB
from bandwise.recordings._recording import Levels, known_levels
from bandwise.recordings._scatter import median_offset, reach_db

FALSE_BUSY, FALSE_DOUBT = 1e-5, 3e-3
"""The chances that noise alone makes a channel busy, and doubtful."""
FAINT_DB = 1.0
"""A survey that could miss a steady carrier stronger than this says so."""
WANDER_DB = 1.0
"""Room for a receiver's gain to change from one hop or sweep to the next."""
_MOST_DRIFT_DB = 2.0
"""The whole floor may rise this much as the receiver warms up."""
_DRIFT_GROUPS = 16


class Steady(NamedTuple):
    """By channel: whether it rests above the noise, and whether it only may."""

    carrier: Flags
    doubtful: Flags


def steady_verdicts(noise: Noise, cover: Cover, margin_db: float | None) -> Steady:
    """Look for a resting level above the floor in every run of 1, 2, 4... of a channel's bins.

    A user who sets `margin_db` accepts all that stays within it.
    """
    from scipy.special import ndtri

    spikes, allowed = noise.response.spike[cover.bin], noise.floor_slack + (margin_db or 0)
    seen = ~np.isnan(noise.rest)[cover.bin] & ~spikes
    at, channel = cover.bin[seen], cover.channel[seen]
    error = noise.rest_error[at]
    # A notch must not make up for a carrier beside it.
    rest = np.maximum(noise.rest[at] - allowed, -3 * np.hypot(error, noise.ripple))
    sums = np.cumsum(np.pad([rest, error**2, noise.floor_error[at]], ((0, 0), (1, 0))), axis=1)
    sizes = np.bincount(channel, minlength=len(cover.sizes))
    ends, first = np.cumsum(sizes)[channel], np.arange(len(at))
    sure, possible = np.full((2, len(sizes)), -np.inf)
    for run in 2 ** np.arange(int(sizes.max()).bit_length() + 1):
        last = np.minimum(first + run, ends)
        mean, variance, floor_error = (sums[:, last] - sums[:, first]) / (last - first)
        spread = np.sqrt(np.maximum(variance, 0) / (last - first) + noise.ripple**2)
        np.maximum.at(sure, channel, (mean - 3 * floor_error) / spread)
        np.maximum.at(possible, channel, mean / spread)
    tries = np.maximum(sizes, 1)
    carrier = sure > -ndtri(FALSE_BUSY / tries)
    doubtful = possible > -ndtri(FALSE_DOUBT / tries)
    doubtful |= 2 * np.bincount(cover.channel, spikes, len(sizes)) > cover.sizes
    # Where weak carriers are many they pass for ripple, and the floor runs among them.
    height, variance = (np.bincount(channel, v, len(sizes)) / tries for v in (rest, error**2))
    if (free := ~carrier & (sizes > 0)).any() and not allowed:
        lowest = np.quantile(height[free], 0.05, method="lower")
        doubtful |= height - lowest > FAINT_DB / 2 + 4 * np.sqrt(variance / tries)
    if not allowed:
        doubtful |= _over_a_gap(noise, at, channel, len(sizes))
    return Steady(carrier, doubtful & ~carrier)


def _over_a_gap(noise: Noise, at: Ints, channel: Ints, count: int) -> Flags:
    """The channels in which neighbouring bins rest clearly below the floor.

    Nothing is below the noise. So the floor may lie on a carrier there, and these be its edge.
    """
    low = noise.rest[at] < -FAINT_DB - 3 * noise.rest_error[at]
    both = low[1:] & low[:-1]
    return np.bincount(np.r_[channel[1:][both], channel[:-1][both]], minlength=count) > 0


def faintest_db(noise: Noise, cover: Cover) -> float:
    """A steady carrier that fills a channel and is weaker than this may pass for noise.

    The floor is drawn through quarters of channels, and takes in those within three standard
    errors. A carrier needs as many again to stay clear of that.
    """
    errors = noise.rest_error[noise.quiet if noise.quiet.any() else ~np.isnan(noise.rest)]
    bins = max(float(np.median(cover.sizes)), 1) / 4
    return 6 * math.hypot(float(np.median(errors)) / math.sqrt(max(bins, 1)), noise.ripple)


def usual_margin_db(noise: Noise, cover: Cover) -> float:
    scatter = math.hypot(noise.scatter, noise.ripple)
    return WANDER_DB + reach_db(scatter, FALSE_BUSY / max(float(np.median(cover.sizes)), 1))


class SweepJudge:
    """A channel is idle in a sweep if all its bins are known and within the margin of the floor.

    Unless the user set the margin, their mean must be near the floor too, which finds a wide
    signal that is lost in the scatter of single bins.
    """

    def __init__(self, noise: Noise, cover: Cover, margin_db: float | None) -> None:
        self._cover, self._by_mean = cover, margin_db is None
        self.margin_db = round(usual_margin_db(noise, cover), 2) if margin_db is None else margin_db
        self._offset = median_offset(noise.scatter)
        response = noise.response
        spike = response.spike * (max(response.spike_db, 0) + CLEAR_DB)
        self._floor = (noise.floor + spike).astype(np.float32)
        self._spread = math.hypot(noise.scatter, noise.ripple)
        quiet = np.flatnonzero(noise.quiet)
        groups = min(_DRIFT_GROUPS, len(quiet))
        self._witnesses = quiet[: len(quiet) // max(groups, 1) * groups].reshape(groups or 1, -1)
        self._uncovered: dict[bytes, Flags] = {}

    def idle(self, levels: Levels) -> Flags:
        above, cover = levels - self._floor, self._cover
        lacking = np.isneginf(levels)
        above -= self._drift(above)[:, None]
        peaks = cover.reduce(np.maximum, above, np.inf)
        idle = peaks <= self.margin_db + self._offset + 1e-4  # Levels are kept to 0.01 dB.
        if self._by_mean:
            sizes = np.maximum(cover.sizes, 1)
            means = cover.reduce(np.add, np.maximum(above, -3 * self._spread), np.inf) / sizes
            idle &= means <= WANDER_DB + 5 * self._spread / np.sqrt(sizes)
        for row, absent in zip(idle, lacking, strict=True):
            if (key := np.packbits(absent).tobytes()) not in self._uncovered:
                if len(self._uncovered) > 256:
                    self._uncovered.clear()
                self._uncovered[key] = cover.uncovered(~absent)
            row &= ~self._uncovered[key]
        return idle

    def while_idle(self, levels: Levels) -> Floats:
        """The levels, with NaN wherever a bin's channel is not idle."""
        sweep, pair = np.nonzero(~self.idle(levels)[:, self._cover.channel])
        kept = known_levels(levels)
        kept[sweep, self._cover.bin[pair]] = np.nan
        return kept

    def _drift(self, above: Levels) -> Floats:
        """How far even the lowest part of the floor has risen, in each sweep."""
        if not self._witnesses.size:
            return np.zeros(len(above))
        parts = np.abs(above[:, self._witnesses]) < np.inf
        with np.errstate(invalid="ignore"):
            means = np.where(parts.all(axis=2), above[:, self._witnesses].mean(axis=2), np.inf)
        lowest = means.min(axis=1)
        return np.where((lowest > 0) & (lowest <= _MOST_DRIFT_DB), lowest, 0.0)
