"""The profit bound: the Lagrangian dual of the long-run problem.

Put a price w on each area's packets, z on each channel's collisions and, slot by slot, λ on
expected power. For any such prices, the best unconstrained profit is at least that of every
policy that keeps its queues stable and its tolerances. The prices are tuned on one sample and
the bound is measured on a fresh one, so poor tuning can only loosen it. It shares no selection
code with the controller that it judges.
"""

import math

import numpy as np

from bandwise._jit import Floats, Ints, Table, kernel
from bandwise.pmc._pricing import best_price, demand
from bandwise.pmc._tables import LN2
from bandwise.simulation._scenario import Recorded, Scenario
from bandwise.simulation._tally import Estimate
from bandwise.simulation._world import World

_TUNING_ROUNDS, _MEASURING_ROUNDS = 210, 400
_BISECTIONS = 12


def profit_bound(scenario: Scenario, slots: int = 100_000, seed: int = 0) -> Estimate | None:
    """The most that any policy earns per slot, in the long run, within the tolerances.

    Models that change with time are averaged over the first `slots` slots. With Markov primary
    users the bound is that of a controller told the last slot's states. A recording has no
    probabilities to work from, so it gives None.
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
        curve = layout.first_curve[:-1] + draw.market
        value = _selling(layout.curves, layout.points, curve, w, wanted)
        for t in range(batch):
            value += _serving(
                layout.settings, layout.channels, layout.technologies,
                draw.gains[t], draw.lease_prices[t], draw.idle_chance[t], w, z, carried, risked,
            )  # fmt: skip
        return value / batch + z @ tolerance, wanted / batch, carried / batch, risked / batch

    top = np.maximum.reduceat(layout.curves["max_price"], layout.first_curve[:-1]) + 1e-30
    w, z = top / 2, np.full(len(tolerance), top.mean() * scenario.cell.rate_scale)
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
def _selling(curves: Table, points: Floats, curve: Ints, w: Floats, wanted: Floats) -> float:
    value = 0.0
    for t in range(len(curve)):
        for j in range(len(w)):
            price, admit = best_price(curves, points, curve[t, j], w[j])
            packets = demand(curves, points, curve[t, j], price) if admit else 0.0
            value += (price - w[j]) * packets
            wanted[j] += packets
    return value


_SIGMA, _SLOPE, _GAIN, _LOG_WORTH, _FEE, _RISK, _CAP, _CHANNEL, _AREA = range(9)


@kernel
def _at_price(uses: Floats, price: float, best: Floats) -> tuple[float, float]:
    """Each channel's best use at a price of power: `best` gets (worth, power, row, nats)."""
    log_price = math.log(price)
    best[:] = 0.0
    for row in range(len(uses)):
        slope, gain, i = uses[row, _SLOPE], uses[row, _GAIN], int(uses[row, _CHANNEL])
        nats = uses[row, _LOG_WORTH] - log_price
        if nats > 0:
            power = slope / price - 1 / gain
            if power > uses[row, _CAP]:
                power = uses[row, _CAP]
                nats = math.log1p(gain * power)
            worth = uses[row, _SIGMA] * (slope * nats - price * power) - uses[row, _FEE]
            if worth > best[i, 0]:
                best[i, 0], best[i, 1] = worth, uses[row, _SIGMA] * power
                best[i, 2], best[i, 3] = row, nats
    return best[:, 0].sum(), best[:, 1].sum()


@kernel
def _serving(
    settings: Table,
    channels: Table,
    technologies: Table,
    gains: Floats,
    lease_prices: Floats,
    chance: Floats,
    w: Floats,
    z: Floats,
    carried: Floats,
    risked: Floats,
) -> float:
    """One slot's dual value of serving; adds its expected packets and collisions to the sums."""
    cell, kinds = settings[0], max(len(technologies), 1)
    at_once = kinds if cell.mixed_sensing else 1
    uses, best = np.empty((gains.size * at_once, 9)), np.empty((len(channels), 4))
    value, packets, collisions = 0.0, np.zeros(len(w)), np.zeros(len(z))
    for first in range(0, kinds, at_once):
        count, high, width = 0, 1e-300, np.zeros(len(channels))
        for i in range(len(channels)):
            for k in range(first, first + (at_once if channels[i].sensing else 1)):
                clear, risk, fee = 1.0, 0.0, lease_prices[i]
                if channels[i].sensing:
                    clear = chance[i] * (1 - technologies[k].false_alarm)
                    risk = (1 - chance[i]) * technologies[k].missed_detection
                    fee = technologies[k].cost + z[i] * risk
                if clear == 0 or (risk > 0 and channels[i].tolerance == 0):
                    continue
                for j in range(len(w)):
                    use, slope = uses[count], w[j] * clear / (clear + risk) * cell.rate_scale / LN2
                    use[_SIGMA], use[_SLOPE], use[_GAIN] = clear + risk, slope, gains[j, i]
                    use[_LOG_WORTH], use[_FEE], use[_RISK] = np.log(slope * gains[j, i]), fee, risk
                    use[_CAP], use[_CHANNEL], use[_AREA] = (
                        min(channels[i].cap, cell.max_power),
                        i,
                        j,
                    )
                    high = max(high, slope * gains[j, i])
                    width[i] = max(width[i], use[_SIGMA] * slope)
                    count += 1
        high = min(high, width.sum() / cell.max_power + 1e-300)  # No higher price spends it all.
        low, lowest, best_price_found = high * 1e-4, np.inf, high
        for _ in range(_BISECTIONS):
            price = math.sqrt(low) * math.sqrt(high)
            worth, power = _at_price(uses[:count], price, best)
            if worth + price * cell.max_power < lowest:
                lowest, best_price_found = worth + price * cell.max_power, price
            if lowest <= value:
                break
            low, high = (price, high) if power > cell.max_power else (low, price)
        if lowest > value:
            value, packets[:], collisions[:] = lowest, 0.0, 0.0
            _at_price(uses[:count], best_price_found, best)
            for i in range(len(channels)):
                if best[i, 0] > 0:
                    use = uses[int(best[i, 2])]
                    j = int(use[_AREA])
                    packets[j] += use[_SIGMA] * use[_SLOPE] * best[i, 3] / w[j]
                    collisions[i] = use[_RISK]
    carried += packets
    risked += collisions
    return value
