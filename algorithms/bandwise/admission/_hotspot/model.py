"""The hotspot's input and result."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from bandwise._model.schema import Amount, Positive, Probability, Schema, Size
from bandwise.admission._base import Convergence


class UserClass(Schema):
    """`price` is per unit of bandwidth and time; `reimbursement` is per eviction."""

    bandwidth: Positive
    arrival_rate: Amount
    service_rate: Positive
    price: Amount
    reimbursement: Amount
    max_blocking: Probability = 1.0
    max_dropping: Probability = 1.0


class HotspotModel(Schema):
    """Channels that primary users take and give back, shared by several classes of user."""

    model: Literal["hotspot"]
    channels: Size
    channel_capacity: Positive
    mean_idle_time: Positive
    mean_busy_time: Positive
    lease_cost: Amount = 0.0
    classes: Annotated[list[UserClass], Field(min_length=1, max_length=8)]

    def room(self, channels: int) -> float:
        """The bandwidth of so many channels, with slack for sums such as 0.1 + 0.2."""
        return channels * self.channel_capacity * (1 + 1e-12)


@dataclass(frozen=True)
class HotspotResult(Convergence):
    """By class: `blocking` is refusals over arrivals, `dropping` evictions over admissions.

    If no policy meets the limits, `feasible` is false and the optimum's figures are null.
    """

    feasible: bool
    profit_rate: float | None
    complete_sharing_profit_rate: float
    blocking: list[float] | None
    dropping: list[float] | None
    randomised_states: int
