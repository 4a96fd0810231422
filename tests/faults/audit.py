"""Holds a cell's books to its totals, and to what its agent transmitted."""

import math
from collections import Counter
from itertools import pairwise

SPANS = ("minute", "hour", "day")
COUNTS = ("slots", "unsettled_slots", "resyncs")
AMOUNTS = ("revenue", "cost", "profit", "arrivals", "delivered")
ROUNDING = 1e-12
"""Of a sum of floats, taken in another order. One slot's figure is far more."""


def audit(periods, totals, powered):
    """Yields what is wrong. `powered` counts by channel the slots in which the agent sent."""
    for name in COUNTS:
        if (booked := sum(period[name] for period in periods)) != totals[name]:
            yield f"{name} add up to {booked}, not {totals[name]}"
    for name in AMOUNTS:
        booked = math.fsum(period[name] for period in periods)
        if abs(booked - totals[name]) > ROUNDING * max(totals[each] for each in AMOUNTS):
            yield f"{name} adds up to {booked}, not {totals[name]}"
    collisions = _by_channel(periods, "collisions")
    for channel, count in totals["collisions"].items():
        if collisions[channel] != count:
            yield f"collisions on {channel} add up to {collisions[channel]}, not {count}"
    dated = [period for period in periods if not period["opening"]]  # That can end in mid-period.
    if any(one["end"] > following["start"] for one, following in pairwise(dated)):
        yield "periods overlap, or are out of order"
    for period in periods:
        for name in () if period["opening"] else ("arrivals", "delivered"):
            by_area = math.fsum(area[name] for area in period["areas"].values())
            if not math.isclose(by_area, period[name], rel_tol=1e-6, abs_tol=1e-6):
                yield f"the areas' {name} at {period['start']} are {by_area}, not {period[name]}"
    if not any(period["opening"] and period["slots"] for period in periods):
        booked = _by_channel(periods, "powered_slots")
        for channel, count in powered.items():
            if booked[channel] < count - 1:  # The last slot may be open.
                yield f"{channel} had power in {count} slots, of which {booked[channel]} are booked"


def _by_channel(periods, name):
    sums = Counter()
    for period in periods:
        sums.update({channel: figures[name] for channel, figures in period["channels"].items()})
    return sums
