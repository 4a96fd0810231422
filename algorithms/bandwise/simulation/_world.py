"""Everything outside the controller. No draw depends on a decision, so two policies with one
seed meet the same gains, markets, prices, primary users, sensing errors and customers."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bandwise._model.cell import Curve
from bandwise._support.jit import Flags, Floats, Ints, Table, kernel
from bandwise.pmc._kernels.pricing import demand
from bandwise.pmc._layout import Layout, curve_tables
from bandwise.recordings import Survey
from bandwise.simulation import _scenario as models
from bandwise.simulation._fading import Fading
from bandwise.simulation._primary import PrimaryUsers
from bandwise.simulation._reporting import Reporter

_MANY_USERS = 500.0
"""Above this many users a slot, their packets are drawn from the normal approximation."""


class Draw(NamedTuple):
    """One slot's draws, or with a leading axis, many slots'."""

    market: Ints
    gains: Floats
    lease_prices: Floats
    idle: Flags
    idle_chance: Floats
    sensing_luck: Floats
    arrival_luck: Floats
    report_luck: Floats
    true_gains: Floats
    true_curves: Ints  # By area, an index into the world's `curves`.


class Transmission(NamedTuple):
    """`delivered` is None where the rates that are not reported to have collided say it all."""

    collided: Flags
    reported: Ints
    delivered: Floats | None


class World:
    def __init__(
        self,
        scenario: models.Scenario,
        seed: int | tuple[int, ...],
        recording: Survey | None = None,
    ) -> None:
        """`recording` saves reading the scenario's sweeps a second time."""
        self.scenario, self.layout = scenario, Layout(scenario.cell)
        self._random, primary, self._witness, errors = np.random.default_rng(seed).spawn(4)
        self._reporter = Reporter(scenario.reporting)
        self._lossless = (
            scenario.reporting == models.Reporting()
            and scenario.gain_reports == models.GainReports()
            and scenario.cell.snr_margin_db == 0
        )
        self._primary = PrimaryUsers(scenario, primary, recording)
        self._sensing = np.array(list(self.layout.sensing_at.values()), np.int64)
        self._fading = Fading(scenario, self._random, errors)
        self.traces = self._fading.traces
        starts, phases = _true_demand(scenario)
        self._demand_starts, (self.curves, self.points) = np.array(starts), curve_tables(phases)
        files = scenario.arrivals
        poisson = isinstance(files, models.PoissonArrivals)
        self._sizes = (files.min_packets, files.max_packets) if poisson else (0, 0)  # type: ignore[union-attr]

    def slots(self, block: int = 512) -> Iterator[Draw]:
        """Slot after slot, without end, drawn a block at a time."""
        layout = self.layout
        block = max(min(block, 2**18 // (len(layout.channel_ids) * len(layout.area_ids))), 1)
        for first in itertools.count(0, block):
            yield from map(Draw, *self.draw(np.arange(first, first + block)))

    def draw(self, slots: Ints) -> Draw:
        shape = (len(slots), len(self.layout.channel_ids))
        idle, chance = np.ones(shape, np.bool_), np.ones(shape)
        idle[:, self._sensing], chance[:, self._sensing] = self._primary.draw(slots)
        market = np.stack([self._market(states, slots) for states in self.layout.market_at], axis=1)
        true_gains, gains = self._fading.draw(slots)
        phase = np.searchsorted(self._demand_starts, slots, "right") - 1
        return Draw(
            market,
            gains,
            np.repeat(self._lease_price(len(slots))[:, None], shape[1], axis=1),
            idle,
            chance,
            self._random.random(shape),
            self._random.random((len(slots), len(self.layout.area_ids), 2)),
            self._witness.random(shape) if self.scenario.reporting.share < 1 else chance,
            true_gains,
            self.layout.first_curve[:-1] + market + len(self.layout.curves) * phase[:, None],
        )

    def sense(self, draw: Draw, technology: Ints) -> Flags:
        """Which channels read idle to their technology (-1 where not sensed)."""
        return _sense(self.layout.technologies, technology, draw.idle, draw.sensing_luck)

    def arrivals(self, draw: Draw, prices: Floats, admit: Flags) -> Floats:
        curves, luck = draw.true_curves, draw.arrival_luck
        return _arrivals(self.curves, self.points, curves, prices, admit, luck, *self._sizes)

    def transmit(self, draw: Draw, channels: Table) -> Transmission:
        """What comes of a decision's `power`, `rate` and `area` on each channel."""
        collided = (channels["power"] > 0) > draw.idle
        reported = self._reporter.report(collided, draw.report_luck)
        if self._lossless:
            return Transmission(collided, reported, None)
        return Transmission(
            collided,
            reported,
            _carried(
                channels,
                draw.idle,
                draw.true_gains,
                self.layout.levels,
                self.scenario.cell.rate_scale,
            ),
        )

    def _market(self, states: dict[str, int], slots: Ints) -> Ints:
        model = self.scenario.market
        if len(states) == 1:
            return np.zeros(len(slots), np.int64)
        if isinstance(model, models.DailyMarket):
            part = (slots % model.slots_per_day) * len(model.states) // model.slots_per_day
            return np.array([states[state] for state in model.states], np.int64)[part]
        names = sorted(states)  # So that the order of a file's keys does not change the draws.
        weights = np.array([model.weights.get(s, 0.0) if model.weights else 1.0 for s in names])
        indexes = np.array([states[name] for name in names], np.int64)
        return self._random.choice(indexes, len(slots), p=weights / weights.sum())

    def _lease_price(self, count: int) -> Floats:
        model = self.scenario.lease_price
        if model is None:
            return np.zeros(count)
        if isinstance(model, models.PriceRange):
            return self._random.uniform(model.low, model.high, count)
        return self._random.choice(np.array(model.prices, np.float64), count)


def _true_demand(scenario: models.Scenario) -> tuple[list[int], list[Curve]]:
    """The first slot of each phase, and for each phase the truth behind the cell's curves."""
    truth = {
        (area.id, state): curve
        for area in scenario.cell.areas
        for state, curve in area.demand.items()
    }
    starts, curves = [0], list(truth.values())
    for change in sorted(scenario.true_demand, key=lambda change: change.from_slot):
        truth |= {
            (area, state): c for area, given in change.areas.items() for state, c in given.items()
        }
        starts.append(change.from_slot)
        curves += truth.values()
    return starts, curves


@kernel
def _sense(technologies: Table, technology: Ints, idle: Flags, luck: Floats) -> Flags:
    found = np.zeros(len(idle), np.bool_)
    for i in range(len(idle)):
        if technology[i] >= 0:
            errors = technologies[technology[i]]
            found[i] = luck[i] < (1 - errors.false_alarm if idle[i] else errors.missed_detection)
    return found


@kernel
def _carried(
    channels: Table, idle: Flags, gains: Floats, levels: Table, rate_scale: float
) -> Floats:
    """A block is lost whole if it collides, or if its true SNR cannot bear its rate."""
    packets = np.zeros(len(gains))
    for i in range(len(channels)):
        sent = channels[i]
        if sent.power > 0 and idle[i]:
            snr = gains[sent.area, i] * sent.power * (1 + 1e-9)
            bearable = 0.0 if len(levels) else math.log1p(snr) / math.log(2)
            for level in levels:
                bearable = level.efficiency if level.snr <= snr else bearable
            if sent.rate <= rate_scale * bearable * (1 + 1e-12):
                packets[sent.area] += sent.rate
    return packets


@kernel
def _packets(expected: float, luck: Floats, smallest: int, largest: int) -> float:
    """A Poisson number of files, by inversion: a lower price brings the same users and more."""
    mean_size, kinds = (smallest + largest) / 2, largest - smallest + 1
    rate = expected / mean_size
    if rate > _MANY_USERS:
        normal = math.sqrt(-2 * math.log(1 - luck[0])) * math.cos(2 * math.pi * luck[1])
        spread = math.sqrt(rate * (mean_size**2 + (kinds**2 - 1) / 12))
        return max(expected + spread * normal, 0.0)
    term = math.exp(-rate)
    users, below, packets = 0, term, 0.0
    stream = np.uint64(luck[1] * 2**53)
    while luck[0] >= below and term > 0:
        users += 1
        term *= rate / users
        below += term
        stream = stream * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        packets += smallest + int((stream >> np.uint64(11)) * 2.0**-53 * kinds)
    return packets


@kernel
def _arrivals(
    curves: Table,
    points: Floats,
    curve: Ints,
    prices: Floats,
    admit: Flags,
    luck: Floats,
    smallest: int,
    largest: int,
) -> Floats:
    packets = np.zeros(len(prices))
    for j in range(len(prices)):
        if admit[j]:
            expected = demand(curves, points, curve[j], prices[j])
            drawn = _packets(expected, luck[j], smallest, largest) if largest else expected
            packets[j] = min(drawn, 1e15)
    return packets
