"""Finished minutes, hours and days, each kind in a ring of stored fields.

A ring is a log: entries go by number, not by time, so a clock that jumps overwrites nothing
early. They are dropped and fetched a block at a time. The first of a block holds the ids and
budgets, and a later one repeats them only if they have changed.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from bandwise._model.schema import fingerprint
from bandwise.pmc._slots.sheets import Sheet, figures_of, heading_of, sheet_from

BLOCK = 32
_LABEL = struct.Struct("<QqI")  # The entry's number, its start, and the length of its heading.


class Unit(NamedTuple):
    name: str
    seconds: int
    kept: int

    def field(self, number: int) -> bytes:
        # One place more than can be in use, as the ring may turn while it is read.
        return b"%s%d" % (self.name[:1].encode(), number % (self.kept + BLOCK))

    def start_of(self, time: float) -> int:
        return int(time // self.seconds) * self.seconds


UNITS = (Unit("minute", 60, 120), Unit("hour", 3600, 35 * 24), Unit("day", 86400, 731))


class Ring(msgspec.Struct, frozen=True, array_like=True):
    """`blocks` holds the earliest and the latest start in each block that is kept."""

    count: int = 0
    blocks: tuple[tuple[int, int], ...] = ()
    heading: bytes = b""  # The fingerprint of the last one written.

    @property
    def first(self) -> int:
        """The number of the oldest entry that is kept."""
        return (-(-self.count // BLOCK) - len(self.blocks)) * BLOCK

    def append(self, unit: Unit, start: int, sheet: Sheet) -> tuple["Ring", tuple[bytes, bytes]]:
        """The ring with one more entry, and the field to write."""
        heading, number = heading_of(sheet), self.count
        mark = fingerprint(heading)
        if number % BLOCK == 0:
            blocks = (*self.blocks, (start, start))
        else:
            earliest, latest = self.blocks[-1]
            blocks = (*self.blocks[:-1], (min(earliest, start), max(latest, start)))
            heading = b"" if mark == self.heading else heading
        if number + 1 - self.first - BLOCK >= unit.kept:
            blocks = blocks[1:]
        packed = zlib.compress(heading + figures_of(sheet))
        value = _LABEL.pack(number, start, len(heading)) + packed
        return replace(self, count=number + 1, blocks=blocks, heading=mark), (
            unit.field(number),
            value,
        )

    def numbers(self, unit: Unit, start: float, end: float) -> list[int]:
        """The entries of the blocks that reach into this time."""
        return [
            number
            for n, (earliest, latest) in enumerate(self.blocks)
            if earliest < end and latest + unit.seconds > start
            for number in range(self.first + n * BLOCK, self.first + (n + 1) * BLOCK)
            if number < self.count
        ]


def entries(stored: Mapping[int, bytes | None]) -> Iterator[tuple[int, Sheet]]:
    """Starts and sheets, from the values of whole blocks by number. Lost ones are left out."""
    heading = b""
    for number, value in stored.items():
        if value is None or (label := _LABEL.unpack_from(value))[0] != number:
            heading = b""  # The lost one may have changed it.
            continue
        plain, (_, start, length) = zlib.decompress(value[_LABEL.size :]), label
        if heading := plain[:length] or heading:
            yield start, sheet_from(heading, plain[length:])
