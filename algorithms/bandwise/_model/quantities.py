"""Quantities as people write them: `4 W`, `36 dBm`, `10 ms`, `50 Mb/s`, `2 EUR/GB`.

Symbols are taken in their exact case. One that could mean two things is refused by name.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

from bandwise._model.errors import Invalid, quoted

_FORM = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*([^\d.,\s].*)?", re.ASCII)
_LONGEST = 64
_DECIMAL = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


class Kind(NamedTuple):
    noun: str
    units: Mapping[str, float]
    example: str


TIME = Kind(
    "time",
    {
        "us": 1e-6,
        "µs": 1e-6,
        "μs": 1e-6,
        "ms": 1e-3,
        "s": 1,
        "min": 60,
        "h": 3600,
        "hour": 3600,
        "d": 86400,
        "day": 86400,
    },
    "10 ms",
)
SIZE = Kind(
    "size",
    {f"{p}{u}": f * bits for p, f in _DECIMAL.items() for u, bits in (("B", 8), ("bit", 1))}
    | {f"{p}iB": 8 * 1024.0 ** (n + 1) for n, p in enumerate("KMGT")}
    | {"bytes": 8, "bits": 1},
    "1500 B",
)
RATE = Kind(
    "data rate",
    {
        f"{p}{u}": f * bits
        for p, f in _DECIMAL.items()
        for u, bits in (("b/s", 1), ("bit/s", 1), ("bps", 1), ("B/s", 8), ("B/h", 8 / 3600))
    },
    "50 Mb/s",
)
FREQUENCY = Kind("frequency", {f"{p}Hz": f for p, f in _DECIMAL.items()}, "8 MHz")
POWER = Kind("power", {"uW": 1e-6, "mW": 1e-3, "W": 1, "kW": 1e3, "dBm": 1e-3, "dBW": 1}, "4 W")
_DOUBTS = {
    "dB": "dBm or dBW",
    "MW": "mW, or a million W",
    "mw": "mW, or a million W",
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


def split(text: str, example: str) -> tuple[float, str]:
    """The number, and what follows it."""
    match = _FORM.fullmatch(text.strip().replace("\u2212", "-").replace("\u00a0", " "))
    if not match or len(text) > _LONGEST:
        raise Invalid(f"{quoted(text)} is not a number with a unit, such as {quoted(example)}")
    return float(match[1]), (match[2] or "").strip()


def factor(unit: str, kind: Kind) -> float:
    if unit in kind.units:
        return kind.units[unit]
    if not unit:
        raise Invalid(f"needs a unit of {kind.noun}, as in {quoted(kind.example)}")
    if any(word in kind.units for word in re.split("[ ,]", _DOUBTS.get(unit, "?"))):
        raise Invalid(f"the unit {quoted(unit)} is ambiguous: write {_DOUBTS[unit]}")
    alike = [known for known in kind.units if known.lower() == unit.lower()]
    mend = f"write {' or '.join(alike)}" if alike else f"write it as in {quoted(kind.example)}"
    raise Invalid(f"{quoted(unit)} is not a unit of {kind.noun}; {mend}")


def measure(text: str, kind: Kind) -> float:
    """In seconds, bits, bits a second, hertz or watts."""
    value, unit = split(text, kind.example)
    scale = factor(unit, kind)
    return scale * (10 ** (min(value, 1000) / 10) if unit.startswith("dB") else value)
