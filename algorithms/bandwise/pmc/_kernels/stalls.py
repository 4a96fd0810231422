"""Packets that are on the books but do not leave: the radio is down, or they do not exist.

A slot is *dry* if its channels had room to spare and the backlog stayed on the same floor as in the
last such slot. After `DRY_SLOTS` of those, the packets under that floor are suspect, and nothing
more is spent on them but a rare retry. Only new packets can tell the two causes apart. If the radio
delivers those and then runs dry again, the suspect ones are written off.
"""

from bandwise._support.jit import Record, kernel
from bandwise.pmc._kernels.tables import AreaSlot

DRY_SLOTS = 16.0
"""More than a run of lost blocks, or a radio's own retransmissions, would take."""
TEST_DELAYS = 20.0
"""A closed area lets one slot's customers in this often, in target delays, to test the radio."""
DUST = 1e-9
"""A share of a slot's packets that only rounding could leave."""


@kernel
def is_resting(known: Record, backlog: float) -> bool:
    """Whether all that waits is suspect, and the radio has shown no life since."""
    return bool(known.suspect > 0 and not known.answered and backlog <= known.suspect)


@kernel
def is_retry(known: Record) -> bool:
    """After 1, 2, 4, 8... slots with nothing sent, and after a sale."""
    return bool(known.rested == 0 or int(known.stalled) & (int(known.stalled) - 1) == 0)


@kernel
def is_test(area: Record, known: Record) -> bool:
    return bool(known.rested >= TEST_DELAYS * area.target)


@kernel
def left_over(known: Record, slot: AreaSlot) -> float:
    """The packets that still wait after a slot's deliveries, less any that are written off."""
    left, dust = slot.waiting - slot.sent, DUST * max(slot.waiting, known.capacity)
    if left <= dust:
        known.suspect = known.dry = known.floor = known.rested = 0.0
        return 0.0
    # A sale ends a test even if the agent's `backlog` does not rise, as when its buffer is full.
    known.rested = known.rested + 1 if is_resting(known, slot.waiting) and not slot.joined else 0.0
    known.answered = 1.0 if slot.sent > 0 else known.answered
    if left < known.suspect - dust:
        known.suspect = 0.0
    if slot.given > slot.sent + dust:
        known.dry = known.dry + 1 if abs(left - known.floor) <= dust else 0.0
        known.floor = left
    if known.dry >= DRY_SLOTS:
        missing = min(known.suspect, left) * known.answered
        known.written_off += missing
        known.mean_backlog = max(known.mean_backlog - missing, 0.0)
        left = left - missing if left - missing > dust else 0.0
        known.suspect, known.floor, known.answered, known.dry = left, left, 0.0, 0.0
    return float(left)
