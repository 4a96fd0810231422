"""The part of a cell's books that a call needs: the periods that are still running."""

from typing import NamedTuple

import msgspec
import numpy as np

from bandwise._support.jit import Floats
from bandwise.pmc._kernels.running_sums import AREA_SUMS, CHANNEL_SUMS
from bandwise.pmc._layout import Layout
from bandwise.pmc._slots.book_rings import Ring
from bandwise.pmc._slots.packing import pack, unpack
from bandwise.pmc._slots.sheets import Sheet, figures_of, heading_of, sheet_from

Collided = dict[str, tuple[int, float]]
"""Channel → its collisions ever, reported and estimated. Those that had none are left out."""

_decode_sheet = msgspec.msgpack.Decoder(tuple[bytes, bytes]).decode


class Running(NamedTuple):
    """The running minute's slots under today's configuration, by position.

    This is all that a slot changes. `peaks` is stored apart, as it changes less often.
    """

    slots: int
    sums: Floats
    peaks: Floats

    @classmethod
    def blank(cls, layout: Layout) -> "Running":
        channels, areas = len(layout.channel_ids), len(layout.area_ids)
        return cls(0, np.zeros(CHANNEL_SUMS * channels + AREA_SUMS * areas), np.zeros(2 * channels))


class Pages(msgspec.Struct, frozen=True, array_like=True):
    """The rest, which changes about once a minute.

    The cell's totals and collisions are not counted a second time. A minute's share of them is
    what they have gained since `totals` and `collided` were noted, so the books cannot miss any.
    """

    began: float
    inherited: bool  # The cell had totals before its books began.
    minute: int
    totals: tuple[float, ...]
    collided: Collided
    # Packed: what the minute had under earlier configurations, the hour's finished minutes, and
    # the day's finished hours.
    sheets: tuple[bytes, ...] = (b"", b"", b"")
    rings: tuple[Ring, ...] = (Ring(), Ring(), Ring())
    behind_since: float | None = None  # Since then, every call's clock was before `minute`.
    turned: tuple[tuple[bytes, bytes], ...] = ()  # The rings' newest fields. Not stored here.

    def sheet(self, level: int) -> Sheet | None:
        packed = self.sheets[level]
        return sheet_from(*_decode_sheet(unpack(packed))) if packed else None


def packed(sheet: Sheet | None) -> bytes:
    return b"" if sheet is None else pack((heading_of(sheet), figures_of(sheet)))
