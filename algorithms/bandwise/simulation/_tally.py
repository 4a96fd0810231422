"""The books of a run, kept outside the controller and in constant memory."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bandwise._cell import Cell
from bandwise._errors import Invalid
from bandwise._jit import Flags, Floats, Ints, kernel

BATCHES = 20
POINTS = 200
_REVENUE, _ARRIVALS, _BACKLOG = range(3)
_COLLISIONS, _EXCESS, _PEAK = range(3)


class Estimate(NamedTuple):
    """A mean and the half-width of its 95% confidence interval (None with too few samples)."""

    mean: float
    error: float | None

    @classmethod
    def of(cls, mean: float, samples: Floats) -> "Estimate":
        if len(samples) < 2:
            return cls(float(mean), None)
        spread = samples.std(ddof=1) / math.sqrt(len(samples))
        return cls(float(mean), float(stdtrit(len(samples) - 1, 0.975) * spread))

    def __str__(self) -> str:
        return f"{self.mean:,.2f}" + ("" if self.error is None else f" ± {self.error:,.2f}")


class Course(NamedTuple):
    """Running sums after each of `slots`, by area or by sensing channel, for plots."""

    slots: Ints
    revenue: Floats
    cost: Floats
    arrivals: Floats
    delivered: Floats
    backlog: Floats
    collisions: Floats


@dataclass(frozen=True)
class Run:
    """What a run earned and did. Intervals come from the means of 20 consecutive batches.

    `worst_collision_ratio` is the highest collisions / (tolerance × slots) among channels with a
    tolerance above 0. `over_budget` lists the channels that, in some window of T slots, had more
    than tolerance × T + `collision_burst` collisions.
    """

    cell: Cell
    slots: int
    profit_per_slot: Estimate
    mean_backlog: Estimate
    mean_delay_slots: Estimate
    collisions: dict[str, int]
    worst_collision_ratio: float
    over_budget: list[str]
    course: Course


class Tally:
    def __init__(self, cell: Cell, slots: int) -> None:
        if slots < 1:
            raise Invalid("must be at least 1", field="slots")
        self._cell, self._slots, self._cost = cell, 0, 0.0
        self._tolerance = np.array([c.collision_tolerance or 0.0 for c in cell.channels])
        self._sensing = np.array([c.band == "sensing" for c in cell.channels])
        self._areas = np.zeros((3, len(cell.areas)))
        self._channels = np.zeros((3, len(cell.channels)))
        self._batch_ends = np.unique(np.linspace(0, slots, BATCHES + 1).astype(np.int64))[1:]
        spaced = (np.geomspace(1, slots, POINTS), np.linspace(1, slots, POINTS), self._batch_ends)
        self._marks = set(np.rint(np.concatenate(spaced)).astype(np.int64).tolist())
        self._points: list[tuple[object, ...]] = []

    def add(
        self, prices: Floats, arrivals: Floats, cost: float, backlog: Floats, collisions: Flags
    ) -> None:
        """Book one slot; `backlog` is that at its end."""
        _add(self._areas, self._channels, self._tolerance, prices, arrivals, backlog, collisions)
        self._slots += 1
        self._cost += cost
        if self._slots in self._marks:
            revenue, arrived, waited = self._areas.copy()
            hits = self._channels[_COLLISIONS, self._sensing]
            point = (self._slots, revenue, self._cost, arrived, arrived - backlog, waited, hits)
            self._points.append(point)

    def finish(self) -> Run:
        course = Course(*map(np.array, zip(*self._points, strict=True)))
        ends = np.searchsorted(course.slots, self._batch_ends)
        lengths, profit, waited, arrived = (
            np.diff(values[ends], prepend=0)
            for values in (
                course.slots,
                course.revenue.sum(axis=1) - course.cost,
                course.backlog.sum(axis=1),
                course.arrivals.sum(axis=1),
            )
        )
        # Little's law; the interval is that of a ratio, linearised.
        delay = waited.sum() / arrived.sum() if arrived.any() else 0.0
        deviations = (waited - delay * arrived) / (arrived.mean() or 1.0)
        ids = [channel.id for channel in self._cell.sensing_channels]
        hits, _, peak = self._channels[:, self._sensing]
        allowed = self._tolerance[self._sensing] * self._slots
        return Run(
            self._cell,
            self._slots,
            Estimate.of(profit.sum() / self._slots, profit / lengths),
            Estimate.of(waited.sum() / self._slots, waited / lengths),
            Estimate.of(delay, deviations),
            dict(zip(ids, hits.astype(int).tolist(), strict=True)),
            float((hits[allowed > 1e-300] / allowed[allowed > 1e-300]).max(initial=0.0)),
            [i for i, z in zip(ids, peak, strict=True) if z > self._cell.collision_burst + 1e-9],
            course,
        )


@kernel
def _add(
    areas: Floats,
    channels: Floats,
    tolerance: Floats,
    prices: Floats,
    arrivals: Floats,
    backlog: Floats,
    collisions: Flags,
) -> None:
    for j in range(len(prices)):
        areas[_REVENUE, j] += prices[j] * arrivals[j]
        areas[_ARRIVALS, j] += arrivals[j]
        areas[_BACKLOG, j] += backlog[j]
    for i in range(len(collisions)):
        channels[_COLLISIONS, i] += collisions[i]
        # The most by which any window that ends here exceeds its tolerance.
        channels[_EXCESS, i] = max(channels[_EXCESS, i] + collisions[i] - tolerance[i], 0.0)
        channels[_PEAK, i] = max(channels[_PEAK, i], channels[_EXCESS, i])
