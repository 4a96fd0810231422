"""w, what a waiting packet is worth, in an area that holds a target delay of D slots.

By Little's law the mean delay is D when the backlog Q averages D times the arrivals a slot, A.
With the fill x = Q / (D A), a running mean for A, and a learned worth θ in money a packet,

    w = θ (0.6 + 0.4 x),        ln θ ← ln θ + k (x - 1).

This is drift-plus-penalty with a V that adapts: θ finds the multiplier that balances sales and
service, and the backlog moves w only gently around it. Every term is a ratio, so no unit matters.

The area is closed while x > `CLOSING_FILL`. A is a mean of single slots' arrivals, so Q never
exceeds `CLOSING_FILL` × D + 1 times the largest of them (or of the curve's first guess).
"""

import math

from bandwise._support.jit import Record, kernel

SLOPE = 0.4
CLOSING_FILL, CLOSING_FILL_WHEN_HELD = 4.0, 2.0
CLOSING_CAPACITY = 2.0
"""It also closes while its channels need this many target delays, at best, to clear its queue."""
START_WORTH, LEAST_WORTH = 0.75, 1e-3
"""As shares of the price that the area would charge if carrying cost nothing."""
MOST_WORTH, MOST_WEIGHT = 1.5, 4.0
"""As multiples of its highest price. The second keeps a stuck area from starving the others."""
ARRIVAL_DELAYS, WORTH_DELAYS = 10.0, 60.0
"""The memories of A and of θ, in target delays."""
HASTE = 8.0
"""How much faster θ moves while its error keeps one sign, as after a change in demand."""


@kernel
def worth(area: Record, memory: Record) -> float:
    """θ."""
    return float(area.free_price * START_WORTH * math.exp(memory.log_worth))


@kernel
def fill(area: Record, backlog: float, expected: float) -> float:
    """x."""
    return float(min(backlog / (area.target * expected + 1e-300), 1e6))


@kernel
def selling_weight(theta: float, x: float) -> float:
    return theta * (1 - SLOPE + SLOPE * x)


@kernel
def serving_weight(area: Record, memory: Record, theta: float, x: float) -> float:
    """Below the selling weight when little is waiting; but no packet is left to wait for ever."""
    if x == 0:
        return 0.0
    weight = min(selling_weight(theta, x), 3 * x * theta)
    overdue = memory.stalled / area.target - 1
    return float(min(max(weight, overdue * area.free_price), MOST_WEIGHT * area.max_price))


@kernel
def openings(area: Record, memory: Record, now: float) -> float:
    """The recent share of slots in which the area could have been served at a profit."""
    return float(
        memory.openings + (now - memory.openings) / min(memory.paced + 1, 5 * area.target + 50)
    )


@kernel
def capacity(area: Record, memory: Record, now: float) -> float:
    return float(
        memory.capacity + (now - memory.capacity) / min(memory.paced + 1, 5 * area.target + 50)
    )


def least_openings(target: float) -> float:
    """A packet waits 1 / share slots for an opening, which must leave room within the target."""
    return min(1.5 / target, 0.5)


_least_openings = kernel(least_openings)


@kernel
def is_servable(area: Record, share: float) -> bool:
    return share >= _least_openings(area.target)


@kernel
def learn_worth(
    area: Record, memory: Record, offer: Record, backlog: float, arrivals: float, hold: float
) -> None:
    """Move A and θ after a slot that left this backlog."""
    memory.openings = openings(area, memory, offer.opening)
    memory.capacity = offer.capacity
    age, memory.paced = memory.paced, memory.paced + 1
    memory.arrivals = offer.expected + (arrivals - offer.expected) / min(
        2 + age / 2, ARRIVAL_DELAYS * area.target
    )
    if not is_servable(area, memory.openings):
        return  # Its backlog says nothing about its price.
    # Against the longer mean too, or rare large files would count for less than they wait.
    scale = max(memory.arrivals, memory.mean_arrivals)
    error = -1.0
    if backlog > 0 or memory.arrivals > 0.05 * scale:
        error = min((backlog / area.target - memory.arrivals) / (scale + 1e-300), 4.0)
    memory.error += (min(error, 1.0) - memory.error) / (5 * area.target + hold)
    slowest = max(WORTH_DELAYS * area.target, 4 * hold)
    pace = max(1 / (area.target + hold / 2 + age / 4), (1 + HASTE * memory.error**2) / slowest)
    highest = MOST_WORTH * area.max_price / (area.free_price * START_WORTH)
    moved = max(memory.log_worth + pace * error, math.log(LEAST_WORTH))
    memory.log_worth = min(moved, math.log(max(highest, 1.0)))


@kernel
def learn_power_price(memory: Record, price: float) -> None:
    """A slot in which nothing waited shows no price; the first that does sets it."""
    memory.power_price += (price - memory.power_price) / (100.0 if memory.power_price > 0 else 1.0)
