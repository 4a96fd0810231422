"""The `pmc` policy: sensing, leasing and assignment by a price on power."""

import math

import numpy as np

from bandwise._jit import Floats, Ints, kernel
from bandwise.pmc._beliefs import sensing_odds
from bandwise.pmc._selection import OPTION, choose
from bandwise.pmc._tables import IDLE, LN2, NONE, Table
from bandwise.pmc._waterfill import floor_of

RAREST = 1e-12
"""A channel that is sensed idle less often than this is not worth an option."""


@kernel
def _contenders(weights: Floats, gains: Floats) -> tuple[Ints, Ints]:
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


@kernel
def _list_options(
    settings: Table,
    channels: Table,
    technologies: Table,
    weights: Floats,
    gains: Floats,
    lease_prices: Floats,
    decisions: Table,
    contenders: tuple[Ints, Ints],
    offered: tuple[int, int],
    options: Table,
) -> Table:
    """The ways to use each channel, if sensed with a technology in the range `offered`.

    An empty range means that sensing is done and paid for.
    """
    first, areas = contenders
    sensed, count = offered[0] == offered[1], 0
    for i in range(len(channels)):
        channel, decision = channels[i], decisions[i]
        if decision.collision_price == np.inf or channel.cap == 0:
            continue
        if not channel.sensing:
            ways = (NONE, NONE + 1 if lease_prices[i] < np.inf else NONE)
        elif sensed:
            way = int(decision.technology)
            ways = (way, way + 1 if decision.sensed == IDLE else way)
        else:
            ways = offered
        for k in range(ways[0], ways[1]):
            sigma, omega, fee = 1.0, 1.0, lease_prices[i]
            if channel.sensing:
                if channel.tolerance == 0 and technologies[k].missed_detection > 0:
                    continue
                sigma, omega = sensing_odds(decision.belief, technologies, k)
                sigma, fee = (1.0, 0.0) if sensed else (sigma, technologies[k].cost)
                fee += sigma * (1 - omega) * decision.collision_price
            for j in areas[first[i] : first[i + 1]]:
                slope = weights[j] * omega * settings[0].rate_scale / LN2
                floor = floor_of(slope, gains[j, i])
                if floor < np.inf and sigma > RAREST:
                    option = options[count]
                    option.channel, option.area, option.technology = i, j, k
                    option.sigma, option.slope, option.gain = sigma, slope, gains[j, i]
                    option.floor, option.log_floor, option.fee = floor, math.log(floor), fee
                    option.cap = min(channel.cap, settings[0].max_power)
                    count += 1
    return options[:count]


@kernel
def select(
    settings: Table,
    channels: Table,
    technologies: Table,
    weights: Floats,
    gains: Floats,
    lease_prices: Floats,
    decisions: Table,
    sensed: bool,
) -> None:
    """Before sensing, choose what to sense and lease; after it, what to lease and for whom."""
    kinds = 0 if sensed else len(technologies)
    at_once = kinds if settings[0].mixed_sensing else min(kinds, 1)
    contenders = _contenders(weights, gains)
    room = np.empty(len(contenders[1]) * max(at_once, 1), OPTION)
    picks = np.full(len(channels), NONE)
    best, price = 0.0, 0.0
    for k in range(0, max(kinds, 1), max(at_once, 1)):
        options = _list_options(
            settings, channels, technologies, weights, gains, lease_prices, decisions,
            contenders, (k, k + at_once), room,
        )  # fmt: skip
        value, price = choose(options, settings[0].max_power, best, price, picks)
        if value <= best:
            continue
        best = value
        for i in range(len(channels)):
            decision, chosen = decisions[i], picks[i] != NONE
            if sensed:
                decision.area = options[picks[i]].area if chosen else NONE
            else:
                decision.technology = options[picks[i]].technology if chosen else NONE
            decision.leased = chosen and not channels[i].sensing
