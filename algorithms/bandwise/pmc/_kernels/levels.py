"""Choose at most one option and one of the modem's levels for each channel.

A level needs the power `snr / gain` exactly. An option at that level earns
`sigma * slope * ln 2 * efficiency - fee` and takes `sigma * power` of the budget: a multiple-choice
knapsack, with the options of `selection`.

At a price λ on power each channel takes a corner of its levels' concave hull. The search finds
the λ at which the channels stop fitting. What is left of the budget is then spent by the few
changes, to any level, that the duality gap leaves room for.
"""

from typing import NamedTuple

import numpy as np

from bandwise._support.jit import Floats, Ints, Record, Table, kernel, kernel_leaf
from bandwise.pmc._kernels.channel_limit import keep_best
from bandwise.pmc._kernels.tables import LN2, NONE, Limits

GOOD_ENOUGH = 3e-4
"""A duality gap, relative to the value, that is not worth closing."""
MAX_PRICES, MAX_CHANGES, MAX_AT_ONCE = 40, 40, 5
SEARCH_WORK = 24_000
"""Sets tried, times channels: small cells are searched nearly whole, and large need little."""
CHANGE = np.dtype(
    [
        ("regret", "f8"),
        ("value", "f8"),  # What it adds to the value,
        ("power", "f8"),  # to the expected power,
        ("channels", "f8"),  # and to the expected number of channels.
        ("channel", "i4"),
        ("option", "i4"),
        ("level", "i8"),
    ]
)


class Picks(NamedTuple):
    """By channel: an option or NONE, and its level."""

    option: Ints
    level: Ints


class Sums(NamedTuple):
    value: float
    power: float
    channels: float


@kernel_leaf
def highest_level(levels: Table, snr: float) -> int:
    """The last level that this SNR reaches, or NONE."""
    low, high = NONE, len(levels)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if levels[middle].snr <= snr else (low, middle)
    return low


@kernel_leaf
def best_level(levels: Table, top: int, price: float) -> int:
    """The level up to `top`, or NONE, with the most efficiency less `price` × SNR."""
    while top != NONE and levels[top].step <= price:
        top = levels[top].below
    return top


@kernel
def _use(option: Record, level: Record) -> Sums:
    value = option.sigma * option.slope * LN2 * level.efficiency - option.fee
    return Sums(value, option.sigma * level.snr / option.gain, option.sigma)


@kernel_leaf
def _held(options: Table, levels: Table, picks: Picks, i: int) -> Sums:
    if picks.option[i] == NONE:
        return Sums(0.0, 0.0, 0.0)
    return _use(options[picks.option[i]], levels[picks.level[i]])


@kernel_leaf
def _total(options: Table, levels: Table, picks: Picks) -> Sums:
    value = power = channels = 0.0
    for i in range(len(picks.option)):
        held = _held(options, levels, picks, i)
        value, power, channels = value + held.value, power + held.power, channels + held.channels
    return Sums(value, power, channels)


@kernel_leaf
def _copy(source: Picks, target: Picks) -> None:
    for i in range(len(source.option)):
        target.option[i], target.level[i] = source.option[i], source.level[i]


@kernel_leaf
def _respond(
    options: Table,
    levels: Table,
    tops: Ints,
    price: float,
    limit: float,
    picks: Picks,
    worth: Floats,
) -> float:
    """Let each channel pick at this price of power. Returns the price of a place among them."""
    picks.option[:] = NONE
    worth[:] = 0.0
    for o in range(len(options)):
        option = options[o]
        level = best_level(levels, tops[o], price * option.floor / LN2)
        if level != NONE:
            use, i = _use(option, levels[level]), option.channel
            if use.value - price * use.power > worth[i]:
                picks.option[i], picks.level[i], worth[i] = o, level, use.value - price * use.power
    return keep_best(options, picks.option, worth, limit) if limit < len(worth) else 0.0


@kernel
def _search_price(
    options: Table,
    levels: Table,
    tops: Ints,
    limits: Limits,
    to_beat: float,
    price: float,
    under: Picks,
) -> tuple[float, float, float]:
    """Leave in `under` the best set that fits, and return the dual and the two prices."""
    count, budget = len(under.option), limits.power
    rows, worth = np.full((4, count), NONE), np.empty(count)
    trial, over = Picks(rows[0], rows[1]), Picks(rows[2], rows[3])
    high, widest = 0.0, 0.0
    for o in range(len(options)):
        high = max(high, LN2 / options[o].floor)
    for level in levels:
        widest = max(widest, level.efficiency / level.snr)
    high *= widest
    fits, spills = Sums(0.0, 0.0, 0.0), Sums(0.0, np.inf, 0.0)
    low, bound, best_price, best_place = -1.0, high * budget, high, 0.0
    price = price if 0 < price < high else high / 16
    for attempt in range(MAX_PRICES):
        place = _respond(options, levels, tops, price, limits.channels, trial, worth)
        total = _total(options, levels, trial)
        dual = price * budget + worth.sum() + (place * limits.channels if place else 0.0)
        if dual < bound:
            bound, best_price, best_place = dual, price, place
        if total.power > budget:
            low, spills = price, total
            _copy(trial, over)
        else:
            high, fits = price, total
            _copy(trial, under)
        if bound <= to_beat or high == 0:
            break
        if low < 0:  # Power goes about as 1 / λ, so that tells where to look for the other side.
            price *= min(max(total.power / budget, 0.1), 0.9) if attempt < 5 else 0.0
        elif fits.power == 0 and attempt < 3 and 1.1 * price * total.power / budget < high:
            price *= 1.1 * total.power / budget
        else:  # The dual is convex, so it lies above the point where its two tangents meet.
            price = (spills.value - fits.value) / (spills.power - fits.power)
            lowest = fits.value + price * (budget - fits.power)
            if bound - lowest <= GOOD_ENOUGH * bound or not low < price < high:
                break
    for i in range(count if low >= 0 else 0):  # Between the two, earlier channels first.
        was, now = _held(options, levels, under, i), _held(options, levels, over, i)
        moved = Sums(
            0.0, fits.power + now.power - was.power, fits.channels + now.channels - was.channels
        )
        if now.value > was.value and moved.power <= budget and moved.channels <= limits.channels:
            under.option[i], under.level[i], fits = over.option[i], over.level[i], moved
    return bound, best_price, best_place


