"""Frequencies as people type them."""

import re
from decimal import Decimal

from bandwise._model.errors import Invalid, quoted

_FORM = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*([kmg]?)(?:hz)?", re.IGNORECASE)
_POWERS = {"": 0, "k": 3, "m": 6, "g": 9}


def parse_frequency(text: str) -> float:
    """Hertz from `8000000`, `8e6`, `8M` or `8 MHz`. Raises `Invalid` for anything else."""
    match = _FORM.fullmatch(text.strip())
    if not match:
        raise Invalid(f"{quoted(text)} is not a frequency; write it as 8000000, 8e6 or 8MHz")
    return float(Decimal(match[1]).scaleb(_POWERS[match[2].lower()]))


def parse_band(text: str) -> tuple[float, float]:
    """The edges, in hertz, of `470MHz:790MHz`. Raises `Invalid` for anything else."""
    edges = text.split(":")
    if len(edges) != 2:
        raise Invalid(f"{quoted(text)} is not a band; write it as LOW:HIGH, like 470MHz:790MHz")
    low, high = map(parse_frequency, edges)
    if low >= high:
        raise Invalid(f"the band {quoted(text)} must run from low to high")
    return low, high


def megahertz(hertz: float) -> str:
    return f"{hertz / 1e6:.7f}".rstrip("0").rstrip(".") + "MHz"
