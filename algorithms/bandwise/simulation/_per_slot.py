"""A run as CSV, one row a slot."""

import csv
from typing import IO

import numpy as np

from bandwise._model.cell import Cell
from bandwise._support.jit import Flags, Floats
from bandwise.simulation._policy import Outcome

_BYTES_IN_A_GB = 1e9


class SlotWriter:
    """Traffic is in packets. With `real_units`, it is in bytes if the cell states `packet_size`.

    The names of the columns then say so. Money is always that of the one slot.
    """

    def __init__(self, file: IO[str], cell: Cell, real_units: bool) -> None:
        self._writer = csv.writer(file)
        self._seconds = cell.slot_seconds if real_units else None
        self._volume = self._price = 1.0
        volume = price = ""
        if real_units and cell.packet_bits:
            self._volume, volume = cell.packet_bits / 8, "_bytes"
            self._price = _BYTES_IN_A_GB / self._volume
            price = f"_{cell.currency}_per_GB" if cell.currency else "_per_GB"
        by_area = (f"price{price}", f"arrivals{volume}", f"backlog{volume}")
        self._writer.writerow(
            (["slot", "seconds"] if self._seconds else ["slot"])
            + ["revenue", "cost", "profit", f"delivered{volume}"]
            + ["sensed", "leased", "powered", "collisions"]
            + [f"{name}:{area.id}" for name in by_area for area in cell.areas]
        )

    def write(
        self,
        slot: int,
        prices: Floats,
        outcome: Outcome,
        waiting: Floats,
        counted: tuple[Flags, Flags, Flags, Flags],
    ) -> None:
        """`counted` has the channels that were sensed, leased, powered and hit."""
        revenue, delivered = float(outcome.revenue.sum()), float(outcome.delivered.sum())
        volumes = np.concatenate([outcome.arrivals + outcome.ongoing, waiting]) * self._volume
        self._writer.writerow(
            ([slot, f"{slot * self._seconds:.12g}"] if self._seconds else [slot])
            + [revenue, outcome.cost, revenue - outcome.cost, delivered * self._volume]
            + [np.count_nonzero(flags) for flags in counted]
            + (prices * self._price).tolist()
            + volumes.tolist()
        )
