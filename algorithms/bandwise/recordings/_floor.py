"""The lowest smooth curve that a spectrum rests on.

It starts as the straight line that touches the most of the spectrum from below, and then takes in
what continues it without a step. The curve is a Bayesian regression, so it also tells how far it
may be wrong where carriers hide it.
"""

import math
from typing import NamedTuple

import numpy as np

from bandwise.recordings._bins import Flags, Floats, Ints
from bandwise.recordings._scatter import jump_scatter

LEAST_RIPPLE_DB, MOST_RIPPLE_DB = 0.03, 0.5
"""How far a floor may stray from a smooth curve. What strays further is taken for signals."""
_TOUCHING = 3.0
"""A patch within this many standard errors of the curve lies on it."""
_BEND_HZ = 100e6
"""A receiver's floor bends over about this much spectrum, and a carrier's edge over far less."""
_SIZES_DB = ((0.2, 0.05), (4.0, 0.05), (4.0, 0.2), (4.0, 0.7), (4.0, 2.0))
"""The curve slopes and bends by whichever of these explains the patches best."""
_STEEPEST_DB = 15.0
"""From one end of the spectrum to the other."""
_LEAP_DB = 0.35
"""Beyond a carrier, the floor is picked up again at most this far above where it was expected."""
_ROUNDS = 40


class Patches(NamedTuple):
    """Groups of neighbouring bins, by rising frequency: the lowest level in each, and its error."""

    hertz: Floats
    level: Floats
    error: Floats


class Floor(NamedTuple):
    """The curve and its standard error at each patch, and which patches lie on it."""

    level: Floats
    error: Floats
    touching: Flags
    ripple: float


def find_floor(patches: Patches, channel_width: float) -> Floor:
    fitter = _Fitter(patches, channel_width)
    floor = fitter.lowest_line()
    allowed = np.ones(len(patches.hertz), np.bool_)
    for _ in range(_ROUNDS):
        floor = fitter.grow(floor, allowed)
        if not (raised := fitter.raised(floor)).any():
            break
        allowed &= ~raised
        floor = floor._replace(touching=floor.touching & allowed)
    return floor


