"""The books of a run, kept outside the controller and in constant memory."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bandwise._model.cell import Cell
from bandwise._model.errors import Invalid
from bandwise._model.messages import PlanAnswer
from bandwise._support.jit import Flags, Floats, Ints, Table, kernel

BATCHES = 20
POINTS = 200
AREA_SUMS = np.dtype(
    [
        ("revenue", "f8"),
        ("arrivals", "f8"),
        ("open", "f8"),  # Slots in which it admitted.
        ("waited", "f8"),  # The sum of the backlogs.
    ]
)
CHANNEL_SUMS = np.dtype(
    [
        ("collisions", "f8"),
        ("excess", "f8"),  # The most by which any window that ends now exceeds its tolerance.
        ("peak", "f8"),  # The highest excess so far.
    ]
)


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
        """With enough decimals that neither figure rounds to 0."""
        error = self.error if self.error and self.error > 1e-6 * abs(self.mean) else 0.0
        if not (self.mean or error):
            return "0"
        needs = [
            digits - 1 - math.floor(math.log10(abs(x)))
            for x, digits in ((self.mean, 3), (error, 1))
            if x
        ]
        if max(needs) > 7:
            return f"{self.mean:.3g}" + (f" ± {error:.2g}" if error else "")
        decimals = max(2, *needs)
        return f"{self.mean:,.{decimals}f}" + (f" ± {error:,.{decimals}f}" if error else "")


class Course(NamedTuple):
    """Running sums after each of `slots`, by area or by sensing channel, for plots."""

    slots: Ints
    revenue: Floats
    cost: Floats
    arrivals: Floats
    delivered: Floats
    backlog: Floats
    collisions: Floats


class AreaRun(NamedTuple):
    """Packets a slot in and out, their mean delay, and the share of slots open for sales."""

    arrivals: float
    delivered: float
    mean_delay_slots: Estimate
    open_share: float


@dataclass(frozen=True)
class Run:
    """What a run earned and did. Intervals come from the means of 20 consecutive batches.

    `worst_collision_ratio` is the highest collisions / (tolerance × slots) among channels with a
    tolerance above 0. `over_budget` lists the channels that, in some window of T slots, had more
    than tolerance × T + `collision_burst` collisions, and one more for each slot by which reports
    can be late. All collisions are counted as they happened, reported or not. `unpermitted` counts,
    for each channel that had any, the slots with power that no permit allowed. `policy` names
    the class that decided, if it was not the cell's own policy. `lateness` is the most slots by
    which a collision's report could be late.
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
    areas: dict[str, AreaRun] = field(default_factory=dict)
    unpermitted: dict[str, int] = field(default_factory=dict)
    policy: str | None = None
    lateness: int = 0


