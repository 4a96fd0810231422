"""Protection of primary users under `pmc`: a hard budget, and a price that spends it well.

A channel with tolerance η (collisions a slot) has the queue Z ← max(Z - η, 0) + collisions, the
paper's (13). It gets power only while one more collision would leave Z within the burst B, so
any T slots hold at most η T + B collisions. Within that, a collision costs z (money):

    z = mean(w) × rate_scale × exp(θ + Z / B - ½).

The price is steered so that a channel takes risk at about its tolerance: faster while its
collision queue is short, slower while it is long. It learns from the *chance* of a collision in
each slot rather than from the rare collisions themselves, which is far less noisy; a wrong
chance shows up in the queue, and so is corrected too. The constants were tuned on the built-in
scenarios, where profit is flat around them.
"""

import math

import numpy as np

from bandwise._support.jit import Record, kernel

START_LOG_PRICE = 2.5
MIN_LOG_PRICE, MAX_LOG_PRICE = -6.0, 12.0
SURCHARGE = 1.0
"""How much the log price rises at once between an empty and a full queue."""
AIMED_FILL, THRIFT = 0.4, 1.2
"""The share of the burst at which risk is taken at the tolerance, and the slope around it."""
STEADY_PACE, EARLY_PACE, EARLY_SLOTS = 0.4, 1.0, 300.0
"""Log price per collision of excess risk, at a tolerance of 1: always, and extra at first."""


@kernel
def collision_price(cell: Record, channel: Record, entry: Record, packet_worth: float) -> float:
    """z, the price of a collision on a channel; infinite if its budget could not bear one."""
    burst = cell.burst
    if max(entry.queue - channel.tolerance, 0.0) + 1 > burst:
        return np.inf
    return packet_worth * math.exp(entry.log_price + SURCHARGE * (entry.queue / burst - 0.5))


@kernel
def learn_price(cell: Record, channel: Record, entry: Record, risk: float) -> None:
    """Adjust a channel's price after a slot in which it collided with probability `risk`."""
    tolerance = channel.tolerance
    fill = min(entry.queue / cell.burst, 1.0)
    allowed = tolerance * (1 + THRIFT * (AIMED_FILL - fill))
    pace = STEADY_PACE + EARLY_PACE / (1 + entry.age / EARLY_SLOTS)
    change = pace * (risk - allowed) / math.sqrt(math.sqrt(max(tolerance, 1e-6)))
    entry.log_price = min(max(entry.log_price + change, MIN_LOG_PRICE), MAX_LOG_PRICE)
    entry.age = min(entry.age + 1, 2**31)
