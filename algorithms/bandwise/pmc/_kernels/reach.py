"""Whether an area can be served at a profit in this slot.

It can if, with its packets worth its highest price and power at the price λ that the other areas
set, some channel has  max over p of (w ω rate(p) - λ p) σ > cost.
"""

import math

import numpy as np

from bandwise._support.jit import Floats, Table, kernel_leaf
from bandwise.pmc._kernels.beliefs import sensing_odds
from bandwise.pmc._kernels.levels import best_level, highest_level
from bandwise.pmc._kernels.tables import IDLE, LN2, NONE, CellTables, Observation


@kernel_leaf
def _surplus(levels: Table, worth: float, gain: float, cap: float, price: float) -> float:
    """`worth` is money for each bit per second per hertz."""
    if len(levels):
        level = best_level(levels, highest_level(levels, cap * gain), price / (worth * gain))
        if level == NONE:
            return 0.0
        return float(worth * levels[level].efficiency - price * levels[level].snr / gain)
    power = min(worth / (LN2 * price) - 1 / gain, cap)
    return worth * math.log1p(gain * power) / LN2 - price * power if power > 0 else 0.0


@kernel_leaf
def opening(cell: CellTables, seen: Observation, decisions: Table, j: int, price: float) -> float:
    """The chance that at least one such channel turns out usable."""
    settings, technologies, shut = cell.settings[0], cell.technologies, 1.0
    worth = cell.areas[j].max_price * settings.rate_scale
    for i in range(len(decisions)):
        decision, gain = decisions[i], seen.gains[j, i]
        if decision.collision_price == np.inf or gain * worth == 0:
            continue
        surplus = _surplus(cell.levels, worth, gain, min(decision.cap, settings.max_power), price)
        chance = 0.0
        if not cell.channels[i].sensing:
            chance = 1.0 if surplus > seen.lease_prices[i] else 0.0
        elif len(seen.results):
            chance = 1.0 if surplus > 0 and decision.sensed == IDLE else 0.0
        else:
            for errors in technologies:
                sigma, omega = sensing_odds(decision.belief, errors)
                # A sensor far riskier than the tolerance is seldom affordable.
                share = min(10 * cell.channels[i].tolerance / (sigma * (1 - omega) + 1e-300), 1.0)
                if sigma * omega * surplus > errors.cost:
                    chance = max(chance, sigma * omega * (1.0 if omega == 1 else share))
        shut *= 1 - chance
        if shut < 0.02:
            return 1.0
    return 1 - shut


@kernel_leaf
def first_power_price(worth: float, gains: Floats, budget: float) -> float:
    """A first guess: the price at which an area would spread the power over half the channels."""
    return float(worth / LN2 / (2 * budget / len(gains) + 1 / (gains.sum() / len(gains))))


@kernel_leaf
def most_packets(cell: CellTables, gains: Floats) -> float:
    """No slot carries more: all the power, on channels that are all as good as the best."""
    settings, best = cell.settings[0], 0.0
    for gain in gains:
        best = max(best, gain)
    count = min(len(gains), settings.max_channels)
    bits = math.log1p(best * settings.max_power / count) / LN2
    if len(cell.levels):
        bits = min(bits, cell.levels[-1].efficiency)
    return float(settings.rate_scale * count * bits)
