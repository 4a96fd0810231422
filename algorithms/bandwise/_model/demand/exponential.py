"""Demand that falls by the same factor with each step in price."""

import math
from typing import Any, Literal

from bandwise._model.demand.shape import Numbers, Restate, Shape, ambiguous
from bandwise._model.schema import Amount, Positive
from bandwise._model.units import Units, convert


class ExponentialCurve(Shape):
    """Demand `scale * exp(-decay * price)`, up to and including `max_price`."""

    shape: Literal["exponential"]
    scale: Amount
    decay: Amount
    max_price: Positive

    @staticmethod
    def demand_kernel(curve: Any, points: Any, price: float) -> float:
        return float(curve.scale * math.exp(-curve.bend * price))

    @staticmethod
    def price_kernel(curve: Any, points: Any, cost: float) -> tuple[float, bool]:
        if cost >= curve.max_price or curve.scale == 0:
            return curve.max_price, False
        return min(cost + 1 / curve.bend, curve.max_price), True

    @classmethod
    def in_plain_numbers(cls, given: dict[str, Any], units: Units) -> dict[str, Any]:
        curve = convert(given, "max_price", units.money_a_packet)
        curve = convert(curve, "scale", units.packets_a_slot)
        curve = convert(curve, "decay", units.decay)
        return {**curve, **ambiguous(given, "decay", "0.5 GB/EUR")}

    def as_written(self, restate: Restate) -> dict[str, Any]:
        return {
            "scale": restate("demand", self.scale),
            "decay": restate("per price", self.decay),
            "max_price": restate("price", self.max_price),
        }

    @property
    def numbers(self) -> Numbers:
        return Numbers(self.scale, self.max_price, self.decay, [])

    @property
    def most_demand(self) -> float:
        return self.scale

    @property
    def free_price(self) -> float:
        return 1 / max(self.decay, 1 / self.max_price)

    @property
    def description(self) -> str:
        return "falls exponentially with the price"
