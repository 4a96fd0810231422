"""The four calls of a slot: their requests and answers."""

from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from bandwise._model.cell import MAX_CHANNELS
from bandwise._model.schema import Amount, Count, Flag, Id, Schema

_PER_CHANNEL = Field(max_length=MAX_CHANNELS, fail_fast=True)
Gains = Annotated[list[Annotated[float, Field(strict=True, ge=0, le=1e30)]], _PER_CHANNEL]
Decibels = Annotated[list[Annotated[float, Field(strict=True, le=300)]], _PER_CHANNEL]
ChannelIds = Annotated[list[Id], _PER_CHANNEL]
MAX_COLLISIONS = 50_000
Collisions = Annotated[
    list[Id],
    Field(
        max_length=MAX_COLLISIONS,
        fail_fast=True,
    ),
]


class CollisionReport(Schema):
    """Word of collisions that goes with no slot."""

    collisions: Collisions


class OutcomeRequest(Schema):
    """What came of a slot."""

    arrivals: dict[Id, Amount]
    collisions: Collisions
    delivered: dict[Id, Amount] | None = None
    ongoing: dict[Id, Amount] | None = None
    revenue: dict[Id, Amount] | None = None


class Previous(OutcomeRequest):
    """The outcome of the last slot on which the agent acted."""

    slot: Count


class PlanRequest(Schema):
    """What the base station sees at the start of a slot."""

    market: dict[Id, Id] | None = None
    gains: dict[Id, Gains] | None = None
    gains_db: dict[Id, Decibels] | None = None
    lease_price: Amount | dict[Id, Amount] | None = None
    blocked: ChannelIds | None = None
    power_caps: dict[Id, Amount] | None = None
    backlog: dict[Id, Amount] | None = None
    previous_idle: dict[Id, Flag] | None = None
    previous: Previous | None = None
    unused_since: Count | None = None
    config_version: Count | None = None
    resync: Flag | None = None


class Sensing(Schema):
    """Results that the agent has already."""

    technology: Id
    idle: dict[Id, Flag]


class StepRequest(PlanRequest):
    """`plan` and `allocation` in one call."""

    sensing: Sensing | None = None


class AllocationRequest(Schema):
    """Results for the channels that the plan sensed. One left out counts as busy."""

    idle: dict[Id, Flag]


@dataclass
class PlanAnswer:
    """`permits` is null in a cell that needs none. An agent puts again any that it leaves out."""

    slot: int
    prices: dict[str, float]
    admit: dict[str, bool]
    sense: dict[str, str]
    lease: list[str]
    permits: dict[str, float] | None = field(default=None, kw_only=True)


@dataclass(slots=True)
class Allocation:
    """Power for one channel. `rate` is the packets that it carries if nothing collides."""

    channel: str
    area: str
    power: float
    rate: float
    level: int | None = None


@dataclass
class AllocationAnswer:
    """`power_price` is in money per unit of power; null when no power is given out."""

    slot: int
    allocations: list[Allocation]
    power_price: float | None


@dataclass
class StepAnswer(AllocationAnswer, PlanAnswer):
    """The fields of both `plan` and `allocation`."""


@dataclass
class OutcomeAnswer:
    slot: int
    revenue: float
    cost: float
    profit: float
    backlog: dict[str, float]
    collision_queue: dict[str, float]


@dataclass
class CollisionAnswer:
    """`counted` is the number of collisions that the report brought."""

    report: int
    counted: int
