"""The records that kernels share, and the groups in which arrays are passed to them.

J is the number of areas and N of channels. A loop over channels passes on records, never a
group: numba counts a reference to each of a group's arrays at every call. A group crosses from
Python as a plain tuple (`Packed`), which numba types four times as fast as a named one.
In every kernel, `cell` is the `CellTables` and `settings` is its one `SETTINGS` record.

`LEDGER`, `DECISION` and `OFFER` are stored byte for byte: changing one needs a new stored format.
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
        ("max_channels", "f8"),
        ("price_hold", "f8"),
        ("margin_db", "f8"),
        ("learns_margin", "?"),
        ("published", "?"),
        ("mixed_sensing", "?"),
        ("unlike_chains", "?"),
    ]
)
CHANNEL = np.dtype(
    [
        ("cap", "f8"),
        ("rate_scale", "f8"),  # Packets a slot for each bit/s/Hz, at this channel's width.
        ("tolerance", "f8"),
        ("idle_probability", "f8"),  # Stationary for a Markov channel; the prior for a learned one.
        ("idle_to_idle", "f8"),
        ("busy_to_idle", "f8"),
        ("switch_on", "f8"),  # The chance that an idle primary user starts within the slot.
        ("lease_term", "f8"),  # 0 for a channel that is leased by the slot.
        ("activity", "i1"),
        ("sensing", "?"),
        ("needs_permit", "?"),
        ("untouchable", "?"),  # It may be used only where no collision is possible.
    ],
    align=True,
)
AREA = np.dtype(
    [
        ("target", "f8"),  # The mean delay to hold; 0 for an area that runs on V.
        ("max_price", "f8"),  # The highest of its curves'.
        ("free_price", "f8"),  # The highest that it would charge if carrying cost nothing.
        ("most_demand", "f8"),  # The highest of its curves', at any price.
        ("tempo", "f8"),  # The slots in which its memories are counted.
        ("learns", "?"),
    ],
    align=True,
)
LEVEL = np.dtype(
    [
        ("snr", "f8"),  # Linear.
        ("efficiency", "f8"),
        ("below", "i8"),  # The corner before it on the concave hull of the levels up to it.
        ("step", "f8"),  # Efficiency gained per unit of SNR, from that corner.
        ("number", "i8"),  # Its place in the modem's own table.
    ]
)
OPTION = np.dtype(
    [
        ("sigma", "f8"),
        ("slope", "f8"),
        ("gain", "f8"),
        ("floor", "f8"),
        ("log_floor", "f8"),
        ("cap", "f8"),
        ("fee", "f8"),
        ("channel", "i4"),
        ("area", "i2"),
        ("technology", "i2"),
    ]
)
TECHNOLOGY = np.dtype([("cost", "f8"), ("false_alarm", "f8"), ("missed_detection", "f8")])
CURVE = np.dtype(
    [
        ("kind", "i8"),  # Its shape's place in `SHAPES`.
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
        ("log_price", "<f8"),  # φ, the learned part of the collision price.
        ("belief", "<f8"),  # The idle probability of the slot after the last closed one.
        ("evidence", "<f4"),  # How many observations a learned belief rests on.
        ("age", "<u4"),  # Slots for which φ, or a lease's worth, has been learning.
        ("collisions", "<i8"),  # Reported, or presumed in an unsettled slot.
        ("unseen", "<f8"),  # Estimated, on top of those.
        ("worth", "<f4"),  # With a small burst: what a usable slot earns, in packet worths,
        ("risk", "<f4"),  # and its chance of a collision.
        ("lease_left", "<f8"),  # Slots for which a lease with a term is still owed,
        ("rent", "<f8"),  # at this price.
        ("lease_worth", "<f8"),  # The mean of `nets`.
        ("worth_before", "<f4"),  # That before the last change; negative if it ended a lease.
        ("worth_step", "<f8"),  # The logarithm of the factor by which one more lease lowers it.
        ("after_taking", "?"),  # The last change took a lease.
        ("was_held", "?"),  # In the last closed slot.
    ]
)
DECISION = np.dtype(
    [
        ("belief", "<f8"),  # The idle probability before sensing.
        ("collision_price", "<f8"),  # z; infinite where the channel must not get power.
        ("power", "<f8"),
        ("rate", "<f8"),
        ("cap", "<f8"),  # The most power in this slot.
        ("fee", "<f8"),  # The money paid to sense or lease it, with rent for skipped slots.
        ("lease_left", "<f8"),  # Of a lease with a term, this slot included.
        ("rent", "<f8"),
        ("nets", "<f4"),  # What a channel with a term adds, or would, before its rent.
        ("area", "<i2"),
        ("technology", "i1"),
        ("sensed", "i1"),
        ("previous", "i1"),  # The true state in the slot before, if told.
        ("leased", "?"),
        ("eligible", "?"),  # It might get power if it reads idle; settled before the reading.
        ("level", "i1"),
        ("reason", "i1"),  # Why it has power or not; see `reasons`.
        ("figure", "<f4"),  # The number that goes with that reason.
    ]
)
OFFER = np.dtype(
    [
        ("curve", "<i8"),  # That of the slot's market state.
        ("worth", "<f8"),  # θ, or w for an area on V.
        ("weight", "<f8"),  # w, for selling.
        ("cost", "<f8"),  # The w that the price was set for.
        ("discount", "<f8"),  # The share that a search took off the price.
        ("expected", "<f8"),  # A, the arrivals a slot that the backlog was measured against.
        ("opening", "<f8"),  # The chance that some channel could serve it at a profit.
        ("is_new", "?"),  # Whether the price was set in this slot.
        ("probe", "i1"),  # In learning demand: 0 for the low probe, 1 for the high one.
        ("figure", "<f4"),  # The number that goes with
        ("reason", "i1"),  # why it is open or closed.
    ]
)
FLOW = np.dtype([("arrivals", "f8"), ("delivered", "f8"), ("revenue", "f8")])
"""What a closed slot brought an area."""


class CellTables(NamedTuple):
    """A configuration. Area j's curves are `curves[first_curve[j] : first_curve[j + 1]]`."""

    settings: Table
    channels: Table
    technologies: Table
    curves: Table
    points: Floats  # The price and the demand of each point of each menu.
    first_curve: Ints
    areas: Table
    levels: Table  # Empty for Shannon's rates.


