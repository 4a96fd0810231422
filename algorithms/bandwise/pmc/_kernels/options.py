"""The ways to use each channel, as the options that `selection` and `levels` choose among."""

import math

import numpy as np

from bandwise._support.jit import Floats, Ints, Table, kernel, kernel_leaf
from bandwise.pmc._kernels.beliefs import clear_odds
from bandwise.pmc._kernels.collision_budget import is_barred
from bandwise.pmc._kernels.tables import IDLE, LN2, NONE, PLANNING, SENSED, CellTables, Terms
from bandwise.pmc._kernels.water_filling import floor_of

RAREST = 1e-12
"""A channel that is sensed idle less often than this is not worth an option."""


@kernel
def contending_areas(weights: Floats, gains: Floats) -> tuple[Ints, Ints]:
    """For each channel, the areas that no other beats in both weight and gain.

    Returns `(first, areas)`: channel i's are `areas[first[i]:first[i + 1]]`.
    """
    order = np.empty(len(weights), np.int64)
    waiting = 0
    for j in range(len(weights)):
        if weights[j] > 0:
            at = waiting
            while at > 0 and weights[order[at - 1]] < weights[j]:
                order[at] = order[at - 1]
                at -= 1
            order[at] = j
            waiting += 1
    count = gains.shape[1]
    first, areas = np.zeros(count + 1, np.int64), np.empty(count * waiting, np.int64)
    kept = 0
    for i in range(count):
        best = 0.0
        for j in order[:waiting]:
            if gains[j, i] > best:
                best, areas[kept] = gains[j, i], j
                kept += 1
        first[i + 1] = kept
    return first, areas[:kept]


@kernel_leaf
def list_options(
    cell: CellTables,
    terms: Terms,
    decisions: Table,
    contenders: tuple[Ints, Ints],
    offered: tuple[int, int],
    options: Table,
) -> int:
    """The ways to use each channel, if sensed with a technology in the range `offered`.

    Returns how many there are. Once sensing is done and paid for, the range is empty.
    """
    settings, channels, technologies = cell.settings[0], cell.channels, cell.technologies
    weights, gains, lease_prices, stage = terms
    first, areas = contenders
    count = 0
    for i in range(len(channels)):
        channel, decision = channels[i], decisions[i]
        if decision.collision_price == np.inf or decision.cap == 0:
            continue
        if not channel.sensing:
            ways = (NONE, NONE + 1 if lease_prices[i] < np.inf else NONE)
        elif stage != PLANNING:
            way = int(decision.technology)
            usable = (
                decision.eligible and decision.sensed == IDLE if stage == SENSED else way != NONE
            )
            ways = (way, way + 1 if usable else way)
        else:
            ways = offered
        for k in range(ways[0], ways[1]):
            sigma, omega, fee = 1.0, 1.0, lease_prices[i]
            if channel.sensing:
                if is_barred(channel, technologies[k]):
                    continue
                sigma, omega = clear_odds(channel, decision.belief, technologies[k])
                sigma = 1.0 if stage == SENSED else sigma
                fee = technologies[k].cost if stage == PLANNING else 0.0
                fee += sigma * (1 - omega) * decision.collision_price
            for j in areas[first[i] : first[i + 1]]:
                slope = weights[j] * omega * channel.rate_scale / LN2
                floor = floor_of(slope, gains[j, i])
                if floor < np.inf and sigma > RAREST:
                    option = options[count]
                    option.channel, option.area, option.technology = i, j, k
                    option.sigma, option.slope, option.gain = sigma, slope, gains[j, i]
                    option.floor, option.log_floor, option.fee = floor, math.log(floor), fee
                    option.cap = min(decision.cap, settings.max_power)
                    count += 1
    return count
