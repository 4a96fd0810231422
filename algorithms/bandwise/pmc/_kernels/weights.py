"""w, what a waiting packet is worth (money a packet) in an area that runs on V: Q / V.

Chance moves the backlog Q about, and prices and power follow it, which costs profit. With
`backlog_smoothing` they follow only part of each swing around the backlog's recent mean.
"""

from bandwise._support.jit import Record, kernel

MEMORY_SLOTS = 1000.0


@kernel
def weight(cell: Record, memory: Record, backlog: float) -> float:
    smoothing = cell.smoothing if memory.span > 0 else 0.0
    steadied = backlog + smoothing * (memory.mean_backlog - backlog)
    # A queue that is running dry is worth little, whatever it used to be.
    return float(min(steadied, 2 * backlog) / cell.v)


@kernel
def follow(area: Record, memory: Record, backlog: float, arrivals: float) -> None:
    """The span starts short, so that the first filling of the queue is soon forgotten."""
    memory.span = min(max(memory.span + 0.25, 1.0), max(MEMORY_SLOTS, 100 * area.target))
    memory.mean_backlog += (backlog - memory.mean_backlog) / memory.span
    memory.mean_arrivals += (arrivals - memory.mean_arrivals) / memory.span