class Queues(NamedTuple):
    """All that the controller remembers: `backlog` in packets by area, and what it has learned."""

    backlog: Floats
    trend: Floats  # The released name of `learned`.
    ledger: Table

    @property
    def learned(self) -> Floats:
        """What has been learned of each area and market: the records of `memory`, end to end."""
        return self.trend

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
    permit_caps: Floats
    previous_idle: Ints
    skipped: int
    technology: int
    results: Ints


class Choices(NamedTuple):
    """The arrays of a slot's decision: four by area, and a `DECISION` a channel."""

    prices: Floats
    admit: Flags
    weights: Floats
    offers: Table
    channels: Table


class Terms(NamedTuple):
    """What a policy weighs: w by area, J × N gains, N lease prices, at some stage."""

    weights: Floats
    gains: Floats
    lease_prices: Floats
    stage: int


class Limits(NamedTuple):
    """On the expected power, and on the expected number of channels with power."""

    power: float
    channels: float


class Outcome(NamedTuple):
    """What came of a slot. If it was not `witnessed`, all of this is presumed and teaches nothing.

    `delivered`, `ongoing` and `revenue` are empty if not told; a `revenue` of NaN is not told.
    """

    arrivals: Floats
    collisions: Ints
    delivered: Floats
    witnessed: bool
    power_price: float
    ongoing: Floats
    revenue: Floats


class AreaSlot(NamedTuple):
    """One area's share of a slot, in packets but for `power`."""

    waiting: float  # Before the slot.
    sent: float
    joined: float  # From new customers,
    accepted: float  # and from all.
    given: float  # The rates of its channels,
    promised: float  # and of those that did not collide,
    power: float  # with the power of those.
