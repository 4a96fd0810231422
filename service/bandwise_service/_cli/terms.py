"""Figures in the terms that a cell states, or else in slots and packets."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from bandwise import Cell


class Stated(Protocol):
    """A cell, or its status."""

    @property
    def slot_seconds(self) -> float | None: ...
    @property
    def packet_bits(self) -> float | None: ...
    @property
    def currency(self) -> str | None: ...


class Unit(NamedTuple):
    """What to multiply a figure by, and what to write after it."""

    factor: float
    name: str

    def show(self, value: float) -> str:
        return f"{figure(value * self.factor)} {self.name}".strip()


def figure(value: float) -> str:
    """Three significant digits, or all those before the point."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def share(part: float) -> str:
    """In percent. It is never rounded to 0 or to 100, where a hair makes the difference."""
    for decimals in range(5):
        shown = f"{100 * part:,.{decimals}f}"
        if float(shown.replace(",", "")) not in (0, 100):
            return f"{shown}%"
    return f"{part:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int | None = None) -> str:
    """As in `a, b and c`, or `a, b and 7 more`."""
    if most and len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def money(cell: Stated, amount: float) -> str:
    """To the cent; or to three digits, where that would show next to nothing."""
    shown = figure(amount) if 0 < abs(amount) < 0.1 else f"{amount:,.2f}"
    return f"{shown} {cell.currency or ''}".strip()


def profit(cell: Stated) -> Unit:
    if cell.slot_seconds:
        return Unit(3600 / cell.slot_seconds, f"{cell.currency}/h" if cell.currency else "per hour")
    return Unit(1, f"{cell.currency or ''} per slot".strip())


def price(cell: Stated) -> Unit:
    if cell.packet_bits:
        return Unit(8e9 / cell.packet_bits, f"{cell.currency}/GB" if cell.currency else "per GB")
    return Unit(1, f"{cell.currency or ''} per packet".strip())


def collisions(cell: Stated) -> Unit:
    """For a tolerance, which is in collisions a slot."""
    if cell.slot_seconds:
        return Unit(3600 / cell.slot_seconds, "collisions an hour")
    return Unit(1, "collisions a slot")


def duration(cell: Stated, slots: float) -> Unit:
    """A unit that suits this many slots."""
    if not cell.slot_seconds:
        return Unit(1, "slots")
    unit = seconds(slots * cell.slot_seconds)
    return Unit(unit.factor * cell.slot_seconds, unit.name)


def seconds(count: float) -> Unit:
    for name, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if count >= 2 * size:
            return Unit(1 / size, name)
    return Unit(1, "s") if count >= 1 else Unit(1000, "ms")


def span(count: float) -> str:
    """This many seconds, in a unit that suits them."""
    return seconds(count).show(count)


def volume(cell: Stated, packets: float) -> Unit:
    return _prefixed(cell.packet_bits / 8, packets, "B") if cell.packet_bits else Unit(1, "packets")


def rate(cell: Stated, packets_a_slot: float) -> Unit:
    if not (cell.packet_bits and cell.slot_seconds):
        return Unit(1, "packets a slot")
    return _prefixed(cell.packet_bits / cell.slot_seconds, packets_a_slot, "b/s")


def power(cell: Cell) -> Unit:
    """A cell does not keep the unit of its powers. One that describes a real radio has watts."""
    real = cell.channel_width or any(channel.needs_permit for channel in cell.channels)
    return Unit(1, "W" if real else "")


def dbm(watts: float) -> str:
    return f"{round(10 * math.log10(watts) + 30, 2) + 0:.2f} dBm" if watts > 0 else "no power"


def frequency(value: float) -> Unit:
    return Unit(1e-6, "MHz") if value >= 1e6 else _prefixed(1, value, "Hz")


def hertz(value: float) -> str:
    """With all its digits, as 3,625 MHz is another channel than 3,620."""
    unit = frequency(value)
    return f"{value * unit.factor:.10g} {unit.name}"


def _prefixed(factor: float, value: float, name: str) -> Unit:
    thousands = min(int(math.log10(max(value * factor, 1)) / 3), 4)
    return Unit(factor / 1000**thousands, " kMGT"[thousands].strip() + name)


def delay(cell: Stated, slots: float | None, target: float | None) -> str:
    unit = duration(cell, target or slots or 1)
    return ("none yet" if slots is None else unit.show(slots)) + (
        f" of {unit.show(target)}" if target else ""
    )
