"""Exact water-filling with weights and per-channel caps: the paper's (25), with caps added.

Maximise Σ slope × ln(1 + gain × p) subject to Σ p ≤ budget and 0 ≤ p ≤ cap. At the optimum
p = clip(slope × (level - floor), 0, cap), where floor = 1 / (slope × gain) and 1 / level is the
price of power. Power is linear, a gain is the SNR at unit power, and a slope is money a nat.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bandwise._model.errors import Invalid
from bandwise._support.jit import Floats, kernel, kernel_leaf, kernel_simd
from bandwise.pmc._kernels.tables import LN2

FAINTEST = 1e-100
"""A channel whose first unit of power is worth less than this gets none: 1/worth must be finite."""

# Bound once: looking them up is a tenth of a small solve.
_vector, _empty, _FLOAT = np.ascontiguousarray, np.empty, np.dtype(np.float64)


class Vessels(NamedTuple):
    """Room for the arrays of `pour`."""

    slope: Floats
    floor: Floats
    cap: Floats
    power: Floats


@kernel
def vessels(count: int) -> Vessels:
    room = np.empty((4, count))  # One allocation.
    return Vessels(room[0], room[1], room[2], room[3])


@kernel_simd
def _depth(slope: Floats, floor: Floats, base: float, depth: float, budget: float) -> float:
    """Lower the water from `depth` above `base` until it holds `budget`.

    This is Newton's method on a convex piecewise-linear function, so it ends, exactly, once a
    pass leaves the same channels under water. It needs no sort.
    """
    while True:
        width, volume = 0.0, budget
        for i in range(len(slope)):
            rise = floor[i] - base
            wet = rise < depth
            width += slope[i] if wet else 0.0
            volume += slope[i] * rise if wet else 0.0
        lower = volume / width
        if not lower < depth:
            return depth
        depth = lower


@kernel_simd
def _spread(slope: Floats, floor: Floats, base: float, depth: float, power: Floats) -> float:
    total = 0.0
    for i in range(len(slope)):
        rise = floor[i] - base
        share = slope[i] * (depth - rise) if rise < depth else 0.0
        power[i] += share
        total += share
    return total


@kernel_leaf
def pour(slope: Floats, floor: Floats, cap: Floats, budget: float, power: Floats) -> float:
    """Set `power[i] = clip(slope[i] * (level - floor[i]), 0, cap[i])` so as to spend `budget`.

    Returns 1 / level, the price of power: 0 if the caps leave some unspent. An infinite floor
    keeps a channel dry. `cap` may be empty, for none. `floor` is overwritten.
    """
    count = len(slope)
    power[:] = 0.0
    left, price, total = budget, 0.0, 0.0
    while True:
        base, lowest = np.inf, -1
        for i in range(count):
            if floor[i] < base:
                base, lowest = floor[i], i
        if lowest < 0:
            break
        # Depths count from the lowest floor: with faint gains, level - floor would cancel.
        depth = _depth(slope, floor, base, left / slope[lowest], left)
        spilled = False
        for i in range(len(cap)):
            # Capping a channel only raises the level, so it stays capped.
            if slope[i] * (depth - (floor[i] - base)) > cap[i]:
                power[i], floor[i], spilled = cap[i], np.inf, True
                left = max(left - cap[i], 0.0)
                total += cap[i]
        if not spilled:
            total += _spread(slope, floor, base, depth, power)
            price = 1 / (base + depth)
            break
    # Leave room for rounding, so that the sum is within the budget in whatever order it is taken.
    allowed = budget * (1 - (count + 1) * 2.0**-51)
    if total > allowed:
        shrink = allowed / total
        for i in range(count):
            power[i] *= shrink
    return price


@kernel
def floor_of(slope: float, gain: float) -> float:
    """The water level at which a channel starts to get power."""
    return 1 / (slope * gain) if slope * gain > FAINTEST else np.inf


@kernel
def _checked(
    gains: Floats, weights: Floats | None, caps: Floats | None, budget: float, power: Floats
) -> float:
    """`pour`, or -1 for bad input. Checking in Python would take longer than the solve."""
    count = len(gains)
    if (weights is not None and len(weights) != count) or (caps is not None and len(caps) != count):
        return -1.0
    slope, floor, _, _ = vessels(count)
    sound = 0 <= budget <= 1e30
    for i in range(count):
        weight = 1.0 if weights is None else weights[i]
        sound &= (gains[i] >= 0) & (gains[i] <= 1e30) & (weight >= 0) & (weight <= 1e30)
        if caps is not None:
            sound &= caps[i] >= 0
        slope[i] = weight * (1 / LN2)
        floor[i] = floor_of(slope[i], gains[i])
    if not sound:
        return -1.0
    if caps is None:
        return pour(slope, floor, power[:0], budget, power)
    return pour(slope, floor, caps, budget, power)


def water_fill(
    gains: ArrayLike,
    budget: float,
    weights: ArrayLike | None = None,
    caps: ArrayLike | None = None,
) -> tuple[Floats, float]:
    """Maximise `Σ weights[i] * log2(1 + gains[i] * p[i])` with `Σ p ≤ budget`, `0 ≤ p ≤ caps`.

    `gains`, `weights` and `caps` hold one number per channel; power is linear, in the unit of
    `budget`. Returns the powers and the multiplier of the budget. Raises `Invalid` for arrays
    of unequal length, or a number that is negative or above 1e30.
    """
    gain = _vector(gains, _FLOAT)
    weight = None if weights is None else _vector(weights, _FLOAT)
    cap = None if caps is None else _vector(caps, _FLOAT)
    if gain.ndim == 1 and (weight is None or weight.ndim == 1) and (cap is None or cap.ndim == 1):
        power = _empty(len(gain))
        if (price := _checked(gain, weight, cap, float(budget), power)) >= 0:
            return power, price
    raise Invalid(
        "gains, weights and caps must each hold one number a channel, none negative; and the "
        "budget, gains and weights must lie between 0 and 1e30"
    )
