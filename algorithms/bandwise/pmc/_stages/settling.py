"""Settling a slot: the queues move, and the controller learns from what happened.

In packets, Q ← max(Q - delivered, 0) + arrivals, the paper's (8) and (40); in collisions,
Z ← max(Z - η, 0) + collisions, its (13). Arrivals count only where the area was open.
"""

import numpy as np

from bandwise._support.jit import Floats, Table, kernel, kernel_leaf
from bandwise.pmc._kernels import leases, troubles
from bandwise.pmc._kernels.memory import compiled_memory_of
from bandwise.pmc._kernels.tables import AreaSlot, CellTables, Choices, Outcome, Packed
from bandwise.pmc._policies import pmc, pmc_paper
from bandwise.pmc._stages import faults
from bandwise.pmc._stages.learning import settle_area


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
def _rates(decisions: Table, outcome: Outcome) -> Floats:
    """By area: the rates given out, those of them that did not collide, and the power of those."""
    sums = np.zeros((len(outcome.arrivals), 3))
    for i in range(len(decisions)):
        decision = decisions[i]
        if decision.power > 0:
            sums[decision.area, 0] += decision.rate
            if not outcome.collisions[i]:
                sums[decision.area, 1] += decision.rate
                sums[decision.area, 2] += decision.power
    return sums


@kernel
def close_slot(
    tables: Packed, old: Packed, choices: Packed, happened: Packed, new: Packed, flows: Table
) -> tuple[int, float, float, float]:
    """Fill in `new` and `flows`. Returns a fault, the revenue, and the packets in and out."""
    cell, (old_backlog, old_learned, old_ledger) = CellTables(*tables), old
    backlog, learned, ledger = new
    chosen, outcome = Choices(*choices), Outcome(*happened)
    fault = _check(outcome)
    if fault:
        return fault, 0.0, 0.0, 0.0
    for i in range(len(ledger)):
        ledger[i] = old_ledger[i]
    if cell.settings[0].published:
        pmc_paper.settle_channels(cell, outcome, ledger)
    else:
        pmc.settle_channels(cell, chosen, outcome, ledger)
    leases.settle(cell, chosen.channels, ledger)
    for n in range(len(learned)):
        learned[n] = old_learned[n]
    memory, rates = compiled_memory_of(cell, learned), _rates(chosen.channels, outcome)
    revenue = arrived = served = 0.0
    for j in range(len(backlog)):
        known, waiting, flow = memory.areas[j], old_backlog[j], flows[j]
        joined = outcome.arrivals[j] if chosen.admit[j] else 0.0
        accepted = joined + (outcome.ongoing[j] if len(outcome.ongoing) else 0.0)
        sent = min(outcome.delivered[j] if len(outcome.delivered) else rates[j, 1], waiting)
        slot = AreaSlot(waiting, sent, joined, accepted, rates[j, 0], rates[j, 1], rates[j, 2])
        backlog[j] = settle_area(cell, memory, chosen, outcome, j, slot)
        # A closed area shows its highest price, which is not what its customers joined at.
        if chosen.admit[j] or known.last_price == 0:
            known.last_price = chosen.prices[j]
        told = len(outcome.revenue) > 0 and outcome.revenue[j] >= 0
        money = outcome.revenue[j] if told else known.last_price * accepted
        if outcome.witnessed and (chosen.admit[j] or accepted > 0 or money > 0):
            troubles.note_excess(cell.areas[j], known, accepted, money)
        flow.arrivals, flow.delivered, flow.revenue = accepted, sent, money
        revenue += money
        arrived += accepted
        served += sent
    return faults.SOUND, revenue, arrived, served
