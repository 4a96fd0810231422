"""The profit bound: the Lagrangian dual of the long-run problem.

Put a price w on each area's packets, z on each channel's collisions and, slot by slot, λ on
expected power. For any such prices, the best unconstrained profit is at least that of every
policy that keeps its queues stable and its tolerances. The prices are tuned on one sample and
the bound is measured on a fresh one, so poor tuning can only loosen it. It shares no selection
code with the controller that it judges. It knows the true gains and demand, each slot's permits
and shadows, the modem's levels and `max_channels`; it ignores the burst, delay and held prices.
"""

from typing import NamedTuple

import numpy as np

from bandwise._support.jit import Floats, Ints, Table, kernel
from bandwise.pmc._kernels.pricing import best_price, demand
from bandwise.simulation._bound_slot import serving, slots_of
from bandwise.simulation._scenario import Recorded, Scenario
from bandwise.simulation._tally import Estimate
from bandwise.simulation._world import Draw, World

_TUNING_ROUNDS, _MEASURING_ROUNDS = 210, 400


def profit_bound(scenario: Scenario, slots: int = 100_000, seed: int = 0) -> Estimate | None:
    """The most that any policy earns per slot, in the long run, within the tolerances.

    Models that change with time are averaged over the first `slots` slots. With Markov primary
    users the bound is that of a controller told the last slot's states. A recording has no
    probabilities to work from, so it gives None. The result is in money a slot.
    """
    if isinstance(scenario.primary_users, Recorded):
        return None
    dual = Dual(scenario, slots, seed)
    prices = dual.tune(dual.tolerance, _TUNING_ROUNDS)
    values = np.array(
        [dual.at(prices, dual.tolerance, dual.draw()).value for _ in range(_MEASURING_ROUNDS)]
    )
    return Estimate.of(values.mean(), values)


class Prices(NamedTuple):
    """Of each area's packets and of each channel's collisions."""

    w: Floats
    z: Floats


class Terms(NamedTuple):
    """Means over slots: the dual's three terms in money, and the packets and collisions."""

    selling: float
    serving: float
    budget: float
    wanted: Floats
    carried: Floats
    risked: Floats

    @property
    def value(self) -> float:
        return self.selling + self.serving + self.budget


class Dual:
    """The dual function, on batches of up to `most_slots` of the first `slots` slots."""

    def __init__(self, scenario: Scenario, slots: int, seed: int, most_slots: int = 400) -> None:
        self._world, self._random = World(scenario, (seed, 1)), np.random.default_rng((seed, 2))
        self.tolerance: Floats = self._world.layout.channels["tolerance"]
        gains = len(self.tolerance) * len(scenario.cell.areas)
        self._slots, self._batch = (
            slots,
            int(np.clip(2**15 * most_slots // 400 // gains, 1, most_slots)),
        )

    def draw(self) -> Draw:
        return self._world.draw(self._random.integers(0, self._slots, self._batch))

    def at(self, prices: Prices, tolerance: Floats, draw: Draw) -> Terms:
        world, batch, (w, z) = self._world, self._batch, prices
        wanted, carried, risked = np.zeros(len(w)), np.zeros(len(w)), np.zeros(len(z))
        sold = _selling(world.curves, world.points, draw.true_curves, draw.load, w, wanted)
        tables = world.layout.tables
        served = sum(serving(tables, slot, w, z, carried, risked) for slot in slots_of(world, draw))
        means = (wanted / batch, carried / batch, risked / batch)
        return Terms(sold / batch, served / batch, float(z @ tolerance), *means)

    def tune(self, tolerance: Floats, rounds: int) -> Prices:
        """Move each price by its constraint's excess, and average over the last third."""
        layout = self._world.layout
        last_phase = self._world.curves["max_price"][-len(layout.curves) :]
        top = np.maximum.reduceat(last_phase, layout.first_curve[:-1]) + 1e-30
        w, z = top / 2, top.mean() * layout.channels["rate_scale"]
        mean_w, mean_z, kept = 0 * w, 0 * z, rounds // 3
        for n in range(rounds):
            *_, wanted, carried, risked = self.at(Prices(w, z), tolerance, self.draw())
            pace = 1 / (1 + n / 30)
            w = w * np.exp(0.5 * pace * (wanted - carried) / (wanted + carried + 1e-300))
            z = z * np.exp(pace * np.minimum(risked / (tolerance + 1e-30) - 1, 2))
            if n >= rounds - kept:
                mean_w, mean_z = mean_w + w / kept, mean_z + z / kept
        return Prices(mean_w, mean_z)


@kernel
def _selling(
    curves: Table, points: Floats, curve: Ints, load: Floats, w: Floats, wanted: Floats
) -> float:
    value = 0.0
    for t in range(len(curve)):
        for j in range(len(w)):
            price, admit = best_price(curves, points, curve[t, j], w[j])
            packets = load[t] * demand(curves, points, curve[t, j], price) if admit else 0.0
            value += (price - w[j]) * packets
            wanted[j] += packets
    return value
