"""A recording's levels as one table of sweeps × bins, which is parsed once and read many times."""

import functools
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from bandwise._model.errors import Invalid
from bandwise.recordings._bins import Bins, Floats, Ints, Sweep

Levels = NDArray[np.float32]
"""Sweeps × bins, in dB. An unknown level is +inf, and a bin that the sweep lacks is -inf."""

MAX_BINS = 2_000_000
_BLOCK = 2**19
"""About this many levels are worked on at once."""
_SAMPLE_SWEEPS, _SAMPLE_LEVELS = 256, 2**20
_STEPS_PER_DB, _UNKNOWN, _LACKING = 100, 32767, -32768


def known_levels(levels: Levels) -> Floats:
    """With NaN for every level that is unknown or lacking."""
    return np.where(np.isfinite(levels), levels, np.nan).astype(np.float64)


class Recording:
    """The levels wait in `store`, at two bytes each, so that memory does not grow with time.

    `bins` are all that any sweep has, by rising frequency.
    """

    def __init__(self, sweeps: Iterable[Sweep], store: IO[bytes]) -> None:
        self._store = store
        self._column_of: dict[tuple[float, float, int, int], int] = {}
        self._shapes: list[tuple[int, int]] = []
        self._span = (np.inf, -np.inf)
        columns = functools.lru_cache(64)(self._columns)
        waiting: list[tuple[Ints, Floats]] = []
        for sweep in sweeps:
            waiting.append((columns(sweep.bins), sweep.level))
            if len(waiting) * len(self._column_of) >= _BLOCK:
                self._write(waiting)
        if waiting:
            self._write(waiting)
        self.sweeps = sum(rows for rows, _ in self._shapes)
        found = np.array(list(self._column_of))
        self._order = np.argsort(found[:, 0], kind="stable")
        low, high, place, size = found[self._order].T
        self.bins = Bins(low, high, place.astype(np.int64), size.astype(np.int64), self._span)

    def blocks(self) -> Iterator[Levels]:
        """All the sweeps, some at a time."""
        return map(self._levels, self._stored())

    def sample(self) -> Levels:
        """Enough sweeps to estimate the noise from, spread evenly from the first to the last."""
        count = min(_SAMPLE_SWEEPS, max(_SAMPLE_LEVELS // len(self._order), 4))
        chosen = np.zeros(self.sweeps, np.bool_)
        chosen[np.linspace(0, self.sweeps - 1, min(count, self.sweeps)).round().astype(int)] = True
        parts = np.split(chosen, np.cumsum([rows for rows, _ in self._shapes])[:-1])
        pairs = zip(self._stored(), parts, strict=True)
        return np.concatenate([self._levels(block[part]) for block, part in pairs])

    def _columns(self, bins: Bins) -> Ints:
        self._span = (min(self._span[0], bins.span[0]), max(self._span[1], bins.span[1]))
        fields = (bins.low, bins.high, bins.place, bins.hop_size)
        known, keys = self._column_of, zip(*(field.tolist() for field in fields), strict=True)
        columns = np.array([known.setdefault(key, len(known)) for key in keys])
        if len(known) > MAX_BINS:
            raise Invalid(f"the recording has over {MAX_BINS:,} bins; split it by band")
        return columns

    def _write(self, waiting: list[tuple[Ints, Floats]]) -> None:
        block = np.full((len(waiting), len(self._column_of)), _LACKING, np.int16)
        for row, (columns, level) in zip(block, waiting, strict=True):
            steps = np.clip(np.rint(level * _STEPS_PER_DB), _LACKING + 1, _UNKNOWN)
            row[columns] = np.fmin(steps, _UNKNOWN)
        try:
            self._store.write(block.tobytes())
        except OSError as error:
            raise Invalid(
                f"cannot keep the levels in a temporary file: {error.strerror}; set TMPDIR to a "
                "folder with room for a quarter of the recording"
            ) from None
        self._shapes.append(block.shape)
        waiting.clear()

    def _stored(self) -> Iterator[NDArray[np.int16]]:
        self._store.seek(0)
        for rows, columns in self._shapes:
            data = self._store.read(2 * rows * columns)
            yield np.frombuffer(data, np.int16).reshape(rows, columns)

    def _levels(self, block: NDArray[np.int16]) -> Levels:
        later = len(self._order) - block.shape[1]
        steps = np.pad(block, ((0, 0), (0, later)), constant_values=_LACKING)
        steps = steps.take(self._order, axis=1)
        levels = steps.astype(np.float32) / np.float32(_STEPS_PER_DB)
        levels[steps == _UNKNOWN], levels[steps == _LACKING] = np.inf, -np.inf
        return levels
