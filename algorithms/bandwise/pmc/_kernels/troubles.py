"""Why an area is closed or delivers nothing, recorded for the operator. It decides nothing.

The numbers are stored: add new ones at the end.
"""

from bandwise._support.jit import Record, Table, kernel, kernel_leaf
from bandwise.pmc._kernels import reasons
from bandwise.pmc._kernels.pacing import RECENT_DELAYS, recent
from bandwise.pmc._kernels.tables import AreaSlot

UNKNOWN, OPEN, QUEUE_FULL, COST_ABOVE_PRICE, NO_DEMAND, NOT_DELIVERING, NO_OUTCOMES = range(7)
TOO_WEAK, BLOCKED, NO_PERMIT, BUDGET, NOT_OFFERED, BUSY = range(7, 13)
NAMES = (
    "unknown", "open", "queue_full", "cost_above_price", "no_demand", "not_delivering",
    "no_outcomes", "too_weak", "blocked", "no_permit", "budget", "not_offered", "busy",
)  # fmt: skip


@kernel
def _obstacle_of(reason: int) -> int:
    if reason == reasons.BLOCKED or reason == reasons.ZERO_CAP:
        return BLOCKED
    if reason == reasons.BUDGET or reason == reasons.ZERO_TOLERANCE:
        return BUDGET
    if reason == reasons.READ_BUSY or reason == reasons.NOT_SENSED:
        return BUSY
    if reason == reasons.NO_PERMIT:
        return NO_PERMIT
    return NOT_OFFERED if reason == reasons.NOT_OFFERED else TOO_WEAK


@kernel_leaf
def obstacle(decisions: Table) -> int:
    """What keeps the most channels from an area that none serves."""
    commonest, most = TOO_WEAK, 0
    for cause in range(TOO_WEAK, BUSY + 1):
        count = 0
        for decision in decisions:
            count += _obstacle_of(decision.reason) == cause
        if count > most:
            commonest, most = cause, count
    return commonest


@kernel_leaf
def note_trouble(
    area: Record, known: Record, offer: Record, decisions: Table, slot: AreaSlot
) -> None:
    """Take in a slot whose outcome was reported."""
    closed = offer.reason != OPEN
    known.closed_share = recent(area, known.closed_share, closed, known.clock)
    if not closed and area.most_demand > 0:
        excess = min(slot.joined / area.most_demand, 1e30)
        known.excess += (excess - known.excess) / min(known.clock + 1, RECENT_DELAYS)
    if offer.reason >= TOO_WEAK or not known.stalled:
        known.cause = offer.reason if closed else known.cause
    elif slot.given > 0 or known.dry > 0 or known.suspect > 0:
        known.cause = NOT_DELIVERING
    else:
        known.cause = obstacle(decisions)
