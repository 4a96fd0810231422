"""The last stage of both policies: water-fill over channels that have been given an area."""

import math

import numpy as np

from bandwise._jit import Floats, kernel
from bandwise.pmc._beliefs import sensing_odds
from bandwise.pmc._tables import IDLE, LN2, NONE, Table
from bandwise.pmc._waterfill import floor_of, pour


@kernel
def clear_chance(technologies: Table, decisions: Table, i: int) -> float:
    """ω once sensing is done: 1 for a leased channel, 0 for one that is not in hand."""
    decision = decisions[i]
    if decision.sensed == IDLE:
        return sensing_odds(decision.belief, technologies, decision.technology)[1]
    return 1.0 if decision.leased else 0.0


@kernel
def give_power(
    settings: Table,
    channels: Table,
    technologies: Table,
    weights: Floats,
    gains: Floats,
    decisions: Table,
) -> float:
    """Fill in powers and rates, and return the price of power."""
    count, rate_scale = len(channels), settings[0].rate_scale
    work = np.empty((4, count))
    slope, floor, cap, power = work[0], work[1], work[2], work[3]
    for i in range(count):
        area = decisions[i].area
        slope[i], floor[i], cap[i] = 0.0, np.inf, channels[i].cap
        if area != NONE:
            slope[i] = weights[area] * clear_chance(technologies, decisions, i) * rate_scale / LN2
            floor[i] = floor_of(slope[i], gains[area, i])
    price = pour(slope, floor, cap, settings[0].max_power, power)
    for i in range(count):
        decision = decisions[i]
        if power[i] > 0:
            decision.power = power[i]
            decision.rate = rate_scale * math.log1p(gains[decision.area, i] * power[i]) / LN2
        else:
            decision.area = NONE
    return price
