"""Why each channel has power or not, written into its decision with one figure.

A channel starts a slot as `PLANNED`, which means that nothing has ruled it out. Each step that
rules it out says why, and `explain` accounts for those that selection passed over.

The numbers are stored: add new ones at the end.
"""

import numpy as np

from bandwise._support.jit import Record, Table, kernel, kernel_leaf
from bandwise.pmc._kernels.beliefs import clear_odds
from bandwise.pmc._kernels.channel_limit import places
from bandwise.pmc._kernels.collision_budget import is_barred
from bandwise.pmc._kernels.power import surplus
from bandwise.pmc._kernels.tables import IDLE, LN2, NONE, PLANNING, SENSED, CellTables, Terms

UNKNOWN, PLANNED, USED, BLOCKED, NO_PERMIT, ZERO_CAP, BUDGET, NOT_OFFERED = range(8)
NOT_SENSED, READ_BUSY, ZERO_TOLERANCE, NOTHING_WAITING, TOO_WEAK, NOT_SHORTLISTED = range(8, 14)
CHANNEL_LIMIT, TOO_COSTLY = range(14, 16)


@kernel
def rule_out(decision: Record, reason: int, figure: float) -> None:
    """Keep a channel from getting power. The first reason given stands."""
    decision.collision_price = np.inf
    pass_over(decision, reason, figure)


@kernel
def pass_over(decision: Record, reason: int, figure: float) -> None:
    """Record why a channel will not be chosen, unless something has ruled it out already."""
    if decision.reason == PLANNED:
        decision.reason, decision.figure = reason, figure


@kernel_leaf
def _places_left(cell: CellTables, stage: int, decisions: Table) -> float:
    left = places(cell.settings[0], stage)
    for i in range(len(decisions) if left < np.inf else 0):
        decision = decisions[i]
        if stage == SENSED:
            left -= decision.power > 0
        elif decision.technology != NONE:
            errors = cell.technologies[decision.technology]
            left -= clear_odds(cell.channels[i], decision.belief, errors)[0]
        else:
            left -= decision.leased
    return left


@kernel_leaf
def _shared_technology(cell: CellTables, decisions: Table) -> int:
    """The one that every channel is sensed with, or NONE if each could have had any."""
    if not cell.settings[0].mixed_sensing:
        for decision in decisions:
            if decision.technology != NONE:
                return int(decision.technology)
    return NONE


@kernel_leaf
def _cheapest_sensing(
    technologies: Table, channel: Record, decision: Record, only: int, stage: int
) -> tuple[float, float, float]:
    """σ, ω and the cost of a use, with the technology `only` or else the cheapest one allowed."""
    best = (1.0, 1.0, np.inf)
    for k in range(len(technologies)) if only == NONE else range(only, only + 1):
        if not is_barred(channel, technologies[k]):
            sigma, omega = clear_odds(channel, decision.belief, technologies[k])
            sigma, sensing = (1.0, 0.0) if stage == SENSED else (sigma, technologies[k].cost)
            cost = sensing + sigma * (1 - omega) * decision.collision_price
            if cost < best[2]:
                best = (sigma, omega, cost)
    return best


@kernel_leaf
def explain(cell: CellTables, terms: Terms, decisions: Table, price: float) -> None:
    """Give each channel that is still `PLANNED` its reason. `price` is λ, or 0 if not known."""
    settings, levels, technologies = cell.settings[0], cell.levels, cell.technologies
    weights, gains, lease_prices, stage = terms
    shared, left = _shared_technology(cell, decisions), _places_left(cell, stage, decisions)
    for i in range(len(decisions)):
        channel, decision = cell.channels[i], decisions[i]
        chosen = stage == PLANNING and (decision.leased or decision.technology != NONE)
        if decision.reason != PLANNED or chosen:
            continue
        if decision.power > 0:
            decision.reason, decision.figure = USED, decision.power
            continue
        sigma, omega, cost = 1.0, 1.0, lease_prices[i]
        if channel.sensing:
            if stage == SENSED and decision.sensed == NONE:
                decision.reason = NOT_SENSED
                continue
            if stage == SENSED and decision.sensed != IDLE:
                decision.reason, decision.figure = READ_BUSY, decision.belief
                continue
            only = decision.technology if stage == SENSED else shared
            sigma, omega, cost = _cheapest_sensing(technologies, channel, decision, only, stage)
        if cost == np.inf:
            decision.reason = ZERO_TOLERANCE if channel.sensing else NOT_OFFERED
            continue

        scale, cap = omega * channel.rate_scale, min(decision.cap, settings.max_power)
        gain, steepest, nets = -1.0, 0.0, 0.0
        for j in range(len(weights)):
            if weights[j] > 0:
                gain, steepest = max(gain, gains[j, i]), max(steepest, weights[j] * gains[j, i])
                if sigma > left and sigma * nets <= cost:
                    nets = surplus(levels, weights[j] * scale, gains[j, i], cap, price)
        if gain < 0:
            decision.reason = NOTHING_WAITING
        elif steepest * scale <= price * LN2 or (len(levels) and gain * cap < levels[0].snr):
            decision.reason, decision.figure = TOO_WEAK, gain
        elif decision.sensed == IDLE and settings.detection < 1 and not decision.eligible:
            decision.reason = NOT_SHORTLISTED
        elif sigma * nets > cost:
            decision.reason, decision.figure = CHANNEL_LIMIT, settings.max_channels
        elif cost > 0:
            decision.reason, decision.figure = TOO_COSTLY, cost
        else:
            decision.reason, decision.figure = TOO_WEAK, gain
