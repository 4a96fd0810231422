"""Quantities as people write them: `4 W`, `36 dBm`, `10 ms`, `50 Mb/s`, `2 EUR/GB`.

Whatever can mean only one thing is read, in any case and with a decimal comma or point. A number
or a unit that could mean two things is refused by name.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

from bandwise._model.errors import Invalid, quoted

_FORM = re.compile(
    r"""(?P<money>[^-+\d.,\s/]{1,12})?\s*(?P<sign>[-+]?)
    (?P<digits>\d[\d.,']*(?:\s\d{3}(?!\d)[\d.,]*)*|[.,]\d+)(?P<power>[eE][-+]?\d{1,2})?
    \s*(?P<unit>[^\d.,\s].*)?""",
    re.ASCII | re.VERBOSE,
)
_PLAIN = re.compile(r"\d*[.,]?\d*")
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,'\s])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_THOUSANDS_OR_NOT = re.compile(r"([1-9]\d{0,2})[.,](\d{3})")
_TYPOGRAPHY = str.maketrans("\u2212\u00a0\u202f\u2009’µμ", "-   'uu")
_HIGHEST_HZ = 100e9
"""No channel lies higher, so `473.125 MHz` has a decimal point."""
_LONGEST = 64
_DECIMAL = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


class Kind(NamedTuple):
    noun: str
    units: Mapping[str, float]
    example: str


def _spelled(units: Mapping[str, float]) -> dict[str, float]:
    return {name: value for names, value in units.items() for name in names.split()}


_SECONDS = {
    "us usec microsecond microseconds": 1e-6,
    "ms msec msecs millisecond milliseconds": 1e-3,
    "s sec secs second seconds": 1,
    "min mins minute minutes": 60,
    "h hr hrs hour hours": 3600,
    "d day days": 86400,
    "week weeks": 7 * 86400,
    "month months": 730 * 3600,  # A twelfth of a year.
    "year years": 365 * 86400,
}
TIME = Kind("time", _spelled(_SECONDS), "10 ms")
_BITS = _spelled({"B byte bytes": 8, "bit bits": 1})
SIZE = Kind(
    "size",
    {f"{p}{u}": f * bits for p, f in _DECIMAL.items() for u, bits in _BITS.items()}
    | {f"{p}iB": 8 * 1024.0 ** (n + 1) for n, p in enumerate("KMGT")},
    "1500 B",
)
_BIT_RATES = {
    f"{size}/{time}": bits / TIME.units[time]
    for size, bits in (_BITS | {"b": 1}).items()
    for time in ("s", "sec", "h", "day", "month")
}
RATE = Kind(
    "data rate",
    {f"{p}{u}": f * bits for p, f in _DECIMAL.items() for u, bits in _BIT_RATES.items()}
    | {f"{p}bps": f for p, f in _DECIMAL.items()},
    "50 Mb/s",
)
FREQUENCY = Kind("frequency", {f"{p}Hz": f for p, f in _DECIMAL.items()}, "8 MHz")
POWER = Kind(
    "power", _spelled({"uW": 1e-6, "mW dBm": 1e-3, "W watt watts dBW": 1, "kW": 1e3}), "4 W"
)
GAIN = Kind("gain", {"dB": 1, "dBi": 1}, "3 dB")
_DOUBTS = {
    "dB": "dBm or dBW",
    "MW": "mW, or a million W",
    "mw": "mW, or a million W",
    "Mw": "mW, or a million W",
    "KB/s": "kB/s, of 1,000 bytes",
    "m": "ms or min",
    "KB": "kB (1,000 bytes) or KiB (1,024)",
    "b": "bit or B",
} | {
    written: meant
    for p in "kMGT"
    for forms, meant in (
        ((f"{p}b", f"{p.lower()}b"), f"{p}bit or {p}B"),
        (
            (f"{p.lower()}b/s", f"{p.lower()}bps", f"{p.upper()}BPS", f"{p}Bps"),
            f"{p}b/s (bits) or {p}B/s (bytes)",
        ),
    )
    for written in forms
}


def split(text: str, example: str, *, strict: bool = True) -> tuple[float, str]:
    """The number, and its unit. A currency that is written first, as in `€2/GB`, leads the unit.

    Unless `strict`, the mark in `1.500` is a decimal one.
    """
    match = _FORM.fullmatch(text.translate(_TYPOGRAPHY).strip()) if len(text) <= _LONGEST else None
    if not match or not (digits := _plain(match["digits"])):
        raise Invalid(f"{quoted(text)} is not a number with a unit, such as {quoted(example)}")
    unit = f"{match['money'] or ''} {match['unit'] or ''}".strip()
    unit = re.sub(r"\s*(/|\bper\s|\ban?\s)\s*", "/", unit)
    value = float(match["sign"] + digits + (match["power"] or ""))
    doubt = _THOUSANDS_OR_NOT.fullmatch(match["digits"])
    if strict and doubt and not match["power"] and _could_be(1000 * value, unit):
        decimal = f"{abs(value):g}" if digits.endswith("0") else f"{digits}0"
        raise Invalid(
            f"{quoted(match['digits'])} is ambiguous, as its mark may group thousands: write "
            f"{doubt[1]}{doubt[2]} or {decimal}"
        )
    return value, unit


def _plain(digits: str) -> str | None:
    """With a decimal point, and thousands not grouped."""
    if _PLAIN.fullmatch(digits):
        return digits.replace(",", ".")
    grouped = _GROUPED.fullmatch(digits)
    return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}" if grouped else None


def _could_be(value: float, unit: str) -> bool:
    hertz = {name.lower(): scale for name, scale in FREQUENCY.units.items()}
    return not unit.lower().startswith("db") and value * hertz.get(unit.lower(), 0) < _HIGHEST_HZ


def factor(unit: str, kind: Kind) -> float:
    if unit in kind.units:
        return kind.units[unit]
    if not unit:
        raise Invalid(f"needs a unit of {kind.noun}, as in {quoted(kind.example)}")
    if any(word in kind.units for word in re.split("[ ,]", _DOUBTS.get(unit, "?"))):
        raise Invalid(f"the unit {quoted(unit)} is ambiguous: write {_DOUBTS[unit]}")
    alike = [known for known in kind.units if known.lower() == unit.lower()]
    if same := [known for known in alike if _bits_or_bytes(known) == _bits_or_bytes(unit)]:
        return kind.units[same[0]]
    fix = f"write {' or '.join(alike)}" if alike else f"write it as in {quoted(kind.example)}"
    raise Invalid(f"{quoted(unit)} is not a unit of {kind.noun}; {fix}")


def _bits_or_bytes(unit: str) -> list[str]:
    """The one letter whose case matters."""
    return re.findall(r"(?<!d)b(?!it|yte)", unit, re.IGNORECASE)


def measure(text: str, kind: Kind) -> float:
    """In seconds, bits, bits a second, hertz, watts or, for a gain, decibels."""
    value, unit = split(text, kind.example)
    scale = factor(unit, kind)
    in_decibels = kind is POWER and unit.lower().startswith("db")
    return scale * (10 ** (min(value, 1000) / 10) if in_decibels else value)
