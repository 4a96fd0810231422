"""Learning demand D(q), in packets a slot at the price q, from the arrivals.

The price that maximises (q - w) D(q) is q = w + m with the markup m = -D / D'. That needs only
the curve's slope where it is used, so no shape is assumed. Prices go in turn `PROBE` × m above
and below w + m, and after each round m moves towards the measured -D / D'.

A menu keeps a mean for each point, and offers the one that could be best within its error (an
upper confidence bound). Old evidence fades, so every point is tried again now and then.
Nothing here is random.
"""

import math

from bandwise._support.jit import Floats, Record, Table, kernel, kernel_leaf

PROBE = 0.15
FIRST_ROUND, LONGEST_ROUND = 6.0, 250.0
"""Slots on each side."""
LEAST_GAIN, ENOUGH_SALES = 0.12, 6
GUESS_EVIDENCE, MOST_EVIDENCE, MENU_MEMORY = 0.1, 300.0, 4000.0
"""In slots."""
OPTIMISM = 2.0


@kernel
def probing_price(curve: Record, market: Record, cost: float, guess: float) -> tuple[float, int]:
    """The price, and its side: 0 for low, 1 for high. `guess` is the best on the curve as given."""
    markup = market.markup if market.markup > 0 else max(guess - cost, 0.05 * guess)
    side = 1 if market.slots[1] < market.slots[0] else 0
    centre = min(cost + markup, curve.max_price)
    return min(max(centre + PROBE * markup * (2 * side - 1), 0.0), curve.max_price), side


@kernel
def end_round(area: Record, curve: Record, market: Record) -> None:
    """Move the markup, if both sides have been seen for long enough."""
    length = min(FIRST_ROUND * 1.3 ** min(market.rounds, 20.0), LONGEST_ROUND)
    if market.sales == 0 and market.slots[0] >= LONGEST_ROUND and market.slots[1] == 0:
        market.markup *= 0.5  # A held price that sold nothing: the higher one need not be tried.
        market.slots[0] = market.prices[0] = 0.0
    slots = min(market.slots[0], market.slots[1])
    if slots < length or (0 < market.sales < ENOUGH_SALES and slots < 8 * length):
        return
    low, high = market.packets[0] / market.slots[0], market.packets[1] / market.slots[1]
    gap = market.prices[1] / market.slots[1] - market.prices[0] / market.slots[0]
    gain = max(3 / (market.rounds + 5), LEAST_GAIN)
    if market.sales == 0:  # Too dear for anyone, or the customers have gone.
        market.markup *= 0.6
        market.rounds, gain = max(market.rounds - 4, 0.0), 1.0
    elif gap > 0.25 * PROBE * market.markup:
        elasticity = 2 * (low - high) / (low + high) * market.markup / gap
        market.markup *= math.exp(gain * min(max(1 - elasticity, -2.5), 2.5) / 1.5)
        known = market.known_demands[0] + market.known_demands[1]
        changed = not known / 2 < low + high < 2 * known
        market.rounds = min(market.rounds + 1, 10.0) if changed else market.rounds + 1
        gain = 1.0 if changed else gain
    market.markup = min(
        max(market.markup, 0.01 * min(area.free_price, curve.max_price)), curve.max_price
    )
    for side in range(2):
        slots = market.slots[side]
        market.known_prices[side] += gain * (
            market.prices[side] / slots - market.known_prices[side]
        )
        market.known_demands[side] += gain * (
            market.packets[side] / slots - market.known_demands[side]
        )
        market.slots[side] = market.prices[side] = market.packets[side] = 0.0
    market.sales = 0.0


@kernel
def note_sales(market: Record, offer: Record, price: float, arrivals: float) -> None:
    if market.markup == 0:
        market.markup = max(price - offer.cost, 0.05 * price) / (1 - PROBE)
    market.slots[offer.probe] += 1
    market.prices[offer.probe] += price
    market.packets[offer.probe] += arrivals
    market.sales += arrivals > 0


@kernel
def _evidence(curve: Record, market: Record, point: Record, hold: float) -> float:
    memory = max(MENU_MEMORY, 100.0 * (curve.end - curve.first)) * max(hold / 50, 1.0)
    fading = math.exp(-min((market.rounds - point.tried) / memory, 30.0))
    return float((point.evidence if point.evidence > 0 else GUESS_EVIDENCE) * fading)


@kernel_leaf
def hopeful_point(
    curve: Record, menu: Floats, market: Record, points: Table, cost: float, hold: float
) -> int:
    """The point of a menu, sorted by price, to offer; -1 if none is above the cost."""
    # Sales come in lumps, so the variance of a mean demand d is d × lump / slots.
    lump = max(market.scatter / (market.level + 1e-300), 0.1 * market.level)
    chosen, best = -1, -1.0
    for n in range(curve.first, curve.end):
        known = points[n].evidence > 0
        demand = points[n].demand if known else menu[n, 1]
        doubt = OPTIMISM**2 * lump / _evidence(curve, market, points[n], hold)
        hope = demand + math.sqrt(demand * doubt) + doubt / 2
        if menu[n, 0] > cost and (menu[n, 0] - cost) * hope > best:
            chosen, best = n, (menu[n, 0] - cost) * hope
        if chosen >= 0 and known and hope < 0.5 * market.level and demand < 0.05 * market.level:
            break  # Nobody buys at this price, so nobody would at a higher one.
    return chosen


@kernel
def note_point(
    curve: Record, market: Record, point: Record, guess: float, arrivals: float, hold: float
) -> None:
    known = point.evidence > 0
    evidence = min(_evidence(curve, market, point, hold) + 1, MOST_EVIDENCE)
    before = point.demand if known else guess
    market.rounds += 1
    pace = 1 / min(market.rounds, MOST_EVIDENCE)
    market.level += pace * (arrivals - market.level)
    market.scatter += pace * ((arrivals - before) ** 2 - market.scatter) * known
    point.demand = before + (arrivals - before) / evidence
    point.evidence, point.tried = evidence, market.rounds
