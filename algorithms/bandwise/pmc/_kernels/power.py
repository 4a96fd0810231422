"""The last stage of both policies: powers for the channels that have been given an area.

Maximise Σ w ω rate_scale log2(1 + gain × p), in money a slot, subject to Σ p ≤ max_power and
each channel's cap: the paper's (25) and (44). With a modem's levels, each has the power it needs.
"""

import math

import numpy as np

from bandwise._support.jit import Floats, Record, Table, kernel, kernel_leaf
from bandwise.pmc._kernels.beliefs import clear_odds
from bandwise.pmc._kernels.levels import best_level, highest_level
from bandwise.pmc._kernels.tables import IDLE, LN2, NONE, CellTables, Terms
from bandwise.pmc._kernels.water_filling import floor_of, pour, vessels


@kernel_leaf
def clear_chance(channel: Record, technologies: Table, decision: Record) -> float:
    """ω once sensing is done: 1 for a leased channel, 0 for one that is not in hand."""
    if decision.sensed == IDLE:
        return clear_odds(channel, decision.belief, technologies[decision.technology])[1]
    return 1.0 if decision.leased else 0.0


@kernel_leaf
def surplus(levels: Table, worth: float, gain: float, cap: float, price: float) -> float:
    """The most that one channel nets at this price of power. `worth` is money for each bit/s/Hz."""
    if worth * gain == 0:
        return 0.0
    if len(levels):
        level = best_level(levels, highest_level(levels, cap * gain), price / (worth * gain))
        if level == NONE:
            return 0.0
        return float(worth * levels[level].efficiency - price * levels[level].snr / gain)
    power = min(worth / (LN2 * price) - 1 / gain, cap)
    return worth * math.log1p(gain * power) / LN2 - price * power if power > 0 else 0.0


@kernel
def give_power(cell: CellTables, terms: Terms, decisions: Table) -> float:
    """Fill in powers and rates, and return the price of power."""
    settings, channels, technologies = cell.settings, cell.channels, cell.technologies
    weights, gains = terms.weights, terms.gains
    count = len(channels)
    slope, floor, cap, power = vessels(count)
    for i in range(count):
        area = decisions[i].area
        slope[i], floor[i], cap[i] = 0.0, np.inf, decisions[i].cap
        if area != NONE:
            clear = clear_chance(channels[i], technologies, decisions[i])
            slope[i] = weights[area] * clear * channels[i].rate_scale / LN2
            floor[i] = floor_of(slope[i], gains[area, i])
    price = pour(slope, floor, cap, settings[0].max_power, power)
    for i in range(count):
        decision = decisions[i]
        if power[i] > 0:
            decision.power = min(power[i], decision.cap)  # Whatever `pour` rounded.
            nats = math.log1p(gains[decision.area, i] * power[i])
            decision.rate = channels[i].rate_scale * nats / LN2
        else:
            decision.area = NONE
    return price


@kernel_leaf
def power_levels(cell: CellTables, gains: Floats, decisions: Table) -> None:
    """Fill in the powers and rates of the chosen levels, and number those as the modem does."""
    settings, total, count = cell.settings[0], 0.0, 0
    for i in range(len(decisions)):
        decision = decisions[i]
        if decision.area != NONE:
            level = cell.levels[decision.level]
            decision.power, decision.level = level.snr / gains[decision.area, i], level.number
            decision.rate = cell.channels[i].rate_scale * level.efficiency
            total, count = total + decision.power, count + 1
    # A hair more, so that rounding leaves no SNR under its level; but the limits come first.
    stretch = min(1 + 1e-12, settings.max_power * (1 - (count + 1) * 2.0**-51) / total)
    for decision in decisions:
        decision.power = min(decision.power * stretch, decision.cap)
