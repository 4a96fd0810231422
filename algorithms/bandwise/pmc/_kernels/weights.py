"""w, what a waiting packet is worth (money a packet) in an area that runs on V: Q / V.

Chance moves the backlog Q about, and prices and power follow it, which costs profit. With
`backlog_smoothing` they follow only part of each swing around the backlog's long mean.
"""

from bandwise._support.jit import Record, kernel
from bandwise.pmc._kernels.tables import AreaSlot

TEMPO_ON_V = 10.0
"""Memories are counted in target delays. An area that has none counts in this many slots."""
LONG_DELAYS, LONG_STREAMS = 100.0, 8.0
"""The memory of the long means: many of the queue's own swings, and several streams' lengths."""
SPAN_GROWTH = 0.25
"""It starts as this share of the slots so far, so that the queue's first filling is forgotten."""


@kernel
def weight(settings: Record, known: Record, backlog: float) -> float:
    smoothing = settings.smoothing if known.span > 0 else 0.0
    steadied = backlog + smoothing * (known.mean_backlog - backlog)
    # A queue that is running dry is worth little, whatever it used to be.
    return float(min(steadied, 2 * backlog) / settings.v)


@kernel
def stream_slots(known: Record) -> float:
    """How long a customer sends: 1 for single packets and files."""
    if known.mean_joined == 0:
        return 1.0
    return float(min(known.mean_arrivals / known.mean_joined, known.clock + 1))


@kernel
def follow(area: Record, known: Record, backlog: float, slot: AreaSlot) -> None:
    longest = max(LONG_DELAYS * max(area.tempo, TEMPO_ON_V), LONG_STREAMS * stream_slots(known))
    known.span = min(max(known.span + SPAN_GROWTH, 1.0), longest)
    known.mean_backlog += (backlog - known.mean_backlog) / known.span
    known.mean_arrivals += (slot.accepted - known.mean_arrivals) / known.span
    known.mean_joined += (slot.joined - known.mean_joined) / known.span
    known.mean_square += (slot.joined**2 - known.mean_square) / known.span
