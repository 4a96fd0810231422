"""One slot's term of the profit bound: the dual value of serving, in money.

With w the price of each area's packets and z of each channel's collisions, it is the least, over
a price λ on power, of λ × max_power + Σ max(0, the best worth of a use of the channel), where

    worth = σ (w ω rate(gain × p) - λ p) - z × the chance of a collision - cost.

With a modem's levels, p is what one of them needs. With `max_channels`, the sum is over the best
channels whose σ add up to it, the last one in part.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bandwise._support.jit import Floats, Table, kernel
from bandwise.pmc._kernels.tables import LN2, CellTables
from bandwise.simulation._sensing import miss_chance
from bandwise.simulation._world import Draw, World

_BISECTIONS = 12
USE = np.dtype(
    [
        ("sigma", "f8"),
        ("slope", "f8"),  # Money a nat.
        ("gain", "f8"),
        ("log_worth", "f8"),  # ln(slope × gain).
        ("fee", "f8"),
        ("risk", "f8"),
        ("cap", "f8"),
        ("channel", "i8"),
        ("area", "i8"),
    ]
)
BEST = np.dtype([("worth", "f8"), ("power", "f8"), ("nats", "f8"), ("use", "i8"), ("share", "f8")])


class Slot(NamedTuple):
    gains: Floats
    lease_prices: Floats
    idle_chance: Floats
    caps: Floats  # The most power on each channel; 0 if it lacks a permit or there is an outage.
    sensors: Table
    signal_ranks: Floats


def slots_of(world: World, draw: Draw) -> Iterator[Slot]:
    """What the bound knows of each slot in a block of draws."""
    caps = np.minimum(world.permits.allowed(draw.permit_caps), world.layout.channels["cap"])
    caps[draw.radio_down | draw.all_blocked] = 0.0
    sensors = itertools.repeat(world.sensors.table)
    known = (draw.true_gains, draw.lease_prices, draw.idle_chance, caps, sensors, draw.signal_ranks)
    return map(Slot, *known)


@kernel
def _list_uses(
    cell: CellTables, slot: Slot, w: Floats, z: Floats, offered: range, uses: Table
) -> Table:
    settings, count = cell.settings[0], 0
    for i in range(len(cell.channels)):
        channel, chance = cell.channels[i], slot.idle_chance[i]
        for k in offered if channel.sensing else range(1):
            clear, risk, fee = 1.0, 0.0, slot.lease_prices[i]
            if channel.sensing:
                rightly = chance * (1 - slot.sensors[k].false_alarm)
                clear = rightly * (1 - channel.switch_on)
                missed = miss_chance(slot.sensors[k], slot.signal_ranks[i])
                risk = rightly - clear + (1 - chance) * missed
                fee = cell.technologies[k].cost + z[i] * risk
            if clear == 0 or slot.caps[i] == 0 or (risk > 0 and channel.tolerance == 0):
                continue
            for j in range(len(w)):
                use, slope = uses[count], w[j] * clear / (clear + risk) * channel.rate_scale / LN2
                use.sigma, use.slope, use.gain = clear + risk, slope, slot.gains[j, i]
                use.log_worth, use.fee, use.risk = np.log(slope * use.gain), fee, risk
                use.cap, use.channel, use.area = min(slot.caps[i], settings.max_power), i, j
                count += 1
    return uses[:count]


@kernel
def _at_price(cell: CellTables, uses: Table, price: float, best: Table) -> tuple[float, float]:
    """Put each channel's best use at a price of power in `best`; return their worth and power."""
    log_price, levels, limit = math.log(price), cell.levels, cell.settings[0].max_channels
    for top in best:
        top.worth, top.power, top.share = 0.0, 0.0, 1.0
    for row in range(len(uses)):
        use = uses[row]
        nats, top = use.log_worth - log_price, best[use.channel]
        if len(levels):
            power = nats = 0.0
            for level in levels:
                needed, carried = level.snr / use.gain, level.efficiency * LN2
                if needed > use.cap:
                    break
                if use.slope * (carried - nats) > price * (needed - power):
                    power, nats = needed, carried
        else:
            power = use.slope / price - 1 / use.gain
            if power > use.cap:
                power, nats = use.cap, math.log1p(use.gain * use.cap)
        worth = use.sigma * (use.slope * nats - price * power) - use.fee
        if nats > 0 and worth > top.worth:
            top.worth, top.power, top.use, top.nats = worth, use.sigma * power, row, nats
    if limit < len(best):
        _share_places(uses, best, limit)
    worth = power = 0.0
    for top in best:
        worth, power = worth + top.share * top.worth, power + top.share * top.power
    return worth, power


@kernel
def _share_places(uses: Table, best: Table, places: float) -> None:
    # A channel takes the least σ of any of its uses, so that this stays a bound.
    sigma, keys = np.ones(len(best)), np.empty(len(best))
    for use in uses:
        sigma[use.channel] = min(sigma[use.channel], use.sigma)
    for i in range(len(best)):
        keys[i] = -best[i].worth / sigma[i]
    for i in np.argsort(keys):
        best[i].share = min(max(places, 0.0) / sigma[i], 1.0)
        places -= sigma[i]


@kernel
def _highest_price(uses: Table, channels: int, budget: float) -> float:
    """No higher price than this spends the budget."""
    high, width = 1e-300, np.zeros(channels)
    for use in uses:
        high = max(high, use.slope * use.gain)
        width[use.channel] = max(width[use.channel], use.sigma * use.slope)
    return float(min(high, width.sum() / budget + 1e-300))


@kernel
def serving(
    cell: CellTables, slot: Slot, w: Floats, z: Floats, carried: Floats, risked: Floats
) -> float:
    """The dual value; adds the slot's expected packets and collisions to the two sums."""
    budget, kinds = cell.settings[0].max_power, max(len(cell.technologies), 1)
    at_once = kinds if cell.settings[0].mixed_sensing else 1
    room = np.empty(slot.gains.size * at_once, USE)
    best: Table = np.empty(len(z), BEST)
    value, packets, collisions = 0.0, np.zeros(len(w)), np.zeros(len(z))
    for first in range(0, kinds, at_once):
        uses = _list_uses(cell, slot, w, z, range(first, first + at_once), room)
        high = _highest_price(uses, len(z), budget)
        low, lowest, best_price = high * 1e-4, np.inf, high
        if len(cell.levels):  # Their top rate may leave power unspent, and a step may be steep.
            low, high = low / 10, 4 * high
        for _ in range(_BISECTIONS):
            price = math.sqrt(low) * math.sqrt(high)
            worth, power = _at_price(cell, uses, price, best)
            if worth + price * budget < lowest:
                lowest, best_price = worth + price * budget, price
            if lowest <= value:
                break
            low, high = (price, high) if power > budget else (low, price)
        if lowest > value:
            value, packets[:], collisions[:] = lowest, 0.0, 0.0
            _at_price(cell, uses, best_price, best)
            for top in best:
                if top.worth > 0:
                    use = uses[top.use]
                    packets[use.area] += top.share * use.sigma * use.slope * top.nats / w[use.area]
                    collisions[use.channel] = top.share * use.risk
    carried += packets
    risked += collisions
    return value
