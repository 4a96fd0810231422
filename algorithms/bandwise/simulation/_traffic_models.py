"""The parts of a scenario that describe customers, and what happens to their packets."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bandwise._model.errors import Invalid
from bandwise._model.schema import Amount, Count, Positive, Schema, Size


class PoissonArrivals(Schema):
    """Users come at the rate that gives the curve's demand, with uniformly drawn file sizes."""

    model: Literal["poisson"] = "poisson"
    min_packets: Annotated[Size, Field(le=10**9)] = 1
    max_packets: Annotated[Size, Field(le=10**9)] = 1

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.min_packets > self.max_packets:
            raise Invalid("must be at least min_packets", field="max_packets")
        return self


class FluidArrivals(Schema):
    """Exactly the expected demand arrives."""

    model: Literal["fluid"]


class ParetoArrivals(Schema):
    """As `poisson`, with heavy-tailed file sizes. The lower the shape, the heavier the tail."""

    model: Literal["pareto"]
    mean_packets: Annotated[Positive, Field(ge=1e-3, le=10**9)]
    shape: Annotated[Positive, Field(gt=1, le=100)] = 1.5


class StreamArrivals(Schema):
    """Users stay for a geometric number of slots, and pay the price at which they joined.

    They join at the rate that gives the curve's demand in the long run.
    """

    model: Literal["streams"]
    mean_slots: Annotated[Positive, Field(ge=1, le=10**9)]
    packets_a_slot: Annotated[Positive, Field(ge=1e-6, le=10**9)] = 1.0


Arrivals = Annotated[
    PoissonArrivals | FluidArrivals | ParetoArrivals | StreamArrivals, Field(discriminator="model")
]


class Load(Schema):
    """Demand is multiplied by each of `factors` in turn, for `slots` each, over and over."""

    slots: Annotated[Size, Field(le=10**12)]
    factors: Annotated[
        list[Annotated[Amount, Field(le=1e6)]], Field(min_length=1, max_length=100_000)
    ]


class Outage(Schema):
    """The `radio` delivers nothing, or every channel is `blocked`, before `until_slot`."""

    kind: Literal["radio", "blocked"] = "radio"
    from_slot: Count
    until_slot: Count

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.from_slot >= self.until_slot:
            raise Invalid("must be later than from_slot", field="until_slot")
        return self
