"""The profit bound: the Lagrangian dual of the long-run problem.

Put a price w on each area's packets, z on each channel's collisions and, slot by slot, λ on
expected power. For any such prices, the best unconstrained profit is at least that of every
policy that keeps its queues stable and its tolerances. The prices are tuned on one sample and
the bound is measured on a fresh one, so poor tuning can only loosen it. It shares no selection
code with the controller that it judges. It knows the true gains and demand, each slot's permits
and shadows, the modem's levels and `max_channels`; it ignores the burst, delay and held prices.
"""

import numpy as np

from bandwise._support.jit import Floats, Ints, Table, kernel
from bandwise.pmc._kernels.pricing import best_price, demand
from bandwise.simulation._bound_slot import serving, slots_of
from bandwise.simulation._scenario import Recorded, Scenario
from bandwise.simulation._tally import Estimate
from bandwise.simulation._world import World

_TUNING_ROUNDS, _MEASURING_ROUNDS = 210, 400


def profit_bound(scenario: Scenario, slots: int = 100_000, seed: int = 0) -> Estimate | None:
    """The most that any policy earns per slot, in the long run, within the tolerances.

    Models that change with time are averaged over the first `slots` slots. With Markov primary
    users the bound is that of a controller told the last slot's states. A recording has no
    probabilities to work from, so it gives None. The result is in money a slot.
    """
    if isinstance(scenario.primary_users, Recorded):
        return None
    world, random = World(scenario, (seed, 1)), np.random.default_rng((seed, 2))
    layout, areas = world.layout, len(scenario.cell.areas)
    tolerance = layout.channels["tolerance"]
    batch = int(np.clip(2**15 // (len(tolerance) * areas), 1, 400))

    def dual(w: Floats, z: Floats) -> tuple[float, Floats, Floats, Floats]:
        draw = world.draw(random.integers(0, slots, batch))
        wanted, carried, risked = np.zeros(areas), np.zeros(areas), np.zeros(len(z))
        value = _selling(world.curves, world.points, draw.true_curves, draw.load, w, wanted)
        for slot in slots_of(world, draw):
            value += serving(layout.tables, slot, w, z, carried, risked)
        return value / batch + z @ tolerance, wanted / batch, carried / batch, risked / batch

    last_phase = world.curves["max_price"][-len(layout.curves) :]
    top = np.maximum.reduceat(last_phase, layout.first_curve[:-1]) + 1e-30
    w, z = top / 2, top.mean() * layout.channels["rate_scale"]
    mean_w, mean_z, kept = 0 * w, 0 * z, _TUNING_ROUNDS // 3
    for n in range(_TUNING_ROUNDS):
        _, wanted, carried, risked = dual(w, z)
        pace = 1 / (1 + n / 30)
        w = w * np.exp(0.5 * pace * (wanted - carried) / (wanted + carried + 1e-300))
        z = z * np.exp(pace * np.minimum(risked / (tolerance + 1e-30) - 1, 2))
        if n >= _TUNING_ROUNDS - kept:
            mean_w, mean_z = mean_w + w / kept, mean_z + z / kept
    values = np.array([dual(mean_w, mean_z)[0] for _ in range(_MEASURING_ROUNDS)])
    return Estimate.of(values.mean(), values)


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
