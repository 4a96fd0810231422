"""From an operator's units to the controller's: slots, packets, watts and plain money.

Conversion comes before validation, on the raw fields. What cannot be converted is left as a
`Misread`, and is reported with the input's other mistakes.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from bandwise._model import quantities
from bandwise._model.errors import Invalid, quoted
from bandwise._model.mistakes import Misread
from bandwise._model.quantities import FREQUENCY, GAIN, POWER, RATE, SIZE, TIME, Kind

STATED = {"slot_length": TIME, "packet_size": SIZE, "channel_width": FREQUENCY}
"""These keep their text, so that a cell reads back as it was written."""
_STORED_DECIMALS = re.compile(rf'"({"|".join(STATED)})": ?"[^"\d]*\d+\.\d{{3}}(?!\d)'.encode())
_SYMBOLS = {
    "€": "EUR",
    "euro": "EUR",
    "euros": "EUR",
    "£": "GBP",
    "¥": "JPY CNY",
    "₹": "INR",
    "$": "USD AUD CAD HKD MXN NZD SGD",
}
"""A symbol stands for the cell's currency, if that is one of these."""


class _UnstatedError(Exception):
    """The field that a conversion needs is itself wrong, and is reported in its place."""


def stated(text: object, kind: Kind) -> float:
    if not isinstance(text, str):
        raise Invalid(f"needs a unit of {kind.noun}, as in {quoted(kind.example)}")
    if not 1e-9 <= (value := quantities.measure(text, kind)) <= 1e15:
        raise Invalid(f"must be a {kind.noun} above 0, such as {quoted(kind.example)}")
    return value


def unambiguous(config: bytes) -> bytes:
    """A stored cell's JSON, in which `1.500 B` is written so that it still means 1.5 bytes."""
    return _STORED_DECIMALS.sub(rb"\g<0>0", config)


class Units(NamedTuple):
    """Conversions for the cell that has these raw fields."""

    cell: Mapping[str, Any]

    def watts(self, text: str) -> float:
        return quantities.measure(text, POWER)

    def hertz(self, text: str) -> float:
        return quantities.measure(text, FREQUENCY)

    def decibels(self, text: str) -> float:
        return quantities.measure(text, GAIN)

    def collisions_a_slot(self, text: str) -> float:
        value, unit = quantities.split(text, "180/h")
        counted, slash, per = unit.partition("/")
        if not slash or counted.lower() not in ("", "collision", "collisions"):
            raise Invalid("must be a plain number for each slot, or a rate such as '180/h'")
        if (rate := self._each_slot(value, per)) > 1:
            raise Invalid(f"{quoted(text)} is more than one collision in every slot")
        return _tidy(rate)

    def slots(self, text: str) -> float:
        value, unit = quantities.split(text, TIME.example)
        if unit.lower() in ("slot", "slots"):
            return value
        return _tidy(quantities.measure(text, TIME) / self._need("slot_length"))

    def whole_slots(self, text: str) -> int:
        return math.ceil(self.slots(text))

    def whole_packets(self, text: str) -> int:
        value, unit = quantities.split(text, SIZE.example)
        if unit.lower() in ("packet", "packets"):
            return math.ceil(value)
        return math.ceil(_tidy(quantities.measure(text, SIZE) / self._need("packet_size")))

    def packets_a_slot(self, text: str) -> float:
        value, unit = quantities.split(text, RATE.example)
        if unit.lower() in ("packet/slot", "packets/slot"):
            return value
        return (
            quantities.measure(text, RATE) * self._need("slot_length") / self._need("packet_size")
        )

    def money_a_packet(self, text: str) -> float:
        money, per = self._money(text, "GB")
        if per.lower() == "packet":
            return money
        return money / quantities.factor(per, SIZE) * self._need("packet_size")

    def money_a_slot(self, text: str) -> float:
        return self._each_slot(*self._money(text, "h"))

    def decay(self, text: str) -> float:
        """It is the inverse of a price, as in `0.5 GB/EUR`."""
        value, unit = quantities.split(text, "0.5 GB/EUR")
        size, _, currency = unit.partition("/")
        return value / self.money_a_packet(f"1 {currency}/{size}")

    def rate_scale(self, width: str) -> float:
        return stated(width, FREQUENCY) * self._need("slot_length") / self._need("packet_size")

    def _each_slot(self, amount: float, per: str) -> float:
        if per.lower() == "slot":
            return amount
        return amount / quantities.factor(per, TIME) * self._need("slot_length")

    def _money(self, text: str, usual: str) -> tuple[float, str]:
        own = self.cell.get("currency")
        example = f"2 {own if isinstance(own, str) else 'EUR'}/{usual}"
        value, unit = quantities.split(text, example)
        currency, slash, per = unit.partition("/")
        if not slash:
            raise Invalid(f"must say what the money is for, as in {quoted(example)}")
        if currency and not (isinstance(own, str) and _same_currency(currency, own)):
            has = "states no currency" if own is None else f"has the currency {quoted(own)}"
            raise Invalid(f"is in {quoted(currency)}, but the cell {has}")
        return value, per

    def _need(self, name: str) -> float:
        if (text := self.cell.get(name)) is None:
            raise Invalid(f"needs the cell's {name}, such as {quoted(STATED[name].example)}")
        try:
            return stated(text, STATED[name])
        except Invalid:
            raise _UnstatedError from None


