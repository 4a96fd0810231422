"""Customers, and the radio's own queue of their packets.

Counts are drawn by inverting one uniform number, so that with the same draws a lower price brings
the same users and more.
"""

import math
from typing import NamedTuple

import numpy as np

from bandwise._support.jit import Flags, Floats, Ints, Record, Table, kernel
from bandwise.pmc._kernels.pricing import demand
from bandwise.simulation._scenario import Scenario
from bandwise.simulation._traffic_models import (
    Arrivals,
    ParetoArrivals,
    PoissonArrivals,
    StreamArrivals,
)

FLUID, FILES, PARETO, STREAMS = range(4)
CUSTOMERS = np.dtype(
    [
        ("kind", "i8"),
        ("smallest", "f8"),  # A file's packets; for a stream, those of one slot.
        ("largest", "f8"),
        ("mean", "f8"),  # All the packets that one user brings.
        ("shape", "f8"),
    ]
)
_MANY = 500.0
"""Above this mean, a count is drawn from the normal approximation."""


class Traffic(NamedTuple):
    """What a slot brought, by area. `ongoing` and `revenue` are None if no area has streams."""

    ongoing: Floats | None
    revenue: Floats | None
    delivered: Floats


class RadioQueue:
    """The packets that really wait, and the streams that feed them."""

    def __init__(self, scenario: Scenario) -> None:
        self.customers, self._dropped_share = customers_of(scenario), scenario.dropped_share
        self.waiting, self._streams, self._bill = np.zeros((3, len(self.customers)))
        self._has_streams = bool((self.customers["kind"] == STREAMS).any())

    def advance(self, prices: Floats, arrivals: Floats, carried: Floats, luck: Floats) -> Traffic:
        """Close a slot in which the channels could carry this much. `luck` is J × 4."""
        ongoing, revenue = stream(self.customers, self._streams, self._bill, prices, arrivals, luck)
        delivered = send(self.waiting, arrivals + ongoing, carried, self._dropped_share, luck)
        if self._has_streams:
            return Traffic(ongoing, revenue, delivered)
        return Traffic(None, None, delivered)


def customers_of(scenario: Scenario) -> Table:
    def row(model: Arrivals) -> tuple[float, ...]:
        if isinstance(model, PoissonArrivals):
            low, high = model.min_packets, model.max_packets
            return FILES, low, high, (low + high) / 2, 0
        if isinstance(model, ParetoArrivals):
            mean, shape = model.mean_packets, model.shape
            return PARETO, mean * (shape - 1) / shape, math.inf, mean, shape
        if isinstance(model, StreamArrivals):
            rate = model.packets_a_slot
            return STREAMS, rate, rate, rate * model.mean_slots, 0
        return FLUID, 0, 0, 0, 0

    return np.array([row(scenario.arrivals_of(a.id)) for a in scenario.cell.areas], CUSTOMERS)


@kernel
def _normal(first: float, second: float) -> float:
    return math.sqrt(-2 * math.log(1 - first)) * math.cos(2 * math.pi * second)


@kernel
def _poisson(mean: float, luck: float, more_luck: float) -> float:
    if mean > _MANY:
        return max(float(np.rint(mean + math.sqrt(mean) * _normal(luck, more_luck))), 0.0)
    term = math.exp(-mean)
    count, below = 0, term
    while luck >= below and term > 0:
        count += 1
        term *= mean / count
        below += term
    return float(count)


@kernel
def _binomial(trials: float, chance: float, luck: float, more_luck: float) -> float:
    if chance == 1:
        return trials
    if -trials * math.log1p(-chance) > _MANY:
        spread = math.sqrt(trials * chance * (1 - chance))
        drawn = float(np.rint(trials * chance + spread * _normal(luck, more_luck)))
        return min(max(drawn, 0.0), trials)
    term = math.exp(trials * math.log1p(-chance))
    count, below = 0, term
    while luck >= below and count < trials and term > 0:
        term *= (trials - count) / (count + 1) * chance / (1 - chance)
        count, below = count + 1, below + term
    return float(count)


@kernel
def _packets(model: Record, expected: float, luck: Floats) -> float:
    """Those that new users bring in their first slot."""
    if model.kind == FLUID:
        return expected
    rate, kinds = expected / model.mean, model.largest - model.smallest + 1
    if model.kind == FILES and rate > _MANY:
        spread = math.sqrt(rate * (model.mean**2 + (kinds**2 - 1) / 12))
        return max(expected + spread * _normal(luck[0], luck[1]), 0.0)
    users = _poisson(rate, luck[0], luck[1])
    if model.kind == STREAMS:
        return float(users * model.smallest)
    packets, state = 0.0, np.uint64(luck[1] * 2**53)
    drawn = int(min(users, 10 * _MANY))  # A sample stands for a larger crowd.
    for _ in range(drawn):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        uniform = (state >> np.uint64(11)) * 2.0**-53
        if model.kind == FILES:
            packets += model.smallest + int(uniform * kinds)
        else:
            packets += model.smallest * (1 - uniform) ** (-1 / model.shape)
    return packets if drawn == users else packets * users / drawn


@kernel
def arrive(
    customers: Table,
    curves: Table,
    points: Floats,
    curve: Ints,
    load: float,
    prices: Floats,
    admit: Flags,
    luck: Floats,
) -> Floats:
    """By area, the packets of those who join in this slot."""
    packets = np.zeros(len(prices))
    for j in range(len(prices)):
        if admit[j]:
            expected = load * demand(curves, points, curve[j], prices[j])
            packets[j] = min(_packets(customers[j], expected, luck[j]), 1e15)
    return packets


@kernel
def stream(
    customers: Table, streams: Floats, bill: Floats, prices: Floats, arrivals: Floats, luck: Floats
) -> tuple[Floats, Floats]:
    """Let some `streams` end and the new ones in. `bill` is the money a slot that they pay.

    Returns the ongoing packets and the revenue.
    """
    ongoing, revenue = np.zeros(len(prices)), prices * arrivals
    for j in range(len(prices)):
        model = customers[j]
        if model.kind == STREAMS:
            ended = _binomial(streams[j], model.smallest / model.mean, luck[j, 0], luck[j, 1])
            # Each is as likely to end as another, so those that do take their share of the bill.
            bill[j] *= 1 - ended / max(streams[j], 1.0)
            ongoing[j] = min((streams[j] - ended) * model.smallest, 1e15)
            streams[j] += np.rint(arrivals[j] / model.smallest) - ended
            revenue[j] = bill[j] = min(bill[j] + revenue[j], 1e15)
    return ongoing, revenue


@kernel
def send(
    waiting: Floats, joining: Floats, carried: Floats, dropped_share: float, luck: Floats
) -> Floats:
    """Move the queues in `waiting`, and return what was delivered."""
    delivered = np.minimum(carried, waiting)
    for j in range(len(waiting)):
        dropped = _poisson(dropped_share * joining[j], luck[j, 2], luck[j, 3])
        waiting[j] = max(waiting[j] - delivered[j] + joining[j] - dropped, 0.0)
    return delivered
