"""Opening a slot, and giving out its power.

Drift-plus-penalty minimises, slot by slot, the growth of the queues less V times the profit.
Divided by V, each waiting packet of area j is worth w_j = Q_j / V (money a packet), and the
problem falls into two that share only w: prices, the paper's (20) and (41), and the channels
and powers that serve the queues, its (29) and (47).
"""

import numpy as np

from bandwise._support.jit import Flags, Floats, Record, Table, kernel, kernel_leaf
from bandwise.pmc._kernels import leases, reasons
from bandwise.pmc._kernels.memory import compiled_memory_of
from bandwise.pmc._kernels.power import give_power, power_levels
from bandwise.pmc._kernels.tables import (
    BUSY,
    IDLE,
    NONE,
    PLANNING,
    SENSED,
    CellTables,
    Choices,
    Observation,
    Packed,
    Terms,
)
from bandwise.pmc._policies import pmc, pmc_paper
from bandwise.pmc._stages import faults
from bandwise.pmc._stages.selling import set_prices, take_margins, weigh


@kernel_leaf
def _check(cell: CellTables, seen: Observation) -> int:
    for j in range(len(seen.market)):
        if not 0 <= seen.market[j] < cell.first_curve[j + 1] - cell.first_curve[j]:
            return faults.MARKET
    for gain in seen.gains.flat:
        if not 0 <= gain <= 1e30:
            return faults.GAINS
    for price in seen.lease_prices:
        if not price >= 0:
            return faults.LEASE_PRICES
    for cap in seen.power_caps:
        if not cap >= 0:
            return faults.POWER_CAPS
    for cap in seen.permit_caps:
        if not cap >= 0:
            return faults.PERMIT_CAPS
    return faults.SOUND


@kernel
def _hold_to_permit(channel: Record, decision: Record, cap: float) -> None:
    """`cap` is infinite if no permit names the channel."""
    if cap == 0 or (channel.needs_permit and cap == np.inf):
        cap = 0.0
        reasons.rule_out(decision, reasons.NO_PERMIT, 0.0)
    decision.cap = min(decision.cap, cap)


@kernel_leaf
def _begin(cell: CellTables, seen: Observation, decisions: Table) -> None:
    """Start each channel's decision with what the call says of it."""
    sensed, all_reported = len(seen.results) > 0, cell.settings[0].detection == 1
    for i in range(len(decisions)):
        channel, decision = cell.channels[i], decisions[i]
        decision.area = decision.technology = decision.sensed = decision.level = NONE
        decision.previous, decision.leased = seen.previous_idle[i], False
        decision.belief = decision.collision_price = decision.power = decision.rate = 0.0
        decision.fee = decision.lease_left = decision.rent = decision.nets = 0.0
        decision.reason, decision.figure = reasons.PLANNED, 0.0
        decision.cap, decision.eligible = min(channel.cap, seen.power_caps[i]), False
        if channel.sensing and sensed and seen.results[i] != NONE:
            decision.technology, decision.sensed = seen.technology, seen.results[i]
            decision.eligible = all_reported
        if seen.blocked[i]:
            reasons.rule_out(decision, reasons.BLOCKED, 0.0)
        _hold_to_permit(channel, decision, seen.permit_caps[i])
        if decision.cap == 0 and decision.reason == reasons.PLANNED:
            decision.reason = reasons.ZERO_CAP


@kernel
def _share_power(cell: CellTables, terms: Terms, decisions: Table, selected_at: float) -> float:
    if len(cell.levels) == 0:
        return give_power(cell, terms, decisions)
    power_levels(cell, terms.gains, decisions)
    return selected_at


@kernel
def open_slot(
    tables: Packed, remembered: Packed, observation: Packed, choices: Packed
) -> tuple[int, float, float]:
    """`plan`, or `step` if sensing is done. Returns a fault, the cost and the price of power.

    A margin is taken off the observed gains in place.
    """
    cell, (backlog, learned, ledger) = CellTables(*tables), remembered
    seen, chosen = Observation(*observation), Choices(*choices)
    fault = _check(cell, seen)
    if fault:
        return fault, 0.0, 0.0
    settings, decisions = cell.settings[0], chosen.channels
    memory = compiled_memory_of(cell, learned)
    if settings.learns_margin or settings.margin_db != 0:
        take_margins(cell, memory, seen.gains)
    weigh(cell, memory, backlog, seen, chosen)
    _begin(cell, seen, decisions)
    stage = SENSED if len(seen.results) else PLANNING
    has_terms = leases.is_involved(cell, ledger)
    lease_prices = leases.hold(cell, ledger, seen, decisions) if has_terms else seen.lease_prices
    terms, price = Terms(chosen.weights, seen.gains, lease_prices, stage), 0.0
    if settings.published:
        pmc_paper.open_channels(cell, ledger, terms, decisions)
    else:
        price = pmc.open_channels(cell, ledger, seen, terms, chosen)
    if stage == SENSED:
        price = _share_power(cell, terms, decisions, price)
    reasons.explain(cell, terms, decisions, price)
    set_prices(cell, memory, backlog, seen, chosen)
    if has_terms:
        leases.appraise(cell, memory.areas, backlog, seen.gains, chosen, price)
    cost = 0.0
    for i in range(len(decisions)):
        decision = decisions[i]
        if decision.leased:
            decision.fee += lease_prices[i]
        elif decision.technology != NONE:
            decision.fee = cell.technologies[decision.technology].cost
        cost += decision.fee
    return faults.SOUND, cost, price if stage == SENSED else 0.0


@kernel
def allocate(
    tables: Packed,
    weights: Floats,
    gains: Floats,
    planned: Table,
    idle: Flags,
    permit_caps: Floats,
    decisions: Table,
) -> float:
    """Share the power among the leased channels and those sensed idle; return its price.

    `permit_caps` is empty if the plan's caps stand.
    """
    cell = CellTables(*tables)
    in_hand = np.full(len(planned), np.inf)
    for i in range(len(planned)):
        decisions[i] = planned[i]
        decision = decisions[i]
        if decision.technology != NONE:
            decision.sensed = IDLE if idle[i] else BUSY
        if decision.leased:
            in_hand[i] = 0.0
        if decision.power > 0:  # It was allocated before, perhaps under a higher cap.
            decision.power = decision.rate = decision.figure = 0.0
            decision.area, decision.level, decision.reason = NONE, NONE, reasons.PLANNED
        elif decision.reason == reasons.UNKNOWN and (decision.leased or decision.sensed != NONE):
            decision.reason = reasons.PLANNED  # By a release that kept no reasons.
        if len(permit_caps):
            _hold_to_permit(cell.channels[i], decision, permit_caps[i])
    terms = Terms(weights, gains, in_hand, SENSED)
    price = 0.0
    if cell.settings[0].published:
        pmc_paper.assign_in_hand(cell, terms, decisions)
    else:
        price = pmc.assign_in_hand(cell, terms, decisions)
    price = _share_power(cell, terms, decisions, price)
    reasons.explain(cell, terms, decisions, price)
    return price
