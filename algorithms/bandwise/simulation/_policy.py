"""What a policy sees and decides in a simulated slot.

Arrays go by the cell's order of its J areas and N channels. Traffic is in packets, time in slots,
and prices are money a packet, or money for a channel and slot.
"""

from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from bandwise._support.jit import Flags, Floats, Ints


class Observation(NamedTuple):
    """What is known when a slot begins."""

    slot: int
    backlog: Floats  # J: the packets that were sold and not delivered.
    market: Ints  # J: an index into each area's market states.
    gains: Floats  # J × N: the reported SNR at unit power, linear.
    caps: Floats  # N: the most power; 0 where a channel is blocked or lacks a permit.
    lease_prices: Floats  # N: infinite on sensing channels.
    lease_left: Floats  # N: slots for which a lease with a term is still held, this one included.
    budget_left: Floats  # N: the collisions that a channel can still afford, by those reported.
    previous_idle: Ints  # N: 1 or 0 if the scenario reveals the last slot's states, else -1.
    backlog_measured: bool  # Whether the radio reported `backlog`, without dropped packets.


class Plan(NamedTuple):
    """The decisions before sensing. One value stands for all areas, or a band's channels."""

    prices: ArrayLike  # J
    admit: ArrayLike = True  # J: whether to sell.
    sense: ArrayLike = -1  # N: an index into the cell's `sensing_technologies`, or -1.
    lease: ArrayLike = False  # N: a lease with a term then lasts, and is paid, to its end.


class Powers(NamedTuple):
    """The decisions after sensing. A single value stands for every channel."""

    power: ArrayLike  # N
    area: ArrayLike = 0  # N: the index of the area that the channel serves.
    rate: ArrayLike = 0.0  # N: packets to send; 0 for the most that the reported gain supports.


class Outcome(NamedTuple):
    """What the base station knows when a slot ends."""

    arrivals: Floats  # J: packets from new customers.
    ongoing: Floats  # J: packets from streams that began earlier.
    delivered: Floats  # J
    collisions: Ints  # N: those reported in this slot.
    revenue: Floats  # J
    cost: float  # Of sensing and leases.


class Policy(Protocol):
    """Its three methods are called in turn, once in each slot."""

    def plan(self, seen: Observation, /) -> Plan:
        """Set the prices, and choose what to sense and lease."""
        ...

    def allocate(self, usable: Flags, /) -> Powers:
        """Give power to the `usable` channels: those that are leased, or were found idle."""
        ...

    def learn(self, outcome: Outcome, /) -> None:
        """Optional."""
        return
