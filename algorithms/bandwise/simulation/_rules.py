"""A cell's limits, as compiled checks. Each returns the rule that was broken, and where."""

import math

import numpy as np

from bandwise._support.jit import Flags, Floats, Ints, Table, kernel_leaf
from bandwise.pmc._kernels.levels import highest_level
from bandwise.pmc._kernels.pricing import is_menu
from bandwise.pmc._kernels.tables import LN2, NONE

KEPT, PRICE, MENU, HOLD, TECHNOLOGY, NOT_SENSED, NOT_LEASED, MIXED = range(8)
POWER, CAP, UNUSABLE, AREA, RATE, TOTAL, COUNT = range(8, 15)
ROUNDING = 1e-9
"""The share by which powers may add up to more than their limit."""
NEAR = 1e-6
"""A decision this close to a limit is put on it: many learners compute in single precision."""

SENT = np.dtype([("power", "f8"), ("rate", "f8"), ("area", "i2")])
HELD = np.dtype([("price", "f8"), ("since", "f8")])
"""The last price on a demand curve, and the slot in which it was set."""


@kernel_leaf
def check_prices(
    curves: Table,
    points: Floats,
    holds: Table,
    curve: Ints,
    prices: Floats,
    admit: Flags,
    slot: int,
    price_hold: int,
) -> tuple[int, int]:
    """Notes the changes in `holds`, and corrects rounding errors in `prices`."""
    for j in range(len(prices)):
        given, held, price = curves[curve[j]], holds[curve[j]], prices[j]
        if not 0 <= price < np.inf or (admit[j] and price > given.max_price * (1 + NEAR)):
            return PRICE, j
        if admit[j]:
            price = min(price, given.max_price)
        if admit[j] and is_menu(given):
            nearest = np.inf
            for point in range(given.first, given.end):
                if abs(points[point, 0] - price) < abs(nearest - price):
                    nearest = points[point, 0]
            if abs(nearest - price) > NEAR * price:
                return MENU, j
            price = nearest
        prices[j] = price
        if price != held.price:
            if slot - held.since < price_hold:
                return HOLD, j
            held.price, held.since = price, slot
    return KEPT, 0


@kernel_leaf
def charge(
    mixed: bool,
    channels: Table,
    technologies: Table,
    sense: Ints,
    lease: Flags,
    prices: Floats,
    left: Floats,
    rents: Floats,
) -> tuple[int, int, float]:
    """Also returns the slot's cost. `lease` becomes all that is held, and `left` moves on."""
    cost, in_use = 0.0, NONE
    for i in range(len(channels)):
        if not NONE <= sense[i] < len(technologies):
            return TECHNOLOGY, i, cost
        if channels[i].sensing:
            if lease[i]:
                return NOT_LEASED, i, cost
            if sense[i] != NONE:
                if not mixed and in_use != NONE and in_use != sense[i]:
                    return MIXED, i, cost
                cost, in_use = cost + technologies[sense[i]].cost, sense[i]
            continue
        if sense[i] != NONE:
            return NOT_SENSED, i, cost
        if lease[i] and left[i] == 0:
            left[i], rents[i] = max(channels[i].lease_term, 1.0), prices[i]
        if left[i] > 0:
            lease[i], left[i], cost = True, left[i] - 1, cost + rents[i]
    return KEPT, 0, cost


@kernel_leaf
def trim_powers(most: float, caps: Floats, power: Floats) -> None:
    """Correct rounding errors, so that no limit is exceeded by one."""
    total = 0.0
    for i in range(len(power)):
        if -NEAR * most <= power[i] < 0:
            power[i] = 0.0
        elif caps[i] < power[i] <= caps[i] * (1 + NEAR):
            power[i] = caps[i]
        total += power[i]
    if 1 + ROUNDING < total / most <= 1 + NEAR:
        for i in range(len(power)):
            power[i] *= most / total


@kernel_leaf
def check_powers(settings: Table, caps: Floats, power: Floats, rate: Floats) -> tuple[int, int]:
    total, count = 0.0, 0
    for i in range(len(power)):
        if not power[i] >= 0:
            return POWER, i
        if not 0 <= rate[i] < np.inf:
            return RATE, i
        total, count = total + power[i], count + (power[i] > 0)
    if total > settings[0].max_power * (1 + ROUNDING):
        return TOTAL, 0
    for i in range(len(power)):
        if power[i] > (caps[i] if caps[i] < settings[0].max_power else np.inf):
            return CAP, i
    return COUNT if count > settings[0].max_channels else KEPT, 0


@kernel_leaf
def fill_blocks(
    channels: Table,
    levels: Table,
    gains: Floats,
    margin: float,
    usable: Flags,
    chosen: tuple[Floats, Ints, Floats],
    sent: Table,
) -> tuple[int, int]:
    """Fill in `sent` from the chosen power, area and rate. `margin` is a factor on the gains."""
    power, area, rate = chosen
    for i in range(len(power)):
        block = sent[i]
        block.power, block.area, block.rate = power[i], NONE, 0.0
        if power[i] == 0:
            continue
        if not usable[i]:
            return UNUSABLE, i
        if not 0 <= area[i] < len(gains):
            return AREA, i
        block.area, block.rate = area[i], rate[i]
        if rate[i] == 0:
            snr = gains[area[i], i] * margin * power[i]
            efficiency = math.log1p(snr) / LN2
            if len(levels):
                level = highest_level(levels, snr * (1 + ROUNDING / 2))
                efficiency = 0.0 if level == NONE else levels[level].efficiency
            block.rate = channels[i].rate_scale * efficiency
    return KEPT, 0


@kernel_leaf
def spend_budgets(channels: Table, burst: float, collisions: Ints, left: Floats) -> None:
    for i in range(len(left)):
        if channels[i].sensing:
            left[i] = min(left[i] - collisions[i] + channels[i].tolerance, burst)
