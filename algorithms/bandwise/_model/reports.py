"""What can be read about a cell: its queues and totals, and its recent slots."""

from dataclasses import dataclass, field
from typing import Literal

from bandwise._model.messages import StepAnswer
from bandwise._model.permits import ChannelPermit, PermitReport


@dataclass
class CellTotals:
    """Sums over closed slots. `delivered` counts only packets that were waiting."""

    slots: int
    revenue: float
    cost: float
    profit: float
    arrivals: float
    delivered: float
    collisions: dict[str, int]
    unsettled_slots: int
    resyncs: int


@dataclass
class LearnedDemand:
    """`points` are prices with the packets a slot measured at them; `markup` is null for a menu."""

    points: list[tuple[float, float]]
    markup: float | None


@dataclass
class AreaReport:
    """How an area is doing, and what has been learned about it."""

    status: Literal["served", "late", "unserved"]
    delay: float | None
    target_delay: float | None
    backlog_limit: float | None
    snr_margin_db: float
    demand: dict[str, LearnedDemand]
    cause: str | None = None
    closed_share: float = 0.0
    arrivals_over_demand: float | None = None
    written_off: float = 0.0


@dataclass
class LeaseReport:
    """A channel with a `lease_term`: the lease that is held, if any, and what one is worth."""

    slots_left: int
    price: float | None
    worth: float | None
    seconds_left: float | None = None
    worth_per_hour: float | None = None


@dataclass
class CellReport:
    last_slot: int | None
    backlog: dict[str, float]
    collision_queue: dict[str, float]
    totals: CellTotals
    estimated_collisions: dict[str, float] = field(default_factory=dict)
    areas: dict[str, AreaReport] = field(default_factory=dict)
    permits: dict[str, PermitReport] = field(default_factory=dict)
    permitted: dict[str, ChannelPermit] = field(default_factory=dict)
    leases: dict[str, LeaseReport] = field(default_factory=dict)


@dataclass
class ClosedSlot(StepAnswer):
    """What was decided in a slot, and what came of it."""

    status: Literal["settled", "unsettled"]
    idle: list[str]
    arrivals: dict[str, float]
    delivered: float
    collisions: list[str]
    revenue: float
    cost: float
    profit: float
    backlog: dict[str, float]


Condition = Literal["unreadable", "silent", "over_budget", "unserved", "late", "new", "live"]
"""From worst to best."""


@dataclass
class CellProblem:
    """Something that needs attention. Later releases may add values of `kind` and `cause`."""

    kind: str
    detail: str
    cause: str | None = None
    area: str | None = None


@dataclass
class CellStatus:
    """One line about a cell. `condition` is the worst thing that is true of it."""

    cell: str
    condition: Condition
    last_slot: int | None = None
    seconds_since_slot: float | None = None
    slots: int = 0
    profit_per_slot: float | None = None
    slowest_area: str | None = None
    delay: float | None = None
    target_delay: float | None = None
    budget_spent: float = 0.0
    unsettled_slots: int = 0
    slot_seconds: float | None = None
    packet_bits: float | None = None
    currency: str | None = None
    problems: list[CellProblem] = field(default_factory=list)
    permit_seconds_left: float | None = None