def _same_currency(first: str, second: str) -> bool:
    def codes(name: str) -> set[str]:
        return set(_SYMBOLS.get(name.lower(), "").split() or [name.upper()])

    return bool(codes(first) & codes(second))


def _tidy(count: float) -> float:
    """0.3 s is 3 slots of 0.1 s, not a hair more or fewer."""
    return float(f"{count:.12g}")


def convert(fields: Any, path: str, conversion: Callable[[str], float]) -> Any:
    """A copy with the text at a dotted path converted. `*` stands for every key or position."""
    if not path:
        try:
            return conversion(fields) if isinstance(fields, str) else fields
        except Invalid as error:
            return Misread(error.detail)
        except _UnstatedError:
            return 2  # Within every field's limits.
    step, _, rest = path.partition(".")
    if isinstance(fields, dict):
        keys = fields if step == "*" else [step] if step in fields else []
        return fields | {key: convert(fields[key], rest, conversion) for key in keys}
    if isinstance(fields, list | tuple):
        return [
            convert(item, rest, conversion) if step in ("*", str(n)) else item
            for n, item in enumerate(fields)
        ]
    return fields


def convert_cell(cell: Any, convert_curves: Callable[[Any, Units], Any]) -> Any:
    if not isinstance(cell, dict):
        return cell
    units = Units(cell)
    for path, conversion in (
        ("max_power", units.watts),
        ("channels.*.max_power", units.watts),
        ("channels.*.width", units.hertz),
        ("channels.*.frequency", units.hertz),
        ("channels.*.lease_term", units.whole_slots),
        ("channels.*.lease_price", units.money_a_slot),
        ("channels.*.collision_tolerance", units.collisions_a_slot),
        ("antenna_gain_db", units.decibels),
        ("target_delay", units.slots),
        ("areas.*.target_delay", units.slots),
        ("price_hold", units.whole_slots),
        ("sensing_technologies.*.cost", units.money_a_slot),
    ):
        cell = convert(cell, path, conversion)
    if any(map(str.isdigit, str(cell.get("snr_margin_db")))):  # It may be a word: `learned`.
        cell = convert(cell, "snr_margin_db", units.decibels)
    if isinstance(areas := cell.get("areas"), list):
        cell["areas"] = [
            area | {"demand": convert_curves(area["demand"], units)}
            if isinstance(area, dict) and "demand" in area
            else area
            for area in areas
        ]
    return cell | _rate_scale(cell, units)


def _rate_scale(cell: dict[str, Any], units: Units) -> dict[str, Any]:
    try:
        stated(width := cell.get("channel_width"), FREQUENCY)
        worked_out = units.rate_scale(str(width))
    except _UnstatedError:
        return {}
    except Invalid as error:
        needs_more = error.detail.startswith("needs the cell's")
        return {"channel_width": Misread(error.detail)} if needs_more else {}
    given = cell.get("rate_scale", worked_out)
    if isinstance(given, int | float) and math.isclose(given, worked_out):
        return {"rate_scale": worked_out}
    return {
        "rate_scale": Misread(
            f"channel_width, slot_length and packet_size make it {worked_out:g}; remove it"
        )
    }
