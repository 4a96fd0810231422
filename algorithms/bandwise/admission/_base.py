"""What the four models have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from bandwise._model.errors import BandwiseError, Invalid

Progress = Callable[[str], None]
"""Told, in a few words, what a long solve is doing."""
Tables = dict[str, NDArray[Any]]
"""A solved policy, in the form in which it is stored and served."""

PRIMARY, SECONDARY = 0, 1


class NotConverged(BandwiseError):
    """A solver reached its limit on work. It gives no answer rather than a doubtful one."""

    code = "invalid"


@dataclass(frozen=True)
class Convergence:
    """`residual` is the largest error left in the equations solved, in the unit of the profit."""

    method: str
    converged: bool
    residual: float
    states: int


class Occupancy(NamedTuple):
    """What a served policy sees: each user's class, priority or delay, oldest user first."""

    users: dict[str, int]
    available: int | None
    draw: Callable[[], float]


@dataclass
class Verdict:
    """What a served policy decides. `tags` sets the class, priority or delay of those who stay."""

    admit: list[str] = field(default_factory=list)
    evict: list[str] = field(default_factory=list)
    reimbursement: float = 0.0
    tags: dict[str, int] = field(default_factory=dict)
    serve: list[str] | None = None


def newest(users: dict[str, int], tag: int, count: int) -> list[str]:
    return [user for user in reversed(users) if users[user] == tag][:count] if count else []


def require_size(size: float, limit: int, what: str, fix: str) -> None:
    if size > limit:
        raise Invalid(f"the model has {size:,.0f} {what} or more; the limit is {limit:,}: {fix}")


def require_channels(available: int, channels: int) -> None:
    if available > channels:
        raise Invalid(f"the pool has only {channels} channels", field="available")


def priority_of(name: str | None) -> int:
    if name is None:
        raise Invalid("is required: primary or secondary", field="priority")
    return PRIMARY if name == "primary" else SECONDARY
