"""What applying a file would change."""

import functools
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from bandwise import Cell
from bandwise_service._cli import terms

_DIGITS, _MOST_DIGITS = 4, 12
"""Shown of a quantity; and those that are left of it after a conversion there and back."""


@dataclass(frozen=True, eq=False)
class Quantity:
    """A field's number, in the unit that a person would write it in."""

    value: float
    unit: terms.Unit

    def show(self, digits: int) -> str:
        rounded = float(f"{self.value * self.unit.factor:.{digits}g}")
        return f"{rounded:.{_MOST_DIGITS}g} {self.unit.name}".strip()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Quantity) and self.show(_MOST_DIGITS) == other.show(_MOST_DIGITS)


class Change(NamedTuple):
    """`old` or `new` is None where the field is absent."""

    field: str
    old: Any
    new: Any

    def __str__(self) -> str:
        for digits in range(_DIGITS, _MOST_DIGITS + 1):
            if (old := _text(self.old, digits)) != (new := _text(self.new, digits)):
                break
        if self.old is None:
            return f"+ {self.field}: {_short(new)}"
        if self.new is None:
            return f"- {self.field}: {_short(old)}"
        return f"~ {self.field}: {_short(old)} → {_short(new)}"


def _text(value: Any, digits: int) -> str:
    if isinstance(value, Quantity):
        return value.show(digits)
    return json.dumps(value, ensure_ascii=False, default=lambda quantity: quantity.show(digits))


def _short(text: str) -> str:
    return text if len(text) <= 100 else f"{text[:97]}..."


def changes(old: Any, new: Any, field: str = "") -> Iterator[Change]:
    """Lists of things with ids are compared by id, and their order apart."""
    if _have_ids(old) and _have_ids(new):
        old, new = ({item["id"]: item for item in items} for items in (old, new))
        orders = [name for name in old if name in new], [name for name in new if name in old]
        if orders[0] != orders[1]:
            yield Change(f"{field} (order)", *orders)
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from changes(old.get(key), new.get(key), f"{field}.{key}".removeprefix("."))
    elif old != new:
        yield Change(field, old, new)


def _have_ids(items: Any) -> bool:
    return isinstance(items, list) and all(
        isinstance(item, dict) and "id" in item for item in items
    )


def cell_changes(old: Cell, new: Cell, *, in_units: bool) -> list[Change]:
    """In each cell's own units, a delay of 100 ms is no change when the slot's length is one."""
    plain = list(changes(old.model_dump(mode="json"), new.model_dump(mode="json")))
    return (list(changes(_as_written(old), _as_written(new))) or plain) if in_units else plain


def _as_written(cell: Cell) -> dict[str, Any]:
    """The cell's fields, with a `Quantity` for each number that its units give a meaning."""
    fields = cell.model_dump(mode="json", exclude_none=True)
    if cell.channel_width:
        del fields["rate_scale"]  # It only follows from other fields.
    units: dict[str, Callable[[float], terms.Unit]] = dict.fromkeys(
        ("width", "frequency"), terms.frequency
    )
    if terms.power(cell).name:
        units["max_power"] = lambda _: terms.power(cell)
    if cell.slot_seconds:
        for name in ("target_delay", "price_hold", "lease_term"):
            units[name] = lambda slots: terms.duration(cell, slots)
        units["collision_tolerance"] = lambda _: terms.collisions(cell)
        units |= dict.fromkeys(("cost", "lease_price"), lambda _: terms.profit(cell))
    for part in (fields, *fields["channels"], *fields["areas"], *fields["sensing_technologies"]):
        for name in units.keys() & part.keys():
            part[name] = Quantity(part[name], units[name](part[name]))
    for area, written in zip(cell.areas, fields["areas"], strict=True):
        for state, curve in area.demand.items() if cell.packet_bits else ():
            written["demand"][state] |= curve.as_written(functools.partial(_of_a_curve, cell))
    return fields


def _of_a_curve(cell: Cell, kind: str, value: float) -> Quantity:
    price = terms.price(cell)
    inverse = terms.Unit(1 / price.factor, f"GB/{cell.currency or 'unit of money'}")
    units = {"price": price, "per price": inverse, "demand": terms.rate(cell, value)}
    return Quantity(value, units[kind])
