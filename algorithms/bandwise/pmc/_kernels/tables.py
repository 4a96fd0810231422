"""The records that kernels share, and the groups in which arrays are passed to them.

J is the number of areas and N of channels. A loop over channels passes on records, never a
group: numba counts a reference to each of a group's arrays at every call. A group crosses from
Python as a plain tuple (`Packed`), which numba types four times as fast as a named one.

`LEDGER` and `DECISION` are stored byte for byte: changing either needs a new stored format.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bandwise._support.jit import Flags, Floats, Ints, Table

Packed = tuple[Any, ...]

LN2 = math.log(2)
NONE = -1
"""No technology, no area, no option, or no sensing result."""
BUSY, IDLE = 0, 1
FIXED, MARKOV, LEARNED = 0, 1, 2
POWER, EXPONENTIAL, MENU = 0, 1, 2
PLANNING, SHORTLISTING, SENSED = 0, 1, 2
"""Before sensing; after it, but with the readings unseen; and with them."""

SETTINGS = np.dtype(
    [
        ("v", "f8"),
        ("max_power", "f8"),
        ("rate_scale", "f8"),
        ("burst", "f8"),
        ("smoothing", "f8"),
        ("detection", "f8"),
        ("published", "?"),
        ("mixed_sensing", "?"),
        ("unlike_chains", "?"),
    ]
)
CHANNEL = np.dtype(
    [
        ("cap", "f8"),
        ("tolerance", "f8"),
        ("idle_probability", "f8"),  # Stationary for a Markov channel; the prior for a learned one.
        ("idle_to_idle", "f8"),
        ("busy_to_idle", "f8"),
        ("activity", "i1"),
        ("sensing", "?"),
    ],
    align=True,
)
TECHNOLOGY = np.dtype([("cost", "f8"), ("false_alarm", "f8"), ("missed_detection", "f8")])
CURVE = np.dtype(
    [
        ("kind", "i8"),
        ("scale", "f8"),
        ("max_price", "f8"),
        ("bend", "f8"),  # The exponent or the decay.
        ("first", "i8"),  # A menu's rows in the table of points.
        ("end", "i8"),
    ]
)
LEDGER = np.dtype(
    [
        ("queue", "<f8"),  # Z, the collision queue.
        ("log_price", "<f8"),  # θ, the learned part of the collision price.
        ("belief", "<f8"),  # The idle probability of the slot after the last closed one.
        ("evidence", "<f4"),  # How many observations a learned belief rests on.
        ("age", "<u4"),  # Slots for which θ has been learning.
        ("collisions", "<i8"),  # Reported, or presumed in an unsettled slot.
        ("unseen", "<f8"),  # Estimated, on top of those.
        ("worth", "<f4"),  # With a small burst: what a usable slot earns, in packet worths,
        ("risk", "<f4"),  # and its chance of a collision.
    ]
)
DECISION = np.dtype(
    [
        ("belief", "<f8"),  # The idle probability before sensing.
        ("collision_price", "<f8"),  # z; infinite where the channel must not get power.
        ("power", "<f8"),
        ("rate", "<f8"),
        ("cap", "<f8"),  # The most power in this slot.
        ("area", "<i2"),
        ("technology", "i1"),
        ("sensed", "i1"),
        ("previous", "i1"),  # The true state in the slot before, if told.
        ("leased", "?"),
        ("eligible", "?"),  # It might get power if it reads idle; settled before the reading.
        ("level", "i1"),
    ]
)


class CellTables(NamedTuple):
    """A configuration. Area j's curves are `curves[first_curve[j] : first_curve[j + 1]]`."""

    settings: Table
    channels: Table
    technologies: Table
    curves: Table
    points: Floats  # The price and the demand of each point of each menu.
    first_curve: Ints


class Queues(NamedTuple):
    """All that the controller remembers: `backlog` in packets by area, and what it has learned."""

    backlog: Floats
    trend: Floats
    ledger: Table

    @property
    def collision_queue(self) -> Floats:
        return self.ledger["queue"]

    @property
    def collisions(self) -> Ints:
        return self.ledger["collisions"]


class Observation(NamedTuple):
    """What opens a slot; see `Controller.plan`. `results` is empty until sensing is done."""

    market: Ints
    gains: Floats
    lease_prices: Floats
    blocked: Flags
    power_caps: Floats
    previous_idle: Ints
    skipped: int
    technology: int
    results: Ints


class Choices(NamedTuple):
    """The arrays of a slot's decision: three by area, and a `DECISION` a channel."""

    prices: Floats
    admit: Flags
    weights: Floats
    channels: Table


class Terms(NamedTuple):
    """What a policy weighs: w by area, J × N gains, N lease prices, at some stage."""

    weights: Floats
    gains: Floats
    lease_prices: Floats
    stage: int


class Outcome(NamedTuple):
    """`delivered` is empty if not measured. Collisions that were not `witnessed` teach nothing."""

    arrivals: Floats
    collisions: Ints
    delivered: Floats
    witnessed: bool
    power_price: float
