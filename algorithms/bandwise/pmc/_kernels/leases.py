"""Leases with a term, which are taken for what they will be worth over it.

In a slot, a channel nets max over p of (w rate(p) - λ p), whether it is held or not. The mean of
that is its worth. A lease is taken if that is above its price, and renewed unless it is below. Each
change moves w and λ, so the means then start again, and the younger they are, the wider the gap to
the price must be. A clear need is thus met at once, and a close one only after a long look.

One more lease lowers every channel's worth by a step, which is measured at each change. What a
lease really adds is halfway between its worths when held and not, so the gap is at least half that.
"""

import math

import numpy as np

from bandwise._support.jit import Floats, Record, Table, kernel, kernel_leaf
from bandwise.pmc._kernels import reasons, troubles
from bandwise.pmc._kernels.pacing import FULL
from bandwise.pmc._kernels.power import surplus
from bandwise.pmc._kernels.tables import NONE, CellTables, Choices, Observation

TERM_SHARE = 1 / 6
"""The memory of a worth, as a share of the term: the load of the near past is the best forecast."""
TO_TAKE, TO_DROP = 0.1, 0.05
"""The least gap to the price, for a mean of full length. Noise alone should change nothing."""
MOST_DOUBT = 10.0
"""The most by which a short, noisy mean widens the gap that a renewal may have to its price."""
SETTLING_SLOTS = 400.0
"""After a lease is taken, w stays high for about this long, as the queue drains. No other is."""
MOST_STEP, STEP_TERMS = 2.5, 24.0
"""A measured step is capped, and fades over this many terms, so that it is tested again."""


@kernel
def _memory(channel: Record) -> float:
    return float(1 + TERM_SHARE * channel.lease_term)


@kernel
def _settling(channel: Record) -> float:
    return float(min(math.floor(_memory(channel)), SETTLING_SLOTS))


@kernel_leaf
def is_involved(cell: CellTables, ledger: Table) -> bool:
    """A lease can outlive the `lease_term` under which it was taken."""
    for i in range(len(ledger)):
        if cell.channels[i].lease_term > 0 or ledger[i].lease_left > 0:
            return True
    return False


@kernel
def hold(cell: CellTables, ledger: Table, seen: Observation, decisions: Table) -> Floats:
    """Keep or renew leases, and take at most one more. Returns the prices for selection."""
    prices, wanted, best = seen.lease_prices.copy(), NONE, 0.0
    for i in range(len(decisions)):
        channel, entry, decision, price = cell.channels[i], ledger[i], decisions[i], prices[i]
        decision.fee = entry.rent * min(entry.lease_left, seen.skipped)
        decision.rent, decision.lease_left = entry.rent, max(entry.lease_left - seen.skipped, 0.0)
        if channel.lease_term > 0 and decision.lease_left == 0:
            prices[i], doubt = np.inf, _memory(channel) / max(entry.age, 1)
            if decision.reason != reasons.PLANNED or price == np.inf:
                continue
            decision.rent = price
            step = math.exp(entry.worth_step)
            gain = entry.lease_worth - price * max(1 + TO_TAKE * doubt, 2 / (1 + 1 / step))
            if entry.was_held and seen.skipped <= entry.lease_left:
                least = min(1 - TO_DROP * min(doubt, MOST_DOUBT), 2 / (1 + step))
                decision.lease_left = channel.lease_term * (entry.lease_worth >= price * least)
            elif gain > best and not (entry.after_taking and entry.age < _settling(channel)):
                wanted, best = i, gain
    if wanted != NONE:
        decisions[wanted].lease_left = cell.channels[wanted].lease_term
    for i in range(len(decisions)):
        decision = decisions[i]
        if decision.lease_left > 0:
            prices[i], decision.fee = 0.0, decision.fee + decision.rent
        elif cell.channels[i].lease_term > 0 and seen.lease_prices[i] < np.inf:
            reasons.pass_over(decision, reasons.TOO_COSTLY, seen.lease_prices[i])
    return prices


