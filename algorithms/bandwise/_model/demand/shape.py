"""What every shape of demand curve provides.

D(q) is the expected demand, in packets a slot, at the price q, in money a packet.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from bandwise._model.mistakes import Misread
from bandwise._model.schema import Schema
from bandwise._model.units import Units

Restate = Callable[[Literal["price", "per price", "demand"], float], Any]


class Numbers(NamedTuple):
    """A curve as its kernels see it. `points` are the only prices on offer, if there are any."""

    scale: float
    max_price: float
    bend: float
    points: list[tuple[float, float]]


class Shape(Schema):
    @staticmethod
    @abstractmethod
    def demand_kernel(curve: Any, points: Any, price: float) -> float:
        """D(q), for q up to `max_price`. numba compiles this and `price_kernel`.

        `curve` is a record of `Numbers`, whose points are the rows `first` to `end` of `points`.
        """

    @staticmethod
    @abstractmethod
    def price_kernel(curve: Any, points: Any, cost: float) -> tuple[float, bool]:
        """The q that maximises (q - cost) D(q), and True; or `max_price` and False if none pays."""

    @classmethod
    @abstractmethod
    def in_plain_numbers(cls, given: dict[str, Any], units: Units) -> dict[str, Any]:
        """A raw curve, with each quantity converted or replaced by a `Misread`."""

    @abstractmethod
    def as_written(self, restate: Restate) -> dict[str, Any]:
        """The fields that can have a unit, each passed through `restate`."""

    @property
    @abstractmethod
    def numbers(self) -> Numbers: ...

    @property
    @abstractmethod
    def most_demand(self) -> float:
        """The highest D(q) at any price."""

    @property
    @abstractmethod
    def free_price(self) -> float:
        """The best price if carrying a packet costs nothing."""

    @property
    @abstractmethod
    def description(self) -> str:
        """For a forecast's list of assumptions."""

    @property
    def too_large(self) -> bool:
        """Whether the demand can be above 1e15 packets a slot."""
        return False

    def scaled(self, factor: float) -> dict[str, Any]:
        """The fields of this curve with its demand multiplied."""
        return self.model_dump() | {"scale": factor * self.numbers.scale}

    def offers(self, price: float) -> bool:
        return price <= self.numbers.max_price


def ambiguous(given: dict[str, Any], name: str, example: str) -> dict[str, Misread]:
    """A field that depends on the price's unit would be off by powers of ten as a plain number."""
    value = given.get(name)
    if isinstance(given.get("max_price"), str) and isinstance(value, int | float) and value:
        why = f"is ambiguous beside a max_price with a unit: give it one too, as in {example!r}"
        return {name: Misread(why)}
    return {}
