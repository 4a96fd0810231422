"""A pool's events, their answers, and what can be read about a pool."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter

from bandwise._model.schema import Count, Id, Schema, read_as

Users = Annotated[list[Id], Field(max_length=10_000, fail_fast=True)]


class Arrival(Schema):
    """A user asks to be let in: of a `class` at a hotspot, else with a `priority`."""

    type: Literal["arrival"]
    user: Id
    class_: Count | None = Field(default=None, alias="class")
    priority: Literal["primary", "secondary"] | None = None


class Departure(Schema):
    type: Literal["departure"]
    user: Id


class Channels(Schema):
    """A hotspot's number of idle channels has changed."""

    type: Literal["channels"]
    available: Count


class Slot(Schema):
    """A realtime pool's slot: who wants in, in order, and whose call ended in the last one."""

    type: Literal["slot"]
    available: Count
    waiting: Users = []
    finished: Users = []


Event = Annotated[Arrival | Departure | Channels | Slot, Field(discriminator="type")]
_EVENT: TypeAdapter[Event] = TypeAdapter(Event)


def read_event(source: bytes | str | dict[str, Any]) -> Event:
    """Validate an event, given as JSON or a dictionary, or raise `Invalid`."""
    return read_as(_EVENT, source)


@dataclass
class EventAnswer:
    """`reimbursement` is owed to the evicted. `serve` is null except in a realtime pool."""

    event: int
    admit: list[str]
    evict: list[str]
    reimbursement: float
    serve: list[str] | None = None


@dataclass(frozen=True)
class PoolTotals:
    events: int = 0
    admitted: int = 0
    refused: int = 0
    departed: int = 0
    evicted: int = 0
    reimbursement: float = 0.0


@dataclass
class PoolReport:
    """`users` are those in service, oldest first. `available` is as last reported, if ever."""

    last_event: int | None
    users: list[str]
    available: int | None
    totals: PoolTotals
