"""Frequencies as people type them."""

import re
from decimal import Decimal

from bandwise._model import quantities
from bandwise._model.errors import Invalid, quoted

_POWERS = {"": 0, "k": 3, "m": 6, "g": 9}
_BETWEEN = re.compile(r":|–|\.\.|\sto\s|(?<=[^eE])-")
_LOWEST_HZ = 9e3
"""Radio starts here, so a smaller bare number beside one with a unit was not meant in hertz."""


def parse_frequency(text: str) -> float:
    """Hertz from `8000000`, `8e6`, `8M` or `8 MHz`. Raises `Invalid` for anything else."""
    value, power = _read(text)
    return float(value.scaleb(power or 0))


def parse_band(text: str) -> tuple[float, float]:
    """The edges, in hertz, of `470MHz:790MHz` or `470:790MHz`. Raises `Invalid` for others."""
    edges = _BETWEEN.split(text)
    if len(edges) != 2:
        raise Invalid(f"{quoted(text)} is not a band; write it as LOW:HIGH, like 470MHz:790MHz")
    (first, first_power), (last, last_power) = map(_read, edges)
    low, high = map(parse_frequency, edges)
    if first_power is None and last_power:
        if first < last:
            low = float(first.scaleb(last_power))
        elif low < _LOWEST_HZ:
            raise Invalid(f"the band {quoted(text)} needs a unit on its low edge too")
    if last_power is None and first_power and high <= low and last < 1000 * first:
        high = float(last.scaleb(first_power))
    if low >= high:
        raise Invalid(f"the band {quoted(text)} must run from low to high")
    return low, high


def _read(text: str) -> tuple[Decimal, int | None]:
    """The number, and the power of ten of its unit if it has one."""
    wrong = Invalid(f"{quoted(text)} is not a frequency; write it as 8000000, 8e6 or 8MHz")
    try:
        # A point is always a decimal one here: a wrong frequency will not fit the recording.
        value, unit = quantities.split(text, "8MHz", strict="," in text)
    except Invalid as error:
        raise error if "ambiguous" in error.detail else wrong from None
    prefix = unit.lower().removesuffix("hz")
    if prefix not in _POWERS or value < 0:
        raise wrong
    return Decimal(repr(value)), _POWERS[prefix] if unit else None


def megahertz(hertz: float) -> str:
    return f"{hertz / 1e6:.7f}".rstrip("0").rstrip(".") + "MHz"
