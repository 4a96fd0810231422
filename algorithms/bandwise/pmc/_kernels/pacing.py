"""w, what a waiting packet is worth, in an area that holds a target delay of D slots.

By Little's law the mean delay is D when the backlog Q averages D times the arrivals a slot, A.
With the fill x = Q / (D A), and a learned worth θ in money a packet,

    w = θ (0.6 + 0.4 x),        ln θ ← ln θ + pace × (x - 1).

This is drift-plus-penalty with a V that adapts: θ finds the multiplier that balances sales and
service, and the backlog moves w only gently around it. Every term is a ratio, so no unit matters.

C is what the channels carry in a slot in which they are used. Silence does not wear it down, so it
gives Q a scale when A has fallen to nothing.
"""

import math

from bandwise._support.jit import Record, kernel
from bandwise.pmc._kernels.tables import AreaSlot
from bandwise.pmc._kernels.weights import stream_slots

SLOPE = 0.4
"""Less lets the queue wander, and more makes prices unsteady. Profit is flat around this."""
DRY_SLOPE = 3.0
"""Serving pays at most this × θ x, so that no channel is hired to send a near-empty queue."""
FULL = 4.0
"""The area closes when its channels would take this many target delays to clear its queue."""
TRICKLE = 0.05
"""A counts as at least this share of C, or one packet after a night would be a full queue."""
FILE_ROOM = 0.75
"""The share of a usual sale that may wait on average. Less would take turning most files away."""
CROWDING = 2.0
"""The most by which A counts as above or below its long mean."""
START_WORTH, LEAST_WORTH = 0.75, 0.01
"""As shares of the price that the area would charge if carrying cost nothing."""
MOST_WORTH = 1.5
"""Times the highest price. It is below 1 / (1 - SLOPE), so an empty queue always sells."""
RECENT_DELAYS, WORTH_DELAYS = 10.0, 60.0
"""The memories of A and C, and of θ, in target delays. Each is slower than what it follows."""
HASTE = 8.0
"""How much faster θ moves while its error keeps one sign, as after a change in demand."""
STREAM_LAG, FILE_LAG = 0.3, 3.0
"""θ must be slower than its effects. Its delay grows by these shares of a stream's length, and of
the time that a usual sale takes to send."""


@kernel
def recent(area: Record, mean: float, value: float, count: float) -> float:
    """A running mean, which had `count` values, with one more. The first few are soon forgotten."""
    return float(mean + (value - mean) / min(1 + count / 2, RECENT_DELAYS * area.tempo))


@kernel
def _crowding(known: Record) -> float:
    if known.mean_arrivals == 0:
        return 1.0
    return float(min(max(known.arrivals / known.mean_arrivals, 1 / CROWDING), CROWDING))


@kernel
def _sending_slots(known: Record) -> float:
    """What a usual sale takes."""
    return float(known.lump / known.capacity if known.capacity > 0 else 0.0)


@kernel
def worth(area: Record, known: Record) -> float:
    """θ."""
    theta = area.free_price * START_WORTH * math.exp(known.log_worth)
    if stream_slots(known) > area.target:  # Those who join now will add to the crowd.
        theta *= _crowding(known)
    return float(min(theta, MOST_WORTH * area.max_price))


@kernel
def fill(area: Record, known: Record, backlog: float, expected: float) -> float:
    """x. Files too large for D get their room only as θ rises, so D is given up last."""
    usual = area.target * max(expected, TRICKLE * known.capacity)
    need = min(_sending_slots(known) / area.target, 1.0) ** 2 * min(math.exp(known.log_worth), 1.0)
    usual = max(usual, FILE_ROOM * known.lump * need)
    return float(backlog / usual if backlog < FULL**2 * usual else FULL**2 * (backlog > 0))


def backlog_limit(target: float, capacity: float, lump: float) -> float:
    return FULL * max(target * capacity, FILE_ROOM * lump)


compiled_backlog_limit = kernel(backlog_limit)


@kernel
def selling_weight(theta: float, x: float) -> float:
    return theta * (1 - SLOPE + SLOPE * x)


@kernel
def serving_weight(area: Record, known: Record, theta: float, x: float) -> float:
    """Packets gain in worth after half of D with none sent, but cannot starve other areas."""
    weight = min(selling_weight(theta, x), DRY_SLOPE * x * theta)
    overdue = (known.stalled / area.target - 1 / 2) * area.free_price if x > 0 else 0.0
    return float(min(max(weight, overdue), FULL * area.max_price))


@kernel
def note_traffic(area: Record, known: Record, offer: Record, slot: AreaSlot) -> None:
    """Move A, C and the size of a sale."""
    known.paced += 1
    known.arrivals = recent(area, offer.expected, slot.accepted, known.paced)
    if slot.joined > 0:
        known.lump += (slot.joined - known.lump) / RECENT_DELAYS
    if slot.given > 0:
        known.capacity = recent(area, known.capacity, slot.given, known.powered)
        known.powered += 1


@kernel
def learn_worth(area: Record, known: Record, backlog: float) -> None:
    error = min(fill(area, known, backlog, known.arrivals) - 1, FULL)
    delay = area.target + STREAM_LAG * (stream_slots(known) - 1)
    delay += FILE_LAG * max(_sending_slots(known) - 1, 0.0)
    known.error += (min(error, 1.0) - known.error) / (RECENT_DELAYS / 2 * delay)
    steady = (1 + HASTE * known.error**2) / (WORTH_DELAYS * delay)
    pace = max(1 / (delay + known.paced / 4), steady)
    highest = MOST_WORTH * area.max_price / (area.free_price * START_WORTH)
    # Crowded slots hold more of the packets, so they count for more in the mean delay.
    moved = known.log_worth + pace * error * _crowding(known)
    known.log_worth = min(max(moved, math.log(LEAST_WORTH)), math.log(max(highest, 1.0)))
