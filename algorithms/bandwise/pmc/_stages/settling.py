"""Settling a slot: the queues move, and the controller learns from what happened.

In packets, Q ← max(Q - delivered, 0) + arrivals, the paper's (8) and (40); in collisions,
Z ← max(Z - η, 0) + collisions, its (13). Arrivals count only where the area was open.
"""

import numpy as np

from bandwise._support.jit import Floats, Table, kernel, kernel_leaf
from bandwise.pmc._kernels.memory import compiled_memory_of
from bandwise.pmc._kernels.pacing import learn_power_price, learn_worth
from bandwise.pmc._kernels.tables import CellTables, Choices, Outcome, Packed, Queues
from bandwise.pmc._kernels.weights import follow
from bandwise.pmc._policies import pmc, pmc_paper
from bandwise.pmc._stages import faults
from bandwise.pmc._stages.selling import learn_from_deliveries, learn_from_sales


@kernel_leaf
def _check(outcome: Outcome) -> int:
    for packets in outcome.arrivals:
        if not 0 <= packets <= 1e15:
            return faults.ARRIVALS
    for packets in outcome.delivered:
        if not packets >= 0:
            return faults.DELIVERED
    for packets in outcome.ongoing:
        if not 0 <= packets <= 1e15:
            return faults.ONGOING
    for money in outcome.revenue:
        if money < 0 or money > 1e15:
            return faults.REVENUE
    for count in outcome.collisions:
        if count < 0:
            return faults.COLLISIONS
    return faults.SOUND


@kernel
def _promised(decisions: Table, outcome: Outcome) -> Floats:
    """By area, the rates of the channels that did not collide."""
    packets = np.zeros(len(outcome.arrivals))
    for i in range(len(decisions)):
        if decisions[i].power > 0 and not outcome.collisions[i]:
            packets[decisions[i].area] += decisions[i].rate
    return packets


@kernel
def close_slot(
    tables: Packed, old: Packed, choices: Packed, happened: Packed, new: Packed, flows: Table
) -> tuple[int, float, float, float]:
    """Fill in `new` and `flows`. Returns a fault, the revenue, and the packets in and out."""
    cell, before, after = CellTables(*tables), Queues(*old), Queues(*new)
    chosen, outcome = Choices(*choices), Outcome(*happened)
    fault = _check(outcome)
    if fault:
        return fault, 0.0, 0.0, 0.0
    for i in range(len(after.ledger)):
        after.ledger[i] = before.ledger[i]
    if cell.settings[0].published:
        pmc_paper.settle_channels(cell, outcome, after.ledger)
    else:
        pmc.settle_channels(cell, chosen, outcome, after.ledger)
    carried = outcome.delivered if len(outcome.delivered) else _promised(chosen.channels, outcome)
    for n in range(len(after.trend)):
        after.trend[n] = before.trend[n]
    settings, memory = cell.settings[0], compiled_memory_of(cell, after.trend)
    revenue = arrived = served = 0.0
    for j in range(len(after.backlog)):
        area, known, waiting = cell.areas[j], memory.areas[j], before.backlog[j]
        accepted, sent = outcome.arrivals[j] if chosen.admit[j] else 0.0, min(carried[j], waiting)
        accepted += outcome.ongoing[j] if len(outcome.ongoing) else 0.0
        after.backlog[j] = backlog = waiting - sent + accepted
        follow(area, known, backlog, accepted)
        if outcome.witnessed:
            known.stalled = known.stalled + 1 if waiting > 0 and sent == 0 else 0.0
            if settings.learns_margin and len(outcome.delivered):
                learn_from_deliveries(known, chosen, outcome, j, waiting)
            if area.target > 0:
                learn_power_price(known, outcome.power_price)
                learn_worth(area, known, chosen.offers[j], backlog, accepted, settings.price_hold)
        if len(memory.markets):
            learn_from_sales(cell, memory, chosen, j, accepted if outcome.witnessed else -1.0)
        known.clock += 1
        told = len(outcome.revenue) > 0 and outcome.revenue[j] >= 0
        money = outcome.revenue[j] if told else chosen.prices[j] * accepted
        flows[j].arrivals, flows[j].delivered, flows[j].revenue = accepted, sent, money
        revenue += money
        arrived += accepted
        served += sent
    return faults.SOUND, revenue, arrived, served