@kernel
def _cheapest_changes(
    options: Table, levels: Table, tops: Ints, base: Picks, price: float, place: float, gap: float
) -> Table:
    """The changes to `base` that lose less than `gap` at these prices, by rising regret."""
    changes: Table = np.empty(MAX_CHANGES + 1, CHANGE)
    count = 0
    for o in range(len(options)):
        i = options[o].channel
        was, own = _held(options, levels, base, i), base.option[i] == o
        for level in range(NONE if own else 0, tops[o] + 1):
            now = Sums(0.0, 0.0, 0.0) if level == NONE else _use(options[o], levels[level])
            value, power = now.value - was.value, now.power - was.power
            regret = price * power + place * (now.channels - was.channels) - value
            if (
                regret >= gap
                or (own and level == base.level[i])
                or (level != NONE and now.value <= 0)
            ):
                continue
            at = count
            while at > 0 and changes[at - 1].regret > regret:
                changes[at] = changes[at - 1]
                at -= 1
            change = changes[at]
            change.regret, change.value, change.power = regret, value, power
            change.channels, change.channel = now.channels - was.channels, i
            change.option, change.level = NONE if level == NONE else o, level
            count = min(count + 1, MAX_CHANGES)
            if count == MAX_CHANGES:
                gap = changes[count - 1].regret
    return changes[:count]


@kernel
def _apply_best(changes: Table, room: Limits, gap: float, picks: Picks) -> None:
    """Make the changes that add most within the room: one, then two, and on while work lasts."""
    path, best = np.zeros(MAX_AT_ONCE, np.int64), np.zeros(MAX_AT_ONCE, np.int64)
    best_size, gained, work = 0, 0.0, 200 + SEARCH_WORK // len(picks.option)
    for size in range(1, MAX_AT_ONCE + 1):
        depth = n = 0
        regret = value = power = channels = 0.0
        while work > 0:
            if n >= len(changes) or regret + (size - depth) * changes[n].regret >= gap - gained:
                if depth == 0:
                    break
                depth -= 1
                n, sign = path[depth], -1.0
            else:
                work -= 1
                change, clash = changes[n], False
                for earlier in path[:depth]:
                    clash |= changes[earlier].channel == change.channel
                sign, path[depth] = 0.0 if clash or depth + 1 == size else 1.0, n
                if not clash and depth + 1 == size:
                    fitting = (
                        power + change.power <= room.power
                        and channels + change.channels <= room.channels
                    )
                    if fitting and value + change.value > gained + 1e-12 * gap:
                        gained, best_size = value + change.value, size
                        for step in range(size):
                            best[step] = path[step]
                depth += int(sign)
            change = changes[n]
            regret, value = regret + sign * change.regret, value + sign * change.value
            power, channels = power + sign * change.power, channels + sign * change.channels
            n += 1
    for n in best[:best_size]:
        i = changes[n].channel
        picks.option[i], picks.level[i] = changes[n].option, changes[n].level


@kernel
def choose_levels(
    options: Table, levels: Table, limits: Limits, to_beat: float, price: float, picks: Picks
) -> tuple[float, float]:
    """Overwrite `picks` if some set is worth more than `to_beat`.

    `price` is a first guess at λ. Returns the better of the two values, and the λ found.
    """
    tops, rows = np.empty(len(options), np.int64), np.full((2, len(picks.option)), NONE)
    for o in range(len(options)):
        tops[o] = highest_level(levels, options[o].cap * options[o].gain * (1 + 1e-13))
    found, limits = Picks(rows[0], rows[1]), Limits(limits.power * (1 + 1e-13), limits.channels)
    bound, price, place = _search_price(options, levels, tops, limits, to_beat, price, found)
    if bound <= to_beat:
        return to_beat, price
    total = _total(options, levels, found)
    gap = bound * (1 - GOOD_ENOUGH) - total.value
    if gap > 0:
        changes = _cheapest_changes(options, levels, tops, found, price, place, gap)
        room = Limits(limits.power - total.power, limits.channels - total.channels)
        _apply_best(changes, room, gap, found)
        total = _total(options, levels, found)
    if total.value <= to_beat * (1 + 1e-12):
        return to_beat, price
    _copy(found, picks)
    return total.value, price
