"""One compiled entry point for each stage of a slot, so that a stage is one call from Python."""

import numpy as np

from bandwise._jit import Flags, Floats, Ints, kernel
from bandwise.pmc import _priced, _published
from bandwise.pmc._beliefs import observe, predict
from bandwise.pmc._collisions import collision_price, learn_price
from bandwise.pmc._power import clear_chance, give_power
from bandwise.pmc._pricing import best_price
from bandwise.pmc._tables import BUSY, FIXED, IDLE, NONE, Table
from bandwise.pmc._weights import follow, weight


@kernel
def open_slot(
    settings: Table,
    channels: Table,
    technologies: Table,
    curves: Table,
    points: Floats,
    first_curve: Ints,
    backlog: Floats,
    trend: Floats,
    ledger: Table,
    market: Ints,
    gains: Floats,
    lease_prices: Floats,
    blocked: Flags,
    previous_idle: Ints,
    skipped: int,
    technology: int,
    results: Ints,
    prices: Floats,
    admit: Flags,
    decisions: Table,
    weights: Floats,
) -> tuple[float, float]:
    """`plan`, or `step` if `results` is not empty. Returns the cost and the price of power.

    The cost is NaN if an input is out of range.
    """
    cell, sensed = settings[0], len(results) > 0
    for j in range(len(backlog)):
        curve = first_curve[j] + market[j]
        if not first_curve[j] <= curve < first_curve[j + 1]:
            return np.nan, 0.0
        weights[j] = weight(settings, backlog, trend, j)
        # The backlog's bound rests on closing at V * max_price, smoothed or not.
        full = backlog[j] / cell.v >= curves[curve].max_price
        prices[j], admit[j] = best_price(curves, points, curve, np.inf if full else weights[j])
        for i in range(len(channels)):
            if not (0 <= gains[j, i] <= 1e30 and lease_prices[i] >= 0):
                return np.nan, 0.0
    packet_worth = weights.mean() * cell.rate_scale
    for i in range(len(channels)):
        decision = decisions[i]
        decision.area = decision.technology = decision.sensed = NONE
        decision.previous, decision.leased = previous_idle[i], False
        decision.belief = decision.collision_price = decision.power = decision.rate = 0.0
        if channels[i].sensing:
            decision.belief = predict(
                channels, ledger, i, previous_idle[i], skipped, not cell.published
            )
            if cell.published:
                decision.collision_price = ledger[i].queue / cell.v
            else:
                decision.collision_price = collision_price(
                    settings, channels, ledger, i, packet_worth
                )
            if sensed and results[i] != NONE:
                decision.technology, decision.sensed = technology, results[i]
        if blocked[i]:
            decision.collision_price = np.inf
    problem = (settings, channels, technologies, weights, gains, lease_prices, decisions, sensed)
    if cell.published:
        _published.select(*problem)
    else:
        _priced.select(*problem)
    cost = price = 0.0
    if sensed:
        price = give_power(settings, channels, technologies, weights, gains, decisions)
    for i in range(len(channels)):
        if decisions[i].leased:
            cost += lease_prices[i]
        elif decisions[i].technology != NONE:
            cost += technologies[decisions[i].technology].cost
    return cost, price


@kernel
def allocate(
    settings: Table,
    channels: Table,
    technologies: Table,
    weights: Floats,
    gains: Floats,
    planned: Table,
    idle: Flags,
    decisions: Table,
) -> float:
    """Share the power among the leased channels and those sensed idle; return its price."""
    in_hand = np.full(len(channels), np.inf)
    for i in range(len(channels)):
        decisions[i] = planned[i]
        if planned[i].technology != NONE:
            decisions[i].sensed = IDLE if idle[i] else BUSY
        if planned[i].leased:
            in_hand[i] = 0.0
    if settings[0].published:
        everything = np.ones(len(channels), np.bool_)
        _published.assign_in_hand(settings, technologies, weights, gains, decisions, everything)
    else:
        sensed = len(idle) > 0  # True, but a literal would compile `select` a second time.
        _priced.select(settings, channels, technologies, weights, gains, in_hand, decisions, sensed)
        for i in range(len(channels)):
            decisions[i].leased = planned[i].leased  # Paid for, whether powered or not.
    return give_power(settings, channels, technologies, weights, gains, decisions)


@kernel
def close_slot(
    settings: Table,
    channels: Table,
    technologies: Table,
    old_backlog: Floats,
    old_trend: Floats,
    old_ledger: Table,
    prices: Floats,
    admit: Flags,
    decisions: Table,
    arrivals: Floats,
    collisions: Flags,
    delivered: Floats,
    witnessed: bool,
    backlog: Floats,
    trend: Floats,
    ledger: Table,
) -> tuple[float, float, float]:
    """Advance the queues, (8), (13) and (40). Returns revenue, packets in and packets out.

    `delivered` is empty if not measured. Collisions that were not `witnessed` teach nothing.
    """
    measured = len(delivered) > 0
    carried = delivered.copy() if measured else np.zeros(len(backlog))
    for i in range(len(channels)):
        ledger[i] = old_ledger[i]
        decision, entry = decisions[i], ledger[i]
        powered = decision.power > 0
        if powered and not measured and not collisions[i]:
            carried[decision.area] += decision.rate
        if not channels[i].sensing:
            continue
        entry.queue = max(entry.queue - channels[i].tolerance, 0.0) + collisions[i]
        entry.collisions += collisions[i]
        if settings[0].published:
            continue
        risk = 1 - clear_chance(technologies, decisions, i) if powered else 0.0
        learn_price(settings, channels, ledger, i, risk)
        if channels[i].activity != FIXED:
            # An agent that delivered nothing may not have transmitted at all.
            sent = powered and (not measured or delivered[decision.area] > 0)
            truth = NONE if not witnessed else BUSY if collisions[i] else IDLE if sent else NONE
            observe(channels, technologies, decisions, ledger, i, truth)
    revenue = arrived = served = 0.0
    for j in range(len(backlog)):
        if not (0 <= arrivals[j] <= 1e15 and carried[j] >= 0):
            return np.nan, 0.0, 0.0
        accepted, sent_out = arrivals[j] if admit[j] else 0.0, min(carried[j], old_backlog[j])
        backlog[j] = old_backlog[j] - sent_out + accepted
        follow(old_trend, backlog, trend, j)
        revenue += prices[j] * accepted
        arrived += accepted
        served += sent_out
    return revenue, arrived, served