@kernel_leaf
def _nets(
    cell: CellTables, weights: Floats, gains: Floats, decision: Record, i: int, price: float
) -> float:
    cap, most = min(decision.cap, cell.settings[0].max_power), 0.0
    for j in range(len(weights) if decision.collision_price < np.inf else 0):
        worth = weights[j] * cell.channels[i].rate_scale
        most = max(most, surplus(cell.levels, worth, gains[j, i], cap, price))
    return most


@kernel
def _values(
    cell: CellTables, known: Table, backlog: Floats, chosen: Choices
) -> tuple[Floats, float]:
    """What a packet of each area is worth, and what all of the traffic is in a slot."""
    weights, sales, has_channel = chosen.weights.copy(), 0.0, False
    for decision in chosen.channels:
        has_channel |= decision.lease_left > 0 or decision.leased or decision.technology != NONE
    for j in range(len(backlog)):
        area = cell.areas[j]
        packets = max(known[j].mean_arrivals, backlog[j] / (FULL * area.tempo))
        if chosen.offers[j].reason >= troubles.TOO_WEAK:  # Closed for want of a channel.
            weights[j], packets = chosen.offers[j].worth, area.most_demand
        is_down = known[j].cause == troubles.NOT_DELIVERING and known[j].stalled > area.tempo
        if is_down and has_channel:  # One is enough to test the radio.
            weights[j] = 0.0
        weights[j] = min(weights[j], area.max_price)  # However overdue its last packet is.
        sales += area.max_price * packets
    return weights, sales


@kernel
def appraise(
    cell: CellTables, known: Table, backlog: Floats, gains: Floats, chosen: Choices, price: float
) -> None:
    """After selection at the power price λ: note what each channel nets, and list the held ones."""
    decisions = chosen.channels
    weights, sales = _values(cell, known, backlog, chosen)
    # Under `max_channels`, one more would only take the place of the weakest.
    places, weakest = cell.settings[0].max_channels, np.inf
    for i in range(len(decisions) if places < np.inf else 0):
        if decisions[i].leased or decisions[i].power > 0:
            places -= 1
            weakest = min(weakest, _nets(cell, weights, gains, decisions[i], i, price))
    for i in range(len(decisions)):
        decision = decisions[i]
        if cell.channels[i].lease_term > 0:
            displaced = weakest if places <= 0 and not decision.leased else 0.0
            nets = min(_nets(cell, weights, gains, decision, i, price), sales) - displaced
            decision.nets = min(max(nets, 0.0), 1e30)
        decision.leased |= decision.lease_left > 0


@kernel
def _learn_worth(channel: Record, entry: Record, nets: float, change: int) -> None:
    """`change` is positive in a slot that took a lease, and negative in one that ended one."""
    memory = _memory(channel)
    is_sound = entry.age * MOST_DOUBT >= memory and entry.lease_worth > 0
    if is_sound and entry.worth_before and (change or entry.age + 1 >= memory):
        step = math.log(abs(entry.worth_before) / entry.lease_worth) * np.sign(entry.worth_before)
        entry.worth_step, entry.worth_before = min(max(step, 0.0), MOST_STEP), 0.0
    if change:
        entry.worth_before, entry.age = np.sign(change) * entry.lease_worth * is_sound, 0
        entry.after_taking = change > 0
    entry.age = min(entry.age + 1, memory, 2**31)
    entry.lease_worth += (nets - entry.lease_worth) * 2 / (entry.age + 1)  # The start fades.
    entry.worth_step *= 1 - 1 / (STEP_TERMS * channel.lease_term)


@kernel_leaf
def settle(cell: CellTables, decisions: Table, ledger: Table) -> None:
    """Book a slot whose answer was used, or may have been."""
    change = 0
    for i in range(len(ledger)):
        change += int(decisions[i].lease_left > 0) - int(ledger[i].was_held)
    for i in range(len(ledger)):
        channel, decision, entry = cell.channels[i], decisions[i], ledger[i]
        entry.was_held = decision.lease_left > 0
        entry.lease_left = max(decision.lease_left - 1, 0.0)
        entry.rent = decision.rent if entry.was_held else 0.0
        if channel.lease_term > 0:
            _learn_worth(channel, entry, decision.nets, change)
