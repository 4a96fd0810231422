"""Figures in the terms that a cell states, or else in slots and packets."""

import math
from typing import NamedTuple, Protocol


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


def profit(cell: Stated) -> Unit:
    if cell.slot_seconds:
        return Unit(3600 / cell.slot_seconds, f"{cell.currency}/h" if cell.currency else "per hour")
    return Unit(1, f"{cell.currency or ''} per slot".strip())


def price(cell: Stated) -> Unit:
    if cell.packet_bits:
        return Unit(8e9 / cell.packet_bits, f"{cell.currency}/GB" if cell.currency else "per GB")
    return Unit(1, f"{cell.currency or ''} per packet".strip())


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


def volume(cell: Stated, packets: float) -> Unit:
    return _prefixed(cell.packet_bits / 8, packets, "B") if cell.packet_bits else Unit(1, "packets")


def rate(cell: Stated, packets_a_slot: float) -> Unit:
    if not (cell.packet_bits and cell.slot_seconds):
        return Unit(1, "packets a slot")
    return _prefixed(cell.packet_bits / cell.slot_seconds, packets_a_slot, "b/s")


def _prefixed(factor: float, value: float, name: str) -> Unit:
    thousands = min(int(math.log10(max(value * factor, 1)) / 3), 4)
    return Unit(factor / 1000**thousands, " kMGT"[thousands].strip() + name)


def delay(cell: Stated, slots: float | None, target: float | None) -> str:
    unit = duration(cell, target or slots or 1)
    return ("none yet" if slots is None else unit.show(slots)) + (
        f" of {unit.show(target)}" if target else ""
    )
