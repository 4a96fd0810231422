"""Everything outside the controller. No draw depends on a decision, so two policies with one
seed meet the same gains, markets, prices, primary users, sensing errors and customers."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bandwise._model.demand import Curve
from bandwise._support.jit import Flags, Floats, Ints, Table, kernel
from bandwise.pmc._layout import Layout, curve_tables
from bandwise.recordings import Survey
from bandwise.simulation import _scenario as models
from bandwise.simulation._fading import Fading
from bandwise.simulation._permits import Permits
from bandwise.simulation._primary import PrimaryUsers
from bandwise.simulation._reporting import Reporter
from bandwise.simulation._sensing import Sensors, read_channels
from bandwise.simulation._traffic import STREAMS, RadioQueue, arrive, customers_of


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
    load: Floats  # The factor on all demand.
    radio_down: Flags
    all_blocked: Flags
    queue_luck: Floats
    clear: Flags  # Idle when sensed, and to the end of the slot.
    signal_ranks: Floats  # See `Sensors`.
    permit_caps: Floats  # Infinite where no permit is in force.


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
        self._customers, [self._leaving] = customers_of(scenario), self._witness.spawn(1)
        # Elsewhere the controller's own backlog is the true one.
        has_queue = (
            scenario.outages
            or scenario.dropped_share
            or scenario.reports_backlog
            or (self._customers["kind"] == STREAMS).any()
        )
        self.queue = RadioQueue(scenario) if has_queue else None
        self._reporter = Reporter(scenario.reporting)
        self._lossless = (
            scenario.reporting == models.Reporting()
            and scenario.gain_reports == models.GainReports()
            and scenario.cell.snr_margin_db == 0
            and self.queue is None
        )
        self._primary = PrimaryUsers(scenario, primary, recording)
        self._sensing = np.array(list(self.layout.sensing_at.values()), np.int64)
        self.layout.channels["switch_on"][self._sensing] = self._primary.switch_on  # The truth.
        self.sensors = Sensors(scenario.cell, scenario.shadowing, self._witness.spawn(1)[0])
        self.permits = Permits(scenario.permits, self.layout)
        self._fading = Fading(scenario, self._random, errors)
        self.traces = self._fading.traces
        starts, phases = _true_demand(scenario)
        self._demand_starts, (self.curves, self.points) = np.array(starts), curve_tables(phases)

    def slots(self, block: int = 512) -> Iterator[Draw]:
        """Slot after slot, without end, drawn a block at a time."""
        layout = self.layout
        block = max(min(block, 2**18 // (len(layout.channel_ids) * len(layout.area_ids))), 1)
        for first in itertools.count(0, block):
            yield from map(Draw, *self.draw(np.arange(first, first + block)))

    def draw(self, slots: Ints) -> Draw:
        shape = (len(slots), len(self.layout.channel_ids))
        idle, chance = np.ones(shape, np.bool_), np.ones(shape)
        clear, at = idle.copy(), self._sensing
        idle[:, at], chance[:, at], clear[:, at] = self._primary.draw(slots)
        market = np.stack([self._market(states, slots) for states in self.layout.market_at], axis=1)
        true_gains, gains = self._fading.draw(slots)
        phase = np.searchsorted(self._demand_starts, slots, "right") - 1
        return Draw(
            market,
            gains,
            self._lease_prices(shape),
            idle,
            chance,
            self._random.random(shape),
            self._random.random((len(slots), len(self.layout.area_ids), 2)),
            self._witness.random(shape) if self.scenario.reporting.share < 1 else chance,
            true_gains,
            self.layout.first_curve[:-1] + market + len(self.layout.curves) * phase[:, None],
            self._load(slots),
            self._outage("radio", slots),
            self._outage("blocked", slots),
            self._leaving.random((len(slots), len(self._customers), 4)) if self.queue else chance,
            clear,
            self.sensors.draw(slots),
            self.permits.draw(slots),
        )

    def sense(self, draw: Draw, technology: Ints) -> Flags:
        """Which channels read idle to their technology (-1 where not sensed)."""
        return read_channels(
            self.sensors.table, technology, draw.idle, draw.signal_ranks, draw.sensing_luck
        )

    def arrivals(self, draw: Draw, prices: Floats, admit: Flags) -> Floats:
        """By area, the packets of those who join in this slot."""
        demand = (self.curves, self.points, draw.true_curves, float(draw.load))
        return arrive(self._customers, *demand, prices, admit, draw.arrival_luck)

    def transmit(self, draw: Draw, channels: Table) -> Transmission:
        """What comes of a decision's `power`, `rate` and `area` on each channel."""
        collided = (channels["power"] > 0) > draw.clear
        reported = self._reporter.report(collided, draw.report_luck)
        if self._lossless:
            return Transmission(collided, reported, None)
        if draw.radio_down:
            return Transmission(collided, reported, np.zeros(len(self._customers)))
        return Transmission(collided, reported, self.carried(draw, channels))

    def carried(self, draw: Draw, channels: Table) -> Floats:
        """By area, the packets that a working radio's blocks can deliver."""
        layout = self.layout
        return _carried(channels, draw.clear, draw.true_gains, layout.levels, layout.channels)

    def _load(self, slots: Ints) -> Floats:
        if (load := self.scenario.load) is None:
            return np.ones(len(slots))
        return np.array(load.factors, np.float64)[slots // load.slots % len(load.factors)]

    def _outage(self, kind: str, slots: Ints) -> Flags:
        during = np.zeros(len(slots), np.bool_)
        for outage in self.scenario.outages:
            if outage.kind == kind:
                during |= (outage.from_slot <= slots) & (slots < outage.until_slot)
        return during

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

    def _lease_prices(self, shape: tuple[int, int]) -> Floats:
        model = self.scenario.lease_price
        if model is None:
            return np.tile(np.nan_to_num(self.layout.standing_prices, posinf=0), (shape[0], 1))
        if isinstance(model, models.PriceRange):
            prices = self._random.uniform(model.low, model.high, shape[0])
        else:
            prices = self._random.choice(np.array(model.prices, np.float64), shape[0])
        return np.repeat(prices[:, None], shape[1], axis=1)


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
def _carried(
    channels: Table, clear: Flags, gains: Floats, levels: Table, described: Table
) -> Floats:
    """A block is lost whole if it collides, or if its true SNR cannot bear its rate."""
    packets = np.zeros(len(gains))
    for i in range(len(channels)):
        sent = channels[i]
        if sent.power > 0 and clear[i]:
            snr = gains[sent.area, i] * sent.power * (1 + 1e-9)
            bearable = 0.0 if len(levels) else math.log1p(snr) / math.log(2)
            for level in levels:
                bearable = level.efficiency if level.snr <= snr else bearable
            if sent.rate <= described[i].rate_scale * bearable * (1 + 1e-12):
                packets[sent.area] += sent.rate
    return packets
