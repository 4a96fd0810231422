"""Settling a slot: the queues move, and the controller learns from what happened.

In packets, Q ← max(Q - delivered, 0) + arrivals, the paper's (8) and (40); in collisions,
Z ← max(Z - η, 0) + collisions, its (13). Arrivals count only where the area was open.
"""

import numpy as np

from bandwise._support.jit import Floats, Table, kernel, kernel_leaf
from bandwise.pmc._kernels.beliefs import observe
from bandwise.pmc._kernels.collision_budget import learn_price
from bandwise.pmc._kernels.power import clear_chance
from bandwise.pmc._kernels.tables import (
    BUSY,
    FIXED,
    IDLE,
    NONE,
    CellTables,
    Choices,
    Outcome,
    Packed,
    Queues,
)
from bandwise.pmc._kernels.weights import follow
from bandwise.pmc._stages import faults


@kernel_leaf
def _check(outcome: Outcome) -> int:
    for packets in outcome.arrivals:
        if not 0 <= packets <= 1e15:
            return faults.ARRIVALS
    for packets in outcome.delivered:
        if not packets >= 0:
            return faults.DELIVERED
    return faults.SOUND


@kernel
def _promised(decisions: Table, outcome: Outcome) -> Floats:
    """By area, the rates of the channels that did not collide."""
    packets = np.zeros(len(outcome.arrivals))
    for i in range(len(decisions)):
        if decisions[i].power > 0 and not outcome.collisions[i]:
            packets[decisions[i].area] += decisions[i].rate
    return packets


@kernel_leaf
def _settle_channels(
    cell: CellTables, before: Table, decisions: Table, outcome: Outcome, ledger: Table
) -> None:
    settings, technologies, measured = (
        cell.settings[0],
        cell.technologies,
        len(outcome.delivered) > 0,
    )
    for i in range(len(ledger)):
        ledger[i] = before[i]
        channel, decision, entry = cell.channels[i], decisions[i], ledger[i]
        if not channel.sensing:
            continue
        powered, collisions = decision.power > 0, outcome.collisions[i]
        entry.queue = max(entry.queue - channel.tolerance, 0.0) + collisions
        entry.collisions += collisions
        if settings.published:
            continue
        risk = 1 - clear_chance(technologies, decision) if powered else 0.0
        learn_price(settings, channel, entry, risk)
        if channel.activity != FIXED:
            # An agent that delivered nothing may not have transmitted at all.
            sent = powered and (not measured or outcome.delivered[decision.area] > 0)
            truth = (
                NONE if not outcome.witnessed else BUSY if collisions else IDLE if sent else NONE
            )
            observe(channel, technologies, decision, entry, truth)


@kernel
def close_slot(
    tables: Packed, old: Packed, choices: Packed, happened: Packed, new: Packed
) -> tuple[int, float, float, float]:
    """Fill in `new`. Returns a fault, the revenue, and the packets that came and went."""
    cell, before, after = CellTables(*tables), Queues(*old), Queues(*new)
    chosen, outcome = Choices(*choices), Outcome(*happened)
    fault = _check(outcome)
    if fault:
        return fault, 0.0, 0.0, 0.0
    _settle_channels(cell, before.ledger, chosen.channels, outcome, after.ledger)
    carried = outcome.delivered if len(outcome.delivered) else _promised(chosen.channels, outcome)
    revenue = arrived = served = 0.0
    for j in range(len(after.backlog)):
        accepted = outcome.arrivals[j] if chosen.admit[j] else 0.0
        sent = min(carried[j], before.backlog[j])
        after.backlog[j] = before.backlog[j] - sent + accepted
        follow(before.trend, after.backlog, after.trend, j)
        revenue += chosen.prices[j] * accepted
        arrived += accepted
        served += sent
    return faults.SOUND, revenue, arrived, served
