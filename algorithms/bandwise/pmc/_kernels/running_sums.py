"""Adding a closed slot to the running minute of a cell's books."""

from bandwise._support.jit import Flags, Floats, Table, kernel_leaf

CHANNEL_SUMS, AREA_SUMS = 3, 5
"""Rows of N, then of J: slots with power, presumed collisions and lease costs; closed slots,
arrivals, deliveries, backlog and prices. Stored in this order, as are the peaks' two rows."""


@kernel_leaf
def add_slot(
    decided: tuple[Floats, Flags, Table],
    before: Table,
    after: Table,
    backlog: Floats,
    flows: Table,
    witnessed: bool,
    sums: Floats,
    peaks: Floats,
) -> bool:
    """`peaks` holds the highest powers, then the longest collision queues. Returns if one rose."""
    prices, admit, decisions = decided
    n, rose = len(decisions), False
    for i in range(n):
        decision, queue = decisions[i], max(before[i].queue, after[i].queue)
        sums[i] += decision.power > 0
        if not witnessed:
            sums[n + i] += after[i].collisions - before[i].collisions
        if decision.technology < 0:
            sums[2 * n + i] += decision.fee
        if decision.power > peaks[i] or queue > peaks[n + i]:
            peaks[i], peaks[n + i] = max(peaks[i], decision.power), max(peaks[n + i], queue)
            rose = True
    areas = len(prices)
    for j in range(areas):
        first = CHANNEL_SUMS * n + j
        sums[first] += not admit[j]
        sums[first + areas] += flows[j].arrivals
        sums[first + 2 * areas] += flows[j].delivered
        sums[first + 3 * areas] += backlog[j]
        sums[first + 4 * areas] += prices[j] if admit[j] else 0.0
    return rose
