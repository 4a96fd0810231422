"""A list of prices, each with its demand."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from bandwise._model.demand.shape import Numbers, Restate, Shape
from bandwise._model.errors import Invalid
from bandwise._model.schema import Amount
from bandwise._model.units import Units, convert


class MenuCurve(Shape):
    """Only the listed `[price, demand]` points are offered."""

    shape: Literal["menu"]
    points: Annotated[list[tuple[Amount, Amount]], Field(min_length=1, max_length=1024)]

    @staticmethod
    def demand_kernel(curve: Any, points: Any, price: float) -> float:
        for point in range(curve.first, curve.end):
            if points[point, 0] == price:
                return float(points[point, 1])
        return 0.0

    @staticmethod
    def price_kernel(curve: Any, points: Any, cost: float) -> tuple[float, bool]:
        price, best = curve.max_price, 0.0
        for point in range(curve.first, curve.end):
            margin = (points[point, 0] - cost) * points[point, 1]
            if margin > best:
                price, best = points[point, 0], margin
        return price, best > 0

    @classmethod
    def in_plain_numbers(cls, given: dict[str, Any], units: Units) -> dict[str, Any]:
        curve: dict[str, Any] = convert(given, "points.*.0", units.money_a_packet)
        return dict(convert(curve, "points.*.1", units.packets_a_slot))

    def as_written(self, restate: Restate) -> dict[str, Any]:
        return {"points": [[restate("price", q), restate("demand", d)] for q, d in self.points]}

    @property
    def max_price(self) -> float:
        return max(price for price, _ in self.points)

    @property
    def numbers(self) -> Numbers:
        return Numbers(0, self.max_price, 0, self.points)

    @property
    def most_demand(self) -> float:
        return max(demand for _, demand in self.points)

    @property
    def free_price(self) -> float:
        return max(self.points, key=lambda point: (point[0] * point[1], point[0]))[0]

    @property
    def description(self) -> str:
        return "as the menu lists it"

    def scaled(self, factor: float) -> dict[str, Any]:
        return self.model_dump() | {"points": [(q, factor * sold) for q, sold in self.points]}

    def offers(self, price: float) -> bool:
        return price in dict(self.points)

    @model_validator(mode="after")
    def _one_demand_a_price(self) -> Self:
        if len(dict(self.points)) < len(self.points):
            raise Invalid("a price is listed twice; give each one demand", field="points")
        return self
