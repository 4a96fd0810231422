"""Between what an agent measures (bytes, EUR/h, dBm) and the plain numbers of a cell's calls."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, overload

from bandwise._model import quantities
from bandwise._model.errors import Invalid, quoted
from bandwise._model.quantities import POWER, RATE, SIZE, TIME
from bandwise._model.units import STATED, Units, stated

Figures = float | Mapping[str, float]


class _Scale(NamedTuple):
    """`factor` is the plain number for one of the unit, or for 0 dB of it."""

    factor: float
    decibels: bool = False

    def plain(self, value: float) -> float:
        return self.factor * (10 ** (value / 10) if self.decibels else value)

    def in_unit(self, value: float) -> float:
        if not self.decibels:
            return value / self.factor
        return 10 * math.log10(value / self.factor) if value else -math.inf


@lru_cache(maxsize=256)  # An agent converts in every slot.
def _scale(
    unit: str, slot_length: str | None, packet_size: str | None, currency: str | None
) -> _Scale:
    fields = {"slot_length": slot_length, "packet_size": packet_size, "currency": currency}
    units, one = Units(fields), f"1 {unit}"
    money, _, per = unit.partition("/")
    try:
        if unit == currency:
            return _Scale(1.0)
        if unit in POWER.units:
            return _Scale(POWER.units[unit], decibels=unit.startswith("dB"))
        if unit in RATE.units:
            return _Scale(units.packets_a_slot(one))
        for kind, field in ((SIZE, "packet_size"), (TIME, "slot_length")):
            if unit in kind.units:
                if fields[field] is None:
                    raise Invalid(f"needs the cell's {field}")
                return _Scale(quantities.factor(unit, kind) / stated(fields[field], STATED[field]))
        if per in SIZE.units:
            return _Scale(units.money_a_packet(one))
        if per in TIME.units and money in ("", currency):
            return _Scale(units.money_a_slot(one))
    except Invalid as error:
        raise Invalid(f"{quoted(unit)} {error.detail}", field="unit") from None
    own = currency or ""
    raise Invalid(
        f"{quoted(unit)} is not a unit of this cell; write it as in B, Mb/s, ms, dBm, {own}/GB or "
        f"{own}/h",
        field="unit",
    )


def _each(figures: Figures, convert: Callable[[float], float]) -> float | dict[str, float]:
    if isinstance(figures, Mapping):
        return {name: convert(value) for name, value in figures.items()}
    return convert(figures)


class Conversions:
    """The methods that `Cell` has for an agent's units."""

    if TYPE_CHECKING:  # The cell's fields. Declared in earnest, they would come first in its JSON.
        slot_length: str | None
        packet_size: str | None
        currency: str | None

    @overload
    def from_unit(self, value: float, unit: str) -> float: ...
    @overload
    def from_unit(self, value: Mapping[str, float], unit: str) -> dict[str, float]: ...
    def from_unit(self, value: Figures, unit: str) -> float | dict[str, float]:
        """What to send for a figure in `unit`, or for each in a mapping.

        A size (`B`) gives packets, and a rate (`Mb/s`) packets a slot. A price (`EUR/GB`) gives
        money a packet, and a cost (`EUR/h`) money a slot. A time gives slots, and a power watts.
        """
        return _each(value, _scale(unit, self.slot_length, self.packet_size, self.currency).plain)

    @overload
    def to_unit(self, value: float, unit: str) -> float: ...
    @overload
    def to_unit(self, value: Mapping[str, float], unit: str) -> dict[str, float]: ...
    def to_unit(self, value: Figures, unit: str) -> float | dict[str, float]:
        """The reverse of `from_unit`: a figure from an answer, in `unit`."""
        return _each(value, _scale(unit, self.slot_length, self.packet_size, self.currency).in_unit)