class Tally:
    """Books `slots` slots of a cell, then sums them up. Raises `Invalid` for fewer than one.

    `lateness` is the most slots by which a collision's report can follow it.
    """

    def __init__(self, cell: Cell, slots: int, lateness: int = 0) -> None:
        if slots < 1:
            raise Invalid("must be at least 1", field="slots")
        self._cell, self._slots, self._cost = cell, 0, 0.0
        self._lateness = lateness
        self._tolerance = np.array([c.collision_tolerance or 0.0 for c in cell.channels])
        self._sensing = np.array([c.band == "sensing" for c in cell.channels])
        self._areas = np.zeros(len(cell.areas), AREA_SUMS)
        self._channels = np.zeros(len(cell.channels), CHANNEL_SUMS)
        self._unpermitted = Counter[str]()
        self._batch_ends = np.unique(np.linspace(0, slots, BATCHES + 1).astype(np.int64))[1:]
        spaced = (np.geomspace(1, slots, POINTS), np.linspace(1, slots, POINTS), self._batch_ends)
        self._marks = set(np.rint(np.concatenate(spaced)).astype(np.int64).tolist())
        self._points: list[tuple[object, ...]] = []

    def add(
        self,
        prices: Floats,
        admit: Flags,
        arrivals: Floats,
        cost: float,
        backlog: Floats,
        collisions: Flags,
        *,
        revenue: Floats | None = None,
        dropped: Floats | float = 0.0,
    ) -> None:
        """Book one slot; `backlog` is that at its end.

        `arrivals` includes ongoing packets. `revenue` is price × packets unless given. `dropped`
        is all the packets so far that left the queue without being delivered.
        """
        _add(
            self._areas,
            self._channels,
            self._tolerance,
            prices * arrivals if revenue is None else revenue,
            admit,
            arrivals,
            backlog,
            collisions,
        )
        self._slots += 1
        self._cost += cost
        if self._slots in self._marks:
            revenue, arrived, waited = (
                self._areas[name].copy() for name in ("revenue", "arrivals", "waited")
            )
            hits = self._channels["collisions"][self._sensing]
            delivered = arrived - backlog - dropped
            self._points.append(
                (self._slots, revenue, self._cost, arrived, delivered, waited, hits)
            )

    def add_by_id(
        self,
        plan: PlanAnswer,
        arrivals: Mapping[str, float],
        cost: float,
        backlog: Mapping[str, float],
        collided: Collection[str],
        unpermitted: Collection[str] = (),
        *,
        ongoing: Mapping[str, float] | None = None,
        revenue: Mapping[str, float] | None = None,
    ) -> None:
        """`add`, by the ids of areas and channels, and with the fields of an outcome."""

        def in_order(by_area: Mapping[str, float]) -> Floats:
            return np.array([by_area[area.id] for area in self._cell.areas], np.float64)

        price, waiting = in_order(plan.prices), in_order(backlog)
        arrived = in_order(arrivals) + (in_order(ongoing) if ongoing else 0.0)
        hit = np.array([channel.id in collided for channel in self._cell.channels])
        admit = np.array([plan.admit[area.id] for area in self._cell.areas])
        self.add(
            price,
            admit,
            arrived,
            cost,
            waiting,
            hit,
            revenue=in_order(revenue) if revenue else None,
        )
        self._unpermitted.update(unpermitted)

    def finish(self) -> Run:
        """The figures, once every slot has been added."""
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
        waits, sales = (
            np.diff(v[ends], axis=0, prepend=0) for v in (course.backlog, course.arrivals)
        )
        areas = {
            area.id: AreaRun(
                float(course.arrivals[-1, j] / self._slots),
                float(course.delivered[-1, j] / self._slots),
                _delay(waits[:, j], sales[:, j]),
                float(self._areas["open"][j] / self._slots),
            )
            for j, area in enumerate(self._cell.areas)
        }
        ids = [channel.id for channel in self._cell.sensing_channels]
        hits, peak = (self._channels[name][self._sensing] for name in ("collisions", "peak"))
        allowed = self._tolerance[self._sensing] * self._slots
        slack = self._cell.collision_burst + self._lateness
        return Run(
            self._cell,
            self._slots,
            Estimate.of(profit.sum() / self._slots, profit / lengths),
            Estimate.of(waited.sum() / self._slots, waited / lengths),
            _delay(waited, arrived),
            dict(zip(ids, hits.astype(int).tolist(), strict=True)),
            float((hits[allowed > 1e-300] / allowed[allowed > 1e-300]).max(initial=0.0)),
            [i for i, z in zip(ids, peak, strict=True) if z > slack + 1e-9],
            course,
            areas,
            dict(self._unpermitted),
            lateness=self._lateness,
        )


def _delay(waited: Floats, arrived: Floats) -> Estimate:
    """Little's law over batches; the interval is that of a ratio, linearised."""
    delay = waited.sum() / arrived.sum() if arrived.any() else 0.0
    return Estimate.of(delay, (waited - delay * arrived) / (arrived.mean() or 1.0))


@kernel
def _add(
    areas: Table,
    channels: Table,
    tolerance: Floats,
    revenue: Floats,
    admit: Flags,
    arrivals: Floats,
    backlog: Floats,
    collisions: Flags,
) -> None:
    for j in range(len(revenue)):
        areas[j].revenue += revenue[j]
        areas[j].arrivals += arrivals[j]
        areas[j].open += admit[j]
        areas[j].waited += backlog[j]
    for i in range(len(collisions)):
        channels[i].collisions += collisions[i]
        channels[i].excess = max(channels[i].excess + collisions[i] - tolerance[i], 0.0)
        channels[i].peak = max(channels[i].peak, channels[i].excess)
