"""Demand that falls to 0 at the highest price, as a power of the gap to it."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from bandwise._model.demand.shape import Numbers, Restate, Shape, ambiguous
from bandwise._model.errors import Invalid
from bandwise._model.mistakes import Misread
from bandwise._model.schema import Positive
from bandwise._model.units import Units, convert


class PowerCurve(Shape):
    """Demand `scale * (max_price - price) ** exponent`."""

    shape: Literal["power"]
    scale: Annotated[float, Field(strict=True, ge=0, le=1e300)]
    max_price: Positive
    exponent: Annotated[Positive, Field(le=100)]

    @staticmethod
    def demand_kernel(curve: Any, points: Any, price: float) -> float:
        return float(curve.scale * (curve.max_price - price) ** curve.bend)

    @staticmethod
    def price_kernel(curve: Any, points: Any, cost: float) -> tuple[float, bool]:
        if cost >= curve.max_price or curve.scale == 0:
            return curve.max_price, False
        return (curve.max_price + curve.bend * cost) / (curve.bend + 1), True

    @classmethod
    def in_plain_numbers(cls, given: dict[str, Any], units: Units) -> dict[str, Any]:
        """With a unit, `scale` is the demand at a price of 0."""
        curve = dict(convert(given, "max_price", units.money_a_packet))
        if not isinstance(given.get("scale"), str):
            return curve | ambiguous(given, "scale", "50 Mb/s")
        curve = dict(convert(curve, "scale", units.packets_a_slot))
        try:
            curve["scale"] /= math.pow(curve["max_price"], curve["exponent"])
        except (ZeroDivisionError, OverflowError):
            curve["scale"] = Misread("is out of range with this max_price and exponent")
        except (TypeError, KeyError, ValueError):
            pass  # The field at fault is reported.
        return curve

    def as_written(self, restate: Restate) -> dict[str, Any]:
        most = self.scale and 10 ** min(self._log_most_demand, 200)
        return {"scale": restate("demand", most), "max_price": restate("price", self.max_price)}

    @property
    def numbers(self) -> Numbers:
        return Numbers(self.scale, self.max_price, self.exponent, [])

    @property
    def most_demand(self) -> float:
        if self.too_large:
            return 1e15
        return self.scale * 10 ** min(self.exponent * math.log10(self.max_price), 300)

    @property
    def free_price(self) -> float:
        return self.max_price / (self.exponent + 1)

    @property
    def description(self) -> str:
        left = f"{0.5**self.exponent:.0%}"
        return f"a power curve of exponent {self.exponent:g}, so {left} buy at half the top price"

    @property
    def too_large(self) -> bool:
        return self.scale > 0 and self._log_most_demand > 15

    @property
    def _log_most_demand(self) -> float:
        return math.log10(self.scale) + self.exponent * math.log10(self.max_price)

    @model_validator(mode="after")
    def _is_bounded(self) -> Self:
        # A small price needs a huge scale, so it is the demand that is limited.
        if self.scale > 1e15 and self.too_large:
            raise Invalid("makes the demand at a price of 0 exceed 1e15 packets", field="scale")
        return self
