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
    if offer.reason >= TOO_WEAK or not known.stalled:
        cause = offer.reason if closed else int(known.cause)
    elif slot.given > 0 or known.dry > 0 or known.suspect > 0:
        cause = NOT_DELIVERING
    else:
        cause = obstacle(decisions)
    # It labels an alert, so one slot in which channels happen to be busy must not change it.
    known.contested = known.contested + 1 if cause != known.cause else 0.0
    if known.contested > area.tempo / 2 or known.cause == UNKNOWN:
        known.cause, known.contested = cause, 0.0


@kernel
def note_excess(area: Record, known: Record, packets: float, money: float) -> None:
    """Take in a slot in which the area was open, or customers who stayed sent or paid."""
    if area.most_demand * area.max_price > 0:
        excess = min(max(packets, money / area.max_price) / area.most_demand, 1e30)
        known.excess += (excess - known.excess) / min(known.clock, RECENT_DELAYS)