class _Fitter:
    def __init__(self, patches: Patches, channel_width: float) -> None:
        self._patches, self._width = patches, channel_width
        hertz = patches.hertz
        span = max(float(np.ptp(hertz)), channel_width)
        self._across = (hertz - hertz.mean()) / span
        length = max(min(_BEND_HZ, span / 3), 4 * channel_width, span / 30)
        knots = np.arange(hertz[0] - length, hertz[-1] + 1.5 * length, length / 2)
        bumps = np.exp(-(((hertz[:, None] - knots) / length) ** 2))
        self._bumps = bumps / np.linalg.norm(bumps, axis=1).mean()

    def lowest_line(self) -> Floor:
        hertz, level, error = self._patches
        ripple = _ripple(min(jump_scatter(np.diff(level)), 1e3) ** 2, error)
        reach = _TOUCHING * np.hypot(error, ripple)
        slopes = np.linspace(-_STEEPEST_DB, _STEEPEST_DB, 301)
        above = level - slopes[:, None] * self._across
        # A notch or a dropout may lie below the line, but never half a channel.
        half = self._width / 2 / float(np.median(np.diff(hertz))) if len(hertz) > 1 else 0
        below = int(min(len(hertz) / 50, half))
        heights = np.partition(above + reach / 2, below, axis=1)[:, below]
        touching = above - heights[:, None] <= reach
        best = int(np.argmax(touching.sum(axis=1) / (1 + np.abs(slopes) / _STEEPEST_DB)))
        line = heights[best] + slopes[best] * self._across
        return Floor(line, np.zeros(len(line)), touching[best], ripple)

    def grow(self, floor: Floor, allowed: Flags) -> Floor:
        _, level, error = self._patches
        for _ in range(_ROUNDS):
            was, floor = floor, self._fit(floor, floor.touching)
            above = level - floor.level
            touching = allowed & (above <= _reach(error, floor))
            # A carrier too weak to show in one patch shows in the mean of a few.
            count = np.maximum(_with_neighbours(touching.astype(np.float64)), 1)
            mean = _with_neighbours(np.where(touching, above, 0)) / count
            touching &= mean <= _reach(error / np.sqrt(count), floor)
            if not touching.any():
                break
            reach = _reach(error, floor)
            strays = np.clip(above, -reach, reach)[touching]
            ripple = _ripple(float(np.mean(strays**2)), error[touching])
            floor = floor._replace(touching=touching, ripple=ripple)
            moved = np.abs(floor.level - was.level).max() + abs(ripple - was.ripple)
            if (touching == was.touching).all() and moved < LEAST_RIPPLE_DB / 10:
                break
        return floor

    def raised(self, floor: Floor) -> Flags:
        """The stretches that lie well above the curve through all the others.

        A weak carrier between strong ones shows no step against the noise, and only this tells it.
        """
        hertz, level, error = self._patches
        on = np.flatnonzero(floor.touching)
        apart = (np.diff(on) > 1) & (np.diff(hertz[on]) > self._width / 2)
        stretches: list[Ints] = np.split(on, np.flatnonzero(apart) + 1)
        raised = np.zeros(len(hertz), np.bool_)
        if len(stretches) < 2:
            return raised
        heights = np.zeros(len(stretches))
        for n, stretch in enumerate(stretches):
            others = floor.touching.copy()
            others[stretch] = False
            expected = self._fit(floor, others)
            # A long stretch is judged at its better end, as the floor may bend along it.
            for end in (1, -1):
                part = stretch[np.abs(hertz[stretch] - hertz[stretch[::end][0]]) <= self._width]
                chance = _TOUCHING * math.hypot(error[part].mean() / len(part) ** 0.5, floor.ripple)
                leap = np.minimum(2 * expected.error, _LEAP_DB)
                height = np.mean((level - expected.level - leap)[part]) - chance
                heights[n] = height if end == 1 else min(heights[n], height)
        for stretch, height in zip(stretches, heights, strict=True):
            raised[stretch] = height > max(0.9 * heights.max(), 0)
        return raised if (floor.touching & ~raised).any() else np.zeros_like(raised)

    def _fit(self, floor: Floor, chosen: Flags) -> Floor:
        """Ridge regression on a level, a slope and bumps, whose sizes have the best evidence."""
        _, level, error = self._patches
        sigma = np.hypot(error, floor.ripple)[chosen]
        # A notch pulls no harder than a patch that is just too low, and so only gradually.
        values = np.maximum(level[chosen], floor.level[chosen] - 2 * _TOUCHING * sigma)
        centre = float(values.mean())
        basis = np.column_stack([np.ones(len(level)), self._across, self._bumps])
        design, target = basis[chosen] / sigma[:, None], (values - centre) / sigma
        gram, pull = design.T @ design, design.T @ target
        fits = []
        for slope, bend in _SIZES_DB:
            prior = np.r_[100.0, slope, np.full(self._bumps.shape[1], bend)]
            precision = np.eye(len(prior)) + gram * np.outer(prior, prior)
            covariance = np.linalg.inv(precision) * np.outer(prior, prior)
            evidence = pull @ covariance @ pull - np.linalg.slogdet(precision)[1]
            fits.append((evidence, covariance))
        covariance = max(fits, key=lambda fit: fit[0])[1]
        variance = np.maximum(((basis @ covariance) * basis).sum(axis=1), 0)
        return floor._replace(level=centre + basis @ (covariance @ pull), error=np.sqrt(variance))


def _reach(error: Floats, floor: Floor) -> Floats:
    chance = _TOUCHING * np.hypot(error, floor.ripple)
    return np.maximum(chance, np.minimum(chance + 2 * floor.error, chance / 2 + _LEAP_DB))


def _with_neighbours(values: Floats) -> Floats:
    return np.convolve(values, np.ones(3))[1:-1]


def _ripple(variance: float, error: Floats) -> float:
    """Only what chance clearly cannot explain, or weak carriers would pass for ripple."""
    unexplained = variance - 2 * float(np.mean(error**2))
    return min(math.sqrt(max(unexplained, LEAST_RIPPLE_DB**2)), MOST_RIPPLE_DB)
