"""w, what a waiting packet is worth: the backlog over V, optionally steadied.

Chance moves the backlog about, and prices and power follow it, which costs profit. With
`backlog_smoothing` they follow only part of each swing around the backlog's recent mean.
"""

from bandwise._support.jit import Floats, Table, kernel

MEMORY_SLOTS = 1000.0
MEAN, MEMORY = 0, 1
"""The columns of a trend, which has a row for each area."""


@kernel
def weight(settings: Table, backlog: Floats, trend: Floats, j: int) -> float:
    smoothing = settings[0].smoothing if trend[j, MEMORY] > 0 else 0.0
    steadied = backlog[j] + smoothing * (trend[j, MEAN] - backlog[j])
    # A queue that is running dry is worth little, whatever it used to be.
    return float(min(steadied, 2 * backlog[j]) / settings[0].v)


@kernel
def follow(old: Floats, backlog: Floats, trend: Floats, j: int) -> None:
    """The memory starts short, so that the first filling of the queue is soon forgotten."""
    memory = min(max(old[j, MEMORY] + 0.25, 1.0), MEMORY_SLOTS)
    trend[j, MEAN] = old[j, MEAN] + (backlog[j] - old[j, MEAN]) / memory
    trend[j, MEMORY] = memory
