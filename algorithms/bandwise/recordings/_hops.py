"""The CSV of rtl_power, hackrf_sweep and soapy_power.

A row is one hop: `date, time, hz_low, hz_high, step, samples, dB, dB, ...`.
"""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandwise._model.errors import Invalid, quoted
from bandwise._support.files import Row, is_number, number
from bandwise.recordings._bins import CUT_SWEEP, FORMATS, Sweep, level

_HEADING_LINES = 10
_HOP_EDGE = 0.15
"""The share of bins at either end of a hop that the receiver's filter may pull down."""


class Hop(NamedTuple):
    """The row declares `low` to `high`. Its levels reach `overhang` hertz further on each side."""

    low: float
    high: float
    overhang: float
    levels: NDArray[np.float64]


def read_hops(path: Path, rows: Iterator[Row], warnings: list[str]) -> Iterator[Sweep]:
    """A new sweep starts when a hop recurs. Any hop may be missing from any sweep."""
    hops: dict[float, Hop] = {}
    fullest: list[float] = []
    cut = False
    for hop in _each_hop(path, rows):
        if hop is None:
            cut = True
            break
        if hop.low in hops:
            following = {low: hops.pop(low) for low in _strays(list(hops), hop.low)}
            yield _join(list(hops.values()))
            fullest, hops = max(fullest, list(hops), key=len), following
        hops[hop.low] = hop
    if not hops:
        raise Invalid(f"{path} holds no sweep; {FORMATS}")
    if len(hops) < len(fullest) and fullest[-1] not in hops:
        warnings.append(CUT_SWEEP)
        return
    if cut:
        warnings.append("the capture stops in the middle of its last row, which is left out")
    yield _join(list(hops.values()))


def _strays(lows: list[float], recurring: float) -> list[float]:
    """If a rising sweep lost its first hops, the next one's have been taken for its last."""
    count = len(list(itertools.takewhile(lambda low: low < recurring, reversed(lows))))
    own, strays = lows[: len(lows) - count], lows[len(lows) - count :]
    return strays if strays and own[0] <= own[-1] and strays[0] == min(lows) else []


def _each_hop(path: Path, rows: Iterator[Row]) -> Iterator[Hop | None]:
    """Yield each row's hop, and None for a last row that was cut short."""
    before: Row | None = None
    fault: Invalid | None = None
    for row in rows:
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
            if before is None and (len(row.cells) < 7 or isinstance(error, _ForeignError)):
                raise Invalid(f"{fault.detail}; {FORMATS}") from None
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


class _ForeignError(ValueError):
    pass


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
        raise _ShortRowError(f"has {len(row.cells)} columns, and a hop has at least 7")
    for column in (2, 3, 4):
        if not is_number(row.cells[column]):
            raise _ForeignError(
                f"column {column + 1} holds {quoted(row.cells[column])}, not a frequency in hertz"
            )
    low, high, step = map(number, row.cells[2:5])
    if not (0 <= low < high and 0 < step <= 2 * (high - low)):
        raise _ForeignError(
            f"no hop runs from {row.cells[2]} to {row.cells[3]} Hz in steps of {row.cells[4]}; "
            "if a spreadsheet rounded these columns, use the original file"
        )
    real, declared = _count_bins(row.cells[6:], high - low, step)
    levels = np.array([level(cell) for cell in row.cells[6 : 6 + real]])
    return Hop(low, high, (real - declared) * (high - low) / declared / 2, levels)


def _count_bins(values: list[str], hertz: float, step: float) -> tuple[int, int]:
    """How many of the values are bins, and how many bins the row's range stands for.

    Osmocom's rtl_power prints an even number of bins, or one, and then the last again. With a
    crop, up to two of them lie outside the range. The other tools print just the range's bins.
    """
    count, nominal = len(values), max(round(min(hertz / step, 1e9)), 1)
    # The step has two decimals and the range none, which leaves the count of fine bins in doubt.
    fewest = min(nominal, math.ceil(min(hertz / (step + 0.005), 1e9)))
    most = max(nominal, math.floor(min((hertz + 2) / max(step - 0.005, step / 2), 1e9)))
    repeated = count > 1 and values[-1] == values[-2]
    if fewest <= count <= most and not (repeated and count % 2 and fewest < count):
        return count, count
    real = count - 1
    if real % 2 == 0 and fewest <= real <= most + 1 + repeated:
        uncropped = real & (real - 1) == 0
        return real, min(real, most) if uncropped else max(real - 2, fewest)
    if nominal < count <= nominal + 2:  # Padding.
        return nominal, nominal
    kind = _ShortRowError if count < nominal else ValueError
    raise kind(f"has {count} levels, but its range and step call for {nominal}")


def _join(hops: list[Hop]) -> Sweep:
    counts = np.array([len(hop.levels) for hop in hops])
    starts, ends = (
        [hop.low - hop.overhang for hop in hops],
        [hop.high + hop.overhang for hop in hops],
    )
    start, end, bins = (np.repeat(values, counts) for values in (starts, ends, counts))
    index = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    width, edge = (end - start) / bins, np.round(_HOP_EDGE * bins) * (bins >= 16)
    low = start + index * width
    order = np.argsort(low, kind="stable")
    levels = np.concatenate([hop.levels for hop in hops])
    inner = (index >= edge) & (index < bins - edge)
    return Sweep(low[order], (low + width)[order], levels[order], inner[order], _span(hops))


def _span(hops: list[Hop]) -> tuple[float, float]:
    """Cropped hops declare less than their spacing, which is what was asked of each."""
    low, high, first = min(hop.low for hop in hops), max(hop.high for hop in hops), hops[0]
    if len(hops) == 1 or not first.overhang:
        return low, high
    spacing = float(np.diff(sorted(hop.low for hop in hops)).min())
    short = min(max((spacing - (first.high - first.low)) / 2, 0.0), first.overhang)
    return round(low - short, -1), round(high + short, -1)
