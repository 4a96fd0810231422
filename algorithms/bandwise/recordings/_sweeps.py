"""The CSV of rtl_power, hackrf_sweep and soapy_power, read one sweep at a time.

A row is one hop: `date, time, hz_low, hz_high, step, samples, dB, dB, ...`.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandwise._model.errors import Invalid, quoted
from bandwise._support.files import Row, number, read_rows

_FORMAT = "date, time, hz_low, hz_high, step, samples, dB, ..."
_WINDOWS_UNKNOWN = re.compile(r"-?(1[.,]#\w*|nan\(\w*\))|#NAME\?", re.IGNORECASE)
_HEADING_LINES = 10
_EXTRA_VALUES = 2
"""Osmocom's rtl_power prints up to this many values beyond a row's bins."""
_HOP_EDGE = 0.15
"""The share of bins at either end of a hop that the receiver's filter may pull down."""


class Hop(NamedTuple):
    low: float
    high: float
    levels: NDArray[np.float64]


class Sweep(NamedTuple):
    """Bins by rising frequency. An unknown level is NaN; `inner` marks bins clear of hop edges."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]
    level: NDArray[np.float64]
    inner: NDArray[np.bool_]


def read_sweeps(path: Path, warnings: list[str]) -> Iterator[Sweep]:
    """Yield each sweep. An unfinished last one is left out, unless it is the only one."""
    hops: list[Hop] = []
    whole, cut = 0, False
    for hop in _read_hops(path):
        if hop is None:
            cut = True
            break
        if hops and hop.low == hops[0].low:
            yield _join(hops)
            whole, hops = len(hops), []
        hops.append(hop)
    if not hops:
        raise Invalid(f"{path} holds no sweep; its rows should be: {_FORMAT}")
    if len(hops) < whole:
        warnings.append("the capture stops in the middle of its last sweep, which is left out")
        return
    if cut:
        warnings.append("the capture stops in the middle of its last row, which is left out")
    yield _join(hops)


def _read_hops(path: Path) -> Iterator[Hop | None]:
    """Yield each row's hop, and None for a last row that was cut short."""
    before: Row | None = None
    fault: Invalid | None = None
    for row in read_rows(path):
        if fault:
            raise fault
        if _is_heading(row) and (
            row.line <= _HEADING_LINES if before is None else _names_columns(row)
        ):
            continue
        try:
            hop = _hop(row)
        except ValueError as error:
            fault = Invalid(f"{path}, line {row.line}: {error}")
            if before is None or (row.ended and not isinstance(error, _ShortRowError)):
                raise fault from None
            continue  # Forgiven if no row follows.
        if before and not row.ended and _ends_mid_number(row, before):
            yield None
            return
        before = row
        yield hop
    if fault:
        yield None


class _ShortRowError(ValueError):
    pass


def _is_heading(row: Row) -> bool:
    return not any(re.match(r"[-+]?\d", cell) for cell in row.cells[2:]) and row.ended


def _names_columns(row: Row) -> bool:
    """A header that recurs where files were joined."""
    return "low" in "".join(row.cells[2:3]).lower()


def _ends_mid_number(row: Row, before: Row) -> bool:
    """The tools print a fixed number of decimals, so fewer mean that the last value was cut."""
    *others, last = (len(cell.partition(".")[2]) for cell in before.cells[6:] + row.cells[6:])
    return len(set(others)) == 1 and last < others[0] and row.cells[-1][-1] in "0123456789."


def _hop(row: Row) -> Hop:
    if len(row.cells) < 7:
        raise _ShortRowError(f"has {len(row.cells)} columns; a row should be: {_FORMAT}")
    low, high, step = (_frequency(row.cells[n], n) for n in (2, 3, 4))
    if not (0 <= low < high and 0 < step <= 2 * (high - low)):
        raise ValueError(
            f"no hop runs from {row.cells[2]} to {row.cells[3]} Hz in steps of {row.cells[4]}; "
            "if a spreadsheet rounded these columns, use the original file"
        )
    bins, values = max(round(min((high - low) / step, 1e9)), 1), row.cells[6:]
    if not bins <= len(values) <= bins + _EXTRA_VALUES:
        kind = _ShortRowError if len(values) < bins else ValueError
        raise kind(f"has {len(values)} levels, but its range and step call for {bins}")
    levels = np.array([_level(cell) for cell in values[:bins]])
    levels[~np.isfinite(levels)] = np.nan
    return Hop(low, high, levels)


def _frequency(cell: str, column: int) -> float:
    try:
        if math.isfinite(hertz := number(cell)):
            return hertz
    except ValueError:
        pass
    raise ValueError(f"column {column + 1} holds {quoted(cell)}, not a frequency in hertz")


def _level(cell: str) -> float:
    try:
        return number(cell)
    except ValueError:
        if _WINDOWS_UNKNOWN.fullmatch(cell):
            return math.nan
        raise ValueError(f"{quoted(cell)} is not a level in dB") from None


def _join(hops: list[Hop]) -> Sweep:
    counts = np.array([len(hop.levels) for hop in hops])
    start, end, bins = (
        np.repeat(values, counts)
        for values in ([hop.low for hop in hops], [hop.high for hop in hops], counts)
    )
    index = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    width, edge = (end - start) / bins, np.round(_HOP_EDGE * bins) * (bins >= 16)
    low = start + index * width
    order = np.argsort(low, kind="stable")
    level = np.concatenate([hop.levels for hop in hops])
    inner = (index >= edge) & (index < bins - edge)
    return Sweep(low[order], (low + width)[order], level[order], inner[order])
