"""Protection of primary users under `pmc`: a hard budget, and a price that spends it well.

A channel with tolerance η (collisions a slot) has the queue Z ← max(Z - η, 0) + collisions, the
paper's (13). It gets power only while one more collision would leave Z within the burst B, so
any T slots hold at most η T + B collisions. Within that, a collision costs z (money):

    z = packet_worth × the channel's rate_scale × exp(φ + Z / B - ½).

The price is steered so that a channel takes risk at about its tolerance: faster while its
collision queue is short, slower while it is long. It learns from the *chance* of a collision in
each slot rather than from the rare collisions themselves, which is far less noisy; a wrong
chance shows up in the queue, and so is corrected too. The constants were tuned on the built-in
scenarios, where profit is flat around them.

A small burst cannot smooth anything: each collision shuts the channel for up to 1 / η slots, and
taking risk at the tolerance is not the best. There z is what that shutting costs. A channel that
earns f in a usable slot, at ρ times the tolerated risk, is usable for a share P(ρ) of the time,
and f P(ρ) is highest where z = -f P'(ρ) / (η P(ρ)).
"""

import math

import numpy as np

from bandwise._support.jit import Record, Table, kernel, kernel_leaf
from bandwise.pmc._kernels.tables import IDLE

START_LOG_PRICE = 2.5
MIN_LOG_PRICE, MAX_LOG_PRICE = -6.0, 12.0
SURCHARGE = 1.0
"""How much the log price rises at once between an empty and a full queue."""
AIMED_FILL, THRIFT = 0.4, 1.2
"""The share of the burst at which risk is taken at the tolerance, and the slope around it."""
STEADY_PACE, EARLY_PACE, EARLY_SLOTS = 0.4, 1.0, 300.0
"""Log price per collision of excess risk, at a tolerance of 1: always, and extra at first."""
SMALL_BURST = 3.0
SMALL_BURST_SLOTS = 300.0
"""The memory of f and ρ."""


@kernel
def book_collisions(channel: Record, entry: Record, reported: int, unseen: float) -> None:
    entry.queue = max(entry.queue - channel.tolerance, 0.0) + reported + unseen
    entry.collisions += reported
    entry.unseen += unseen


@kernel
def is_barred(channel: Record, errors: Record) -> bool:
    """Whether a tolerance of 0 rules out using the channel with this sensor."""
    return bool(channel.untouchable and (errors.missed_detection > 0 or channel.switch_on > 0))


@kernel
def unseen_collisions(
    settings: Record, channel: Record, errors: Record, decision: Record, reported: int
) -> float:
    """What to add to Z, beyond the reports, so that its mean covers all collisions.

    A share d of collisions is reported, and a share s of transmissions on an idle channel meets a
    primary user that starts in mid-slot. So one that brings no report is charged the chance that
    it did, c = (1 - d) s / (1 - d s).

    A sensor that misses a share m of busy slots misses m / (1 - m) for each one that it catches,
    whatever the primary user does. Each of those is charged what the reports and c leave of it.
    Above m = ½ one such charge could overshoot the burst, so each transmission counts in full.
    """
    missed, unreported = errors.missed_detection, decision.power > 0 and reported == 0
    if missed > 0.5:
        return 1.0 if unreported else 0.0
    unheard = 1 - settings.detection
    started = unheard * channel.switch_on / (1 - settings.detection * channel.switch_on)
    # A reading that never came counts as busy: the agent may have held it back because it was.
    if decision.eligible and decision.sensed != IDLE:
        return float(unheard * (1 - started) * missed / (1 - missed))
    return float(started) if unreported else 0.0


@kernel_leaf
def packet_worth(offers: Table) -> float:
    """The mean over the areas of θ, or of w where an area runs on V."""
    total = 0.0
    for offer in offers:
        total += offer.worth
    return float(total / len(offers))


@kernel
def collision_price(settings: Record, channel: Record, entry: Record, worth: float) -> float:
    """z, the price of a collision on a channel; infinite if its budget could not bear one."""
    burst = settings.burst
    if max(entry.queue - channel.tolerance, 0.0) + 1 > burst:
        return np.inf
    exponent = entry.log_price + SURCHARGE * (entry.queue / burst - 0.5)
    return float(worth * channel.rate_scale * math.exp(exponent))


@kernel
def slots_of_rest(settings: Record, channel: Record, entry: Record) -> float:
    """How many slots must close before a shut channel is usable; infinite at a tolerance of 0."""
    return float(max(np.ceil((entry.queue + 1 - settings.burst) / channel.tolerance - 1), 1.0))


@kernel
def learn_price(settings: Record, channel: Record, entry: Record, risk: float) -> None:
    """Adjust a channel's price after a slot in which it collided with probability `risk`."""
    tolerance = channel.tolerance
    if entry.queue > settings.burst + 1e-9:
        return  # Late reports left a debt. The rest that it forces says nothing about the price.
    fill = min(entry.queue / settings.burst, 1.0)
    allowed = tolerance * (1 + THRIFT * (AIMED_FILL - fill))
    pace = STEADY_PACE + EARLY_PACE / (1 + entry.age / EARLY_SLOTS)
    change = pace * (risk - allowed) / math.sqrt(math.sqrt(max(tolerance, 1e-6)))
    entry.log_price = min(max(entry.log_price + change, MIN_LOG_PRICE), MAX_LOG_PRICE)
    entry.age = min(entry.age + 1, 2**31)


@kernel
def _log_usable(load: float, burst: float) -> float:
    """ln P(ρ), from a queue with 2 B - 1 places: exact at B = 1, and close above it."""
    places, exponent = 2 * burst - 1, math.log(load)
    if abs(exponent) < 1e-9:
        return math.log(places / (places + 1))
    return math.log(math.expm1(places * exponent) / math.expm1((places + 1) * exponent))


@kernel
def learn_price_of_shutting(
    settings: Record, channel: Record, entry: Record, risk: float, worth: float
) -> None:
    """`learn_price` for a small burst, after a usable slot that earned `worth` packet worths."""
    entry.age = min(entry.age + 1, 2**31)
    pace = 1 / min(entry.age, SMALL_BURST_SLOTS)
    entry.worth += pace * (min(max(worth, -1e6), 1e6) - entry.worth)
    entry.risk += pace * (risk - entry.risk)
    tolerance = max(channel.tolerance, 1e-9)
    load = entry.risk / tolerance + 0.1
    slope = (_log_usable(load, settings.burst) - _log_usable(1.01 * load, settings.burst)) / (
        0.01 * load
    )
    aim = math.log(max(entry.worth * slope / tolerance, 1e-9)) + SURCHARGE / (2 * settings.burst)
    change = max(pace, 0.05) * max(aim - entry.log_price, -0.5)
    entry.log_price = min(max(entry.log_price + change, MIN_LOG_PRICE), MAX_LOG_PRICE)
