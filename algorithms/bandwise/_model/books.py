"""A cell's books as they are read: its figures by the minute, the hour or the day."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self, TypeVar

Figures = TypeVar("Figures")


def _sums(parts: Sequence[Any], counts: str, amounts: str) -> dict[str, Any]:
    return {name: sum(getattr(part, name) for part in parts) for name in counts.split()} | {
        name: math.fsum(getattr(part, name) for part in parts) for name in amounts.split()
    }


def _by_id(tables: Iterable[dict[str, Figures]]) -> dict[str, list[Figures]]:
    found: dict[str, list[Figures]] = {}
    for table in tables:
        for name, figures in table.items():
            found.setdefault(name, []).append(figures)
    return found


def _known(parts: Sequence[Any], name: str) -> list[float]:
    return [value for part in parts if (value := getattr(part, name)) is not None]


@dataclass
class AreaFigures:
    """One area in one period. `waiting` is its backlog, summed over the slots."""

    slots: int
    closed_slots: int
    arrivals: float
    delivered: float
    waiting: float
    mean_price: float | None
    delay: float | None

    @classmethod
    def combined(cls, parts: Sequence[Self]) -> Self:
        sums = _sums(parts, "slots closed_slots", "arrivals delivered waiting")
        prices = math.fsum((p.mean_price or 0) * (p.slots - p.closed_slots) for p in parts)
        return cls.from_sums(prices=prices, **sums)

    @classmethod
    def from_sums(
        cls,
        slots: int,
        closed_slots: int,
        arrivals: float,
        delivered: float,
        waiting: float,
        prices: float,
    ) -> Self:
        """`prices` is the sum of the prices of the slots in which it was open."""
        price = prices / (slots - closed_slots) if slots > closed_slots else None
        delay = min(waiting / delivered, 1e15) if delivered > 0 else None
        return cls(slots, closed_slots, arrivals, delivered, waiting, price, delay)


@dataclass
class ChannelFigures:
    """One channel in one period, with the collision budget that held then."""

    slots: int = 0
    powered_slots: int = 0
    highest_power: float = 0.0
    collisions: int = 0
    presumed_collisions: int = 0
    estimated_collisions: float = 0.0
    budget_spent: float = 0.0
    lease_cost: float = 0.0
    allowed_collisions: float | None = None
    collision_burst: float | None = None
    collision_detection: float | None = None

    @classmethod
    def combined(cls, parts: Sequence[Self]) -> Self:
        counts = "slots powered_slots collisions presumed_collisions"
        allowed = _known(parts, "allowed_collisions")
        return cls(
            **_sums(parts, counts, "estimated_collisions lease_cost"),
            highest_power=max(part.highest_power for part in parts),
            budget_spent=max(part.budget_spent for part in parts),
            allowed_collisions=math.fsum(allowed) if allowed else None,
            collision_burst=max(_known(parts, "collision_burst"), default=None),
            collision_detection=max(_known(parts, "collision_detection"), default=None),
        )


@dataclass
class BookPeriod:
    """What was booked from `start` up to `end`. The `opening` entry holds all that came earlier."""

    start: datetime
    end: datetime
    slots: int = 0
    revenue: float = 0.0
    cost: float = 0.0
    profit: float = 0.0
    arrivals: float = 0.0
    delivered: float = 0.0
    unsettled_slots: int = 0
    resyncs: int = 0
    config_changes: int = 0
    areas: dict[str, AreaFigures] = field(default_factory=dict)
    channels: dict[str, ChannelFigures] = field(default_factory=dict)
    opening: bool = False

    @classmethod
    def combined(cls, periods: Sequence[Self]) -> Self:
        """One or more periods as one, such as the hours of a local day."""
        counts = "slots unsettled_slots resyncs config_changes"
        areas, channels = _by_id(p.areas for p in periods), _by_id(p.channels for p in periods)
        return cls(
            min(period.start for period in periods),
            max(period.end for period in periods),
            **_sums(periods, counts, "revenue cost profit arrivals delivered"),
            areas={name: AreaFigures.combined(parts) for name, parts in areas.items()},
            channels={name: ChannelFigures.combined(parts) for name, parts in channels.items()},
            opening=any(period.opening for period in periods),
        )


@dataclass
class Books:
    """Periods in UTC, oldest first. Those in which nothing happened are left out."""

    by: str
    periods: list[BookPeriod]
    kept_from: dict[str, datetime | None]
    now: datetime
