"""A recording reduced to the size of a picture, so that plotting needs no second reading."""

from typing import NamedTuple

import numpy as np

from bandwise.recordings._bins import Bins, Floats
from bandwise.recordings._channels import Cover
from bandwise.recordings._recording import Levels, known_levels

_COLUMNS, _ROWS = 1000, 400


class Outline(NamedTuple):
    """The highest of what lies between each two `edges`; of `levels`, also over some sweeps."""

    edges: Floats
    levels: Floats
    rest: Floats
    floor: Floats


class Outliner:
    def __init__(self, bins: Bins, low: float, high: float, sweeps: int) -> None:
        self._edges = np.linspace(low, high, _COLUMNS + 1)
        self._cover = Cover(bins, self._edges[:-1], (high - low) / _COLUMNS)
        self._stride, self._sweeps = -(-sweeps // _ROWS), 0
        self._levels = np.full((-(-sweeps // self._stride), _COLUMNS), np.nan)

    def add(self, levels: Levels) -> None:
        """Take in the next sweeps."""
        rows = (self._sweeps + np.arange(len(levels))) // self._stride
        rows, starts = np.unique(rows, return_index=True)
        known = np.where(levels < np.inf, levels, -np.inf)
        highest = known_levels(np.array([part.max(axis=0) for part in np.split(known, starts[1:])]))
        self._levels[rows] = np.fmax(self._levels[rows], self._highest(highest))
        self._sweeps += len(levels)

    def finish(self, rest: Floats, floor: Floats) -> Outline:
        return Outline(self._edges, self._levels, self._highest(rest), self._highest(floor))

    def _highest(self, values: Floats) -> Floats:
        return self._cover.reduce(np.fmax, values, np.nan)
