"""What every format of sweep is read into."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandwise._model.errors import Invalid, quoted
from bandwise._support.files import Row, number

FORMATS = (
    "the formats that are read are the CSV of rtl_power, hackrf_sweep and soapy_power (date, time, "
    "hz_low, hz_high, step, samples, dB, ...), RF Explorer's CSV, two columns of frequency "
    "and level, and wider tables whose headings name those two"
)
CUT_SWEEP = "the capture stops in the middle of its last sweep, which is left out"
_GAP_STEPS = 1.5
"""Readings further apart than this many of the steps around them have lost one in between."""
_MOST_DB = 200
"""No receiver reads higher, even in dBµV."""
_WINDOWS_UNKNOWN = re.compile(r"-?(1[.,]#\w*|nan\(\w*\))|#NAME\?", re.IGNORECASE)

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Bins:
    """Where a sweep's readings lie, in hertz. Sweeps that have the same bins share one of these.

    `place` is a bin's position in its hop, of `hop_size` bins; both are 0 if there are no hops.
    `span` is the band that was asked for, which the outer bins may overhang.
    """

    low: Floats
    high: Floats
    place: Ints
    hop_size: Ints
    span: tuple[float, float]


class Sweep(NamedTuple):
    """A level for each bin; an unknown one is NaN."""

    bins: Bins
    level: Floats


def level(cell: str) -> float:
    try:
        return value if math.isfinite(value := number(cell)) else math.nan
    except ValueError:
        if _WINDOWS_UNKNOWN.fullmatch(cell):
            return math.nan
        raise ValueError(f"{quoted(cell)} is not a level in dB") from None


def level_in(path: Path, row: Row, cell: str) -> float:
    try:
        return level(cell)
    except ValueError as error:
        raise Invalid(f"{path}, line {row.line}: {error}") from None


def around(hertz: Floats) -> Bins:
    """Bins for readings at these rising frequencies, whose step may change along the way.

    Each reaches halfway to its neighbours, but not across a gap. The last has a whole step above.
    """
    steps = np.diff(hertz)
    padded = np.pad(steps, 2, "reflect")
    beside = np.sort([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]], axis=0)
    gap = steps > _GAP_STEPS * beside[-2]
    # Beside a gap, a reading reaches half of the finest step nearby.
    own = np.where(gap, beside[0], steps)
    below, above = np.r_[own[0], own], np.r_[own, 2 * own[-1]]
    low, high = hertz - below / 2, hertz + above / 2
    none = np.zeros(len(hertz), np.int64)
    return Bins(low, high, none, none, (float(hertz[0]), float(high[-1])))


def in_decibels(path: Path, sweeps: Iterator[Sweep], warnings: list[str]) -> Iterator[Sweep]:
    """For files that do not name the unit of their levels."""
    first = next(sweeps)
    known = first.level[~np.isnan(first.level)]
    linear = known.any() and known.min() >= 0 and not 1 <= known.max() <= _MOST_DB
    if linear:
        warnings.append(
            f"{path}: levels from {known.min():g} to {known.max():g} are not in dB, so they are "
            "read as linear power"
        )
    for sweep in itertools.chain([first], sweeps):
        yield Sweep(sweep.bins, decibels(sweep.level, 10)) if linear else sweep


def decibels(linear: Floats, per_decade: int) -> Floats:
    return per_decade * np.log10(np.where(linear > 0, linear, np.nan))
