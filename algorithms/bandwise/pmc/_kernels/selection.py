"""Choose at most one option a channel, and share a power budget among those chosen.

An option is a way to use a channel: for one area, sensed with one technology. With power p it
earns `sigma * slope * ln(1 + gain * p) - fee` and takes `sigma * p` of the budget, sigma being
the chance that it turns out usable. Options are sorted by channel, and a set of `picks` holds
an option's index, or NONE, for each channel.

At a price λ on power the channels decide independently. The search finds the λ at which they
ask for the budget. Demand may jump across it, so the sets on both sides are tried, and then
the few changes that the duality gap leaves room for.
"""

import math
from typing import NamedTuple

import numpy as np

from bandwise._support.jit import Floats, Ints, Table, kernel, kernel_leaf
from bandwise.pmc._kernels.channel_limit import keep_best
from bandwise.pmc._kernels.tables import NONE, Limits
from bandwise.pmc._kernels.water_filling import Vessels, pour, vessels

GOOD_ENOUGH = 1e-4
"""A duality gap, relative to the value, that is not worth closing."""
MAX_PRICES = 60
MAX_CHANGES = 24
REPAIR_WORK = 2048
"""Sets tried in the repair, times channels: small cells are searched whole, large need none."""


class Scratch(NamedTuple):
    """By channel: the picks that ask too little and too much, those on trial, and their worth."""

    under: Ints
    over: Ints
    trial: Ints
    worth: Floats


@kernel_leaf
def _worth(options: Table, o: int, price: float, log_price: float) -> tuple[float, float]:
    """What option o nets at this price of power, and the power that it then asks for."""
    option = options[o]
    power = option.slope * (1 / price - option.floor)
    if power <= 0:
        return -option.fee, 0.0
    if power >= option.cap:
        power = option.cap
        earned = option.slope * math.log1p(option.gain * power)
    else:
        earned = -option.slope * (log_price + option.log_floor)
    return option.sigma * (earned - price * power) - option.fee, power


@kernel_leaf
def _respond(
    options: Table, price: float, limits: Limits, picks: Ints, worth: Floats
) -> tuple[float, float, float, float]:
    """Let each channel pick at this price.

    Returns the dual value, the power asked for, the price at which those same picks would ask
    for exactly the budget, and the price of a place among the channels.
    """
    log_price = math.log(price)
    picks[:] = NONE
    worth[:] = 0.0
    for o in range(len(options)):
        i, value = options[o].channel, _worth(options, o, price, log_price)[0]
        if value > worth[i]:
            picks[i], worth[i] = o, value
    dual, asked, width, volume, place = price * limits.power, 0.0, 0.0, limits.power, 0.0
    if limits.channels < len(picks):
        place = keep_best(options, picks, worth, limits.channels)
        dual += place * limits.channels
    for i in range(len(picks)):
        if picks[i] != NONE:
            option = options[picks[i]]
            power = min(option.slope * (1 / price - option.floor), option.cap)
            dual += worth[i]
            asked += option.sigma * power
            if power >= option.cap:
                volume -= option.sigma * option.cap
            else:
                width += option.sigma * option.slope
                volume += option.sigma * option.slope * option.floor
    return dual, asked, width / volume if volume > 0 else np.inf, place


@kernel_leaf
def _value(options: Table, picks: Ints, limits: Limits, work: Vessels) -> float:
    """The exact value of a set. Picks that would get no power are dropped from it."""
    count, used = 0, 0.0
    for o in picks:
        if o != NONE:
            option = options[o]
            work.slope[count] = option.sigma * option.slope
            work.floor[count] = option.floor
            work.cap[count] = option.sigma * option.cap
            count, used = count + 1, used + option.sigma
    if used > limits.channels:
        return 0.0
    pour(work.slope[:count], work.floor[:count], work.cap[:count], limits.power, work.power[:count])
    value, count = 0.0, 0
    for i in range(len(picks)):
        if picks[i] != NONE:
            option, share = options[picks[i]], work.power[count]
            if share > 0:
                value += work.slope[count] * math.log1p(option.gain * share / option.sigma)
                value -= option.fee
            else:
                picks[i] = NONE
            count += 1
    return value


@kernel_leaf
def _copy(source: Ints, target: Ints) -> None:
    # Slice assignment checks shapes and overlap, which costs more than the copy.
    for i in range(len(source)):
        target[i] = source[i]


@kernel_leaf
def _try(
    options: Table, trial: Ints, limits: Limits, work: Vessels, picks: Ints, value: float
) -> float:
    """Keep `trial` in `picks` if it is clearly better, so that ties go to the earlier set."""
    tried = _value(options, trial, limits, work)
    if tried <= value * (1 + 1e-12):
        return value
    _copy(trial, picks)
    return tried


