"""The noise floor of an uncalibrated recording, and the margin that noise alone stays under.

The mean of k noise powers is gamma-distributed. Neighbouring bins tell k, whatever signals there
are; a low quantile of the levels is noise even in a crowded band; together they give the median
of the noise and how far above it noise reaches.
"""

import math

import numpy as np
from numpy.typing import NDArray

QUIET_SHARE = 0.05
"""The share of the spectrum that must be free of signals."""
FALSE_BUSY = 1e-5
"""The chance that noise alone makes a channel busy in a sweep."""
RIPPLE_DB = 3.0
"""Room for a floor that is not flat."""
_STEP_DB, _REACH_DB = 0.01, 400.0


class _Histogram:
    """Quantiles of a stream of levels, in constant memory."""

    def __init__(self) -> None:
        self.counts = np.zeros(round(2 * _REACH_DB / _STEP_DB) + 1, np.int64)

    def add(self, levels: NDArray[np.float64]) -> None:
        known = np.clip(levels[~np.isnan(levels)], -_REACH_DB, _REACH_DB)
        np.add.at(self.counts, np.rint((known + _REACH_DB) / _STEP_DB).astype(np.int64), 1)

    def quantile(self, share: float, up_to: float = _REACH_DB) -> float | None:
        cumulative = np.cumsum(self.counts[: round((up_to + _REACH_DB) / _STEP_DB) + 1])
        if cumulative[-1] == 0:
            return None
        return int(np.searchsorted(cumulative, share * cumulative[-1])) * _STEP_DB - _REACH_DB


class Noise:
    def __init__(self) -> None:
        self._levels, self._jumps = _Histogram(), _Histogram()

    def add(self, levels: NDArray[np.float64]) -> None:
        """Take in one sweep's levels, by rising frequency."""
        self._levels.add(levels)
        self._jumps.add(np.abs(np.diff(levels)))

    def floor_db(self) -> float | None:
        """The median of the levels that could be noise; None if no level was known."""
        quiet = self._levels.quantile(QUIET_SHARE)
        if quiet is None:
            return None
        median = self._levels.quantile(
            0.5, up_to=quiet + RIPPLE_DB + self._span(1 - QUIET_SHARE, 0.01)
        )
        return None if median is None else round(median, 2)

    def count_above(self, level: float) -> int:
        return int(self._levels.counts[max(round((level + _REACH_DB) / _STEP_DB) + 1, 0) :].sum())

    def margin_db(self, bins_per_channel: float) -> float:
        return round(RIPPLE_DB + self._span(0.5, FALSE_BUSY / max(bins_per_channel, 1)), 2)

    def _span(self, often: float, rarely: float) -> float:
        """The decibels between the levels that noise exceeds with these two probabilities."""
        from scipy.special import fdtri, gammainccinv

        averaged = np.geomspace(1e8, 1, 400)
        median_jumps = 10 * np.log10(fdtri(2 * averaged, 2 * averaged, 0.75))
        k = float(np.interp(self._jumps.quantile(0.5) or 0.0, median_jumps, averaged))
        return 10 * math.log10(gammainccinv(k, rarely) / gammainccinv(k, often))
