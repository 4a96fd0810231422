"""Whether an area can be served at a profit in this slot.

It can if, with its packets worth its highest price and power at the price λ that the other areas
set, some channel has  max over p of (w ω rate(p) - λ p) σ > cost.
"""

import math

import numpy as np

from bandwise._support.jit import Floats, Record, Table, kernel, kernel_leaf
from bandwise.pmc._kernels.beliefs import clear_odds
from bandwise.pmc._kernels.pacing import recent
from bandwise.pmc._kernels.power import surplus
from bandwise.pmc._kernels.tables import IDLE, LN2, CellTables, Observation

WAITS_FOR_AN_OPENING = 1.5
"""A packet waits 1 / share slots for an opening. The target must hold this many such waits."""
RISK_IN_TOLERANCES = 10.0
"""A sensor that is riskier than this is affordable in only some of the slots."""
ALL_BUT_CERTAIN = 0.98
"""A chance of an opening at which the other channels need not be looked at."""


@kernel_leaf
def opening(cell: CellTables, seen: Observation, decisions: Table, j: int, price: float) -> float:
    """The chance that at least one such channel turns out usable."""
    settings, technologies, shut = cell.settings[0], cell.technologies, 1.0
    for i in range(len(decisions)):
        channel, decision, chance = cell.channels[i], decisions[i], 0.0
        if decision.collision_price == np.inf:
            continue
        worth = cell.areas[j].max_price * channel.rate_scale
        cap = min(decision.cap, settings.max_power)
        nets = surplus(cell.levels, worth, seen.gains[j, i], cap, price)
        if not channel.sensing:
            chance = 1.0 if nets > (0.0 if decision.lease_left else seen.lease_prices[i]) else 0.0
        elif len(seen.results):
            chance = 1.0 if nets > 0 and decision.sensed == IDLE else 0.0
        else:
            for errors in technologies:
                sigma, omega = clear_odds(channel, decision.belief, errors)
                if sigma * omega * nets > errors.cost:
                    risk, allowed = sigma * (1 - omega), RISK_IN_TOLERANCES * channel.tolerance
                    chance = max(chance, sigma * omega * (allowed / risk if risk > allowed else 1))
        shut *= 1 - chance
        if 1 - shut > ALL_BUT_CERTAIN:
            return 1.0
    return 1 - shut


@kernel
def openings(area: Record, known: Record, now: float) -> float:
    """The recent share of slots with an opening, this one included."""
    return recent(area, known.openings, now, known.paced)


def least_openings(target: float) -> float:
    """The share below which an area is not served, and so does not sell."""
    return min(WAITS_FOR_AN_OPENING / target, 1 / 2)


compiled_least_openings = kernel(least_openings)


@kernel_leaf
def first_capacity(cell: CellTables, gains: Floats) -> float:
    """A guess at C until the area has had power: what its best channel carries with all of it."""
    most = 0.0
    for i in range(len(gains)):
        bits = math.log1p(gains[i] * cell.settings[0].max_power) / LN2
        most = max(most, cell.channels[i].rate_scale * bits)
    return most


@kernel_leaf
def rival_price(cell: CellTables, known: Record, gains: Floats, offers: Table, j: int) -> float:
    """The price of power that area j must meet.

    Until one is seen, it is that at which a rival would spread the power over half the channels.
    """
    if len(offers) == 1:
        return 0.0
    if known.power_price > 0 or known.paced > cell.areas[j].target:
        return float(known.power_price)
    settings, count, price = cell.settings[0], gains.shape[1], 0.0
    scale = cell.channels["rate_scale"].sum() / count
    for other in range(len(offers)):
        if other != j:
            level = 2 * settings.max_power / count + count / gains[other].sum()
            price = max(price, offers[other].worth * scale / LN2 / level)
    return price