@kernel_leaf
def _search_price(
    options: Table, limits: Limits, to_beat: float, price: float, scratch: Scratch
) -> tuple[float, float]:
    """Minimise the dual. Leaves the sets that ask too little and too much in `scratch`."""
    under, over, trial, worth = scratch
    budget, high = limits.power, 0.0
    for o in range(len(options)):
        high = max(high, 1 / options[o].floor)
    high_dual, high_slope = high * budget, budget
    low, low_dual, low_slope = -1.0, 0.0, 0.0
    bound, best_price = high_dual, high
    price = price if 0 < price < high else high / 4
    for _ in range(MAX_PRICES):
        dual, asked, balancing, _ = _respond(options, price, limits, trial, worth)
        if dual < bound:
            bound, best_price = dual, price
        if asked > budget:
            low, low_dual, low_slope = price, dual, budget - asked
            _copy(trial, over)
        else:
            high, high_dual, high_slope = price, dual, budget - asked
            _copy(trial, under)
        if bound <= to_beat:
            break
        if abs(asked - budget) <= 1e-9 * budget or high == 0:
            _copy(trial, under)
            _copy(trial, over)
            return dual, price
        if low < balancing < high:
            price = balancing
        elif low < 0:
            price = 0.0
        else:
            # The dual is convex, so it lies above the point where its two tangents meet.
            price = (high_dual - low_dual + low_slope * low - high_slope * high) / (
                low_slope - high_slope
            )
            lowest = low_dual + low_slope * (price - low)
            if bound - lowest <= GOOD_ENOUGH * bound or not low < price < high:
                break
    return bound, best_price


@kernel_leaf
def _cross(options: Table, budget: float, price: float, under: Ints, over: Ints) -> None:
    """Narrow two sets to neighbours on either side of the budget, earlier channels first."""
    log_price, asked, crossed = math.log(price), 0.0, False
    for o in under:
        if o != NONE:
            asked += options[o].sigma * _worth(options, o, price, log_price)[1]
    for i in range(len(under)):
        if crossed:
            over[i] = under[i]
        elif under[i] != over[i]:
            for o, sign in ((over[i], 1.0), (under[i], -1.0)):
                if o != NONE:
                    asked += sign * options[o].sigma * _worth(options, o, price, log_price)[1]
            crossed = asked > budget
            if not crossed:
                under[i] = over[i]


@kernel
def _cheapest_changes(
    options: Table, price: float, place: float, gap: float, base: Ints, worth: Floats
) -> tuple[Floats, Ints, int]:
    """The changes to `base` that lose less than `gap` at this price, by rising regret."""
    regrets, changes = np.empty(MAX_CHANGES + 1), np.empty((MAX_CHANGES + 1, 2), np.int64)
    log_price, count = math.log(price), 0
    for o in range(len(options)):
        i = options[o].channel
        dropping = base[i] == o
        regret = worth[i] - (
            0.0 if dropping else _worth(options, o, price, log_price)[0] - place * options[o].sigma
        )
        if regret >= gap:
            continue
        at = count
        while at > 0 and regrets[at - 1] > regret:
            regrets[at] = regrets[at - 1]
            changes[at, 0], changes[at, 1] = changes[at - 1, 0], changes[at - 1, 1]
            at -= 1
        regrets[at], changes[at, 0], changes[at, 1] = regret, i, NONE if dropping else o
        count = min(count + 1, MAX_CHANGES)
    return regrets, changes, count


@kernel
def _repair(
    options: Table,
    limits: Limits,
    price: float,
    value: float,
    picks: Ints,
    scratch: Scratch,
    work: Vessels,
) -> float:
    """Try adds, drops and reassignments: singly, then in pairs, then in threes.

    A set is worth at most the dual less its changes' regrets, which rules nearly all of them out.
    """
    base, _, trial, worth = scratch
    dual, _, _, place = _respond(options, price, limits, base, worth)
    bound = dual * (1 - GOOD_ENOUGH)
    regrets, changes, count = _cheapest_changes(options, price, place, bound - value, base, worth)
    tries = 4 + REPAIR_WORK // len(picks)
    for size in range(1, 4):
        for a in range(count):
            for b in range(a if size > 1 else 1):
                for c in range(b if size > 2 else 1):
                    chosen, regret = (a, b, c), 0.0
                    for n in range(size):
                        regret += regrets[chosen[n]]
                    if regret >= bound - value or tries == 0:
                        break
                    _copy(base, trial)
                    for n in range(size):
                        trial[changes[chosen[n], 0]] = changes[chosen[n], 1]
                    value = _try(options, trial, limits, work, picks, value)
                    tries -= 1
    return value


@kernel
def choose(
    options: Table, limits: Limits, to_beat: float, price: float, picks: Ints
) -> tuple[float, float]:
    """Overwrite `picks` if some set is worth more than `to_beat`.

    `price` is a first guess at λ. Returns the better of the two values, and the λ found.
    """
    if len(options) == 0:
        return to_beat, price
    under, over, trial = np.full((3, len(picks)), NONE)
    scratch, work = Scratch(under, over, trial, np.empty(len(picks))), vessels(len(picks))
    bound, price = _search_price(options, limits, to_beat, price, scratch)
    if bound <= to_beat:
        return to_beat, price
    if limits.channels >= len(picks):  # A set between the two could hold too many.
        _cross(options, limits.power, price, under, over)
    jumps = False
    for i in range(len(picks)):
        jumps |= under[i] != over[i]
    value = _try(options, under, limits, work, picks, to_beat)
    if jumps:
        value = _try(options, over, limits, work, picks, value)
    if bound * (1 - GOOD_ENOUGH) > value:
        value = _repair(options, limits, price, value, picks, scratch, work)
    return value, price
