"""Permits to transmit: the request that puts one, what it allows, and what is reported of it."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from bandwise._model.cell import MAX_CHANNELS
from bandwise._model.errors import Invalid
from bandwise._model.schema import Amount, Id, Schema
from bandwise._model.times import Time

Source = Literal["caps", "afc", "cbrs", "paws"]
SOURCES: tuple[Source, ...] = ("caps", "afc", "cbrs", "paws")


class PermitRequest(Schema):
    """A permit: caps of your own, or a spectrum database's answer as it came."""

    issued: Time
    caps: Annotated[dict[Id, Amount], Field(max_length=MAX_CHANNELS)] | None = None
    expires: Time | None = None
    afc: dict[str, Any] | None = None
    cbrs: dict[str, Any] | None = None
    paws: dict[str, Any] | None = None

    @property
    def source(self) -> Source:
        """The field that holds the permit."""
        return next(name for name in SOURCES if getattr(self, name) is not None)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(getattr(self, name) is not None for name in SOURCES) != 1:
            raise Invalid("send exactly one of caps, afc, cbrs and paws")
        if self.caps and self.expires is None:
            raise Invalid("is required with caps", field="expires")
        if self.caps is None and self.expires is not None:
            raise Invalid("goes only with caps; a database's answer has its own", field="expires")
        return self


@dataclass(frozen=True)
class JointLimits:
    """Limits on the channels that are in use at the same time. Widths are in Hz."""

    total_width: float | None = None
    contiguous_width: float | None = None
    shared_power: bool = False


@dataclass(frozen=True)
class Allowance:
    """Channel → watts, from `starts` (or at once, if that is None) until `expires`."""

    caps: dict[str, float]
    expires: datetime
    starts: datetime | None = None
    joint_limits: JointLimits | None = None


@dataclass
class PermitReport:
    """A stored permit. Its `caps` allow power only while its `status` is `valid`."""

    caps: dict[str, float]
    expires: datetime | None
    issued: datetime
    source: str
    status: str
    seconds_left: float | None = None
    note: str | None = None
    joint_limits: JointLimits | None = None


@dataclass
class ChannelPermit:
    """What all the permits together allow on a channel that needs one."""

    cap: float = 0.0
    expires: datetime | None = None
    seconds_left: float | None = None
    permits: list[str] = field(default_factory=list)
