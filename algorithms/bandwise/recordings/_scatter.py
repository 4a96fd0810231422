"""How much noise scatters, told from jumps between readings, which steady signals leave alone."""

import math

import numpy as np

from bandwise.recordings._bins import Floats

_MEDIAN_JUMP = 0.6745 * math.sqrt(2)
"""Between two normal readings, in standard deviations."""
_CLEAR_JUMP = 6
"""Noise makes no jump of this many times the median one."""


def jump_scatter(differences: Floats) -> float:
    """The standard deviation of readings that differ so; infinite if none is known."""
    known = np.abs(differences[~np.isnan(differences)])
    if not len(known):
        return np.inf
    # The median tells which jumps are noise. Their mean square is the steadier figure.
    noise = known[known <= _CLEAR_JUMP * np.median(known)]
    return math.sqrt(float(np.mean(noise**2)) / 2)


def over_time(levels: Floats) -> float:
    return jump_scatter(np.diff(levels, axis=0))


def across_bins(levels: Floats) -> float:
    """In a crowded band most neighbours differ by a signal, and only the lowest ones tell."""
    everywhere = jump_scatter(np.diff(levels, axis=1))
    lowest = np.sort(np.argsort(levels, axis=1)[:, : max(levels.shape[1] // 10, 8)], axis=1)
    # The lowest tenth of normal readings scatters about a third as much as all of them.
    among_lowest = 3 * jump_scatter(np.diff(np.take_along_axis(levels, lowest, axis=1), axis=1))
    return among_lowest if among_lowest < everywhere / 3 else everywhere


def of_rounding(levels: Floats) -> float:
    """The scatter that printing the levels in steps, of up to 1 dB, can hide."""
    steps = np.diff(np.unique(levels[:8][~np.isnan(levels[:8])]))
    return float(steps.min()) / 2 if (steps <= 1.001).any() else 0.01


def beyond(total: float, errors: Floats) -> float:
    """The part of a scatter that these errors do not explain."""
    return math.sqrt(max(total**2 - float(np.median(errors)) ** 2, 0)) if total < np.inf else 0.0


def reach_db(scatter: float, chance: float) -> float:
    """How far above its median a reading of noise gets with this chance."""
    from scipy.special import gammainccinv

    averaged = _averaged(scatter)
    return 10 * math.log10(gammainccinv(averaged, chance) / gammainccinv(averaged, 0.5))


def median_offset(scatter: float) -> float:
    """How far the median of noise lies above its mean in dB."""
    from scipy.special import digamma, gammainccinv

    averaged = _averaged(scatter)
    return 10 * float(math.log(gammainccinv(averaged, 0.5)) - digamma(averaged)) / math.log(10)


def _averaged(scatter: float) -> float:
    """How many powers each reading is the mean of. That mean is gamma-distributed."""
    from scipy.special import fdtri

    counts = np.geomspace(1e8, 1, 400)
    median_jumps = 10 * np.log10(fdtri(2 * counts, 2 * counts, 0.75))
    return float(np.interp(scatter * _MEDIAN_JUMP, median_jumps, counts))
