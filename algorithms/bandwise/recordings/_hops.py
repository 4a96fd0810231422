"""The CSV of rtl_power, hackrf_sweep and soapy_power.

A row is one hop: `date, time, hz_low, hz_high, step, samples, dB, dB, ...`.
"""

import functools
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bandwise._model.errors import Invalid, quoted
from bandwise._support.files import Lines, Row, is_number, number, rows_of, split
from bandwise.recordings._bins import CUT_SWEEP, FORMATS, Bins, Floats, Sweep, level

_HEADING_LINES = 10
_WINDOWS_UNKNOWN = re.compile(r"-?1\.#\w*|-?nan\(\w*\)")


class Tuning(NamedTuple):
    """The row declares `low` to `high`. Its `bins` reach `overhang` hertz further on each side."""

    low: float
    high: float
    overhang: float
    bins: int


Hop = tuple[Tuning, Floats]


def read_hops(
    path: Path, batches: Iterator[Lines], delimiter: str, warnings: list[str]
) -> Iterator[Sweep]:
    """A new sweep starts when a hop recurs. Any hop may be missing from any sweep."""
    hops: dict[float, Hop] = {}
    fullest: list[float] = []
    rows, lay = _Rows(path, delimiter), functools.lru_cache(64)(_bins)

    def join() -> Sweep:
        tunings, levels = zip(*hops.values(), strict=True)
        return Sweep(lay(tunings), np.concatenate(levels))

    for hop in itertools.chain.from_iterable(map(rows.hops, batches)):
        if (low := hop[0].low) in hops:
            following = {stray: hops.pop(stray) for stray in _strays(list(hops), low)}
            yield join()
            fullest, hops = max(fullest, list(hops), key=len), following
        hops[low] = hop
    if not hops:
        raise Invalid(f"{path} holds no sweep; {FORMATS}")
    if len(hops) < len(fullest) and fullest[-1] not in hops:
        warnings.append(CUT_SWEEP)
        return
    if rows.cut:
        warnings.append("the capture stops in the middle of its last row, which is left out")
    yield join()


def _strays(lows: list[float], recurring: float) -> list[float]:
    """If a rising sweep lost its first hops, the next one's have been taken for its last."""
    count = len(list(itertools.takewhile(lambda low: low < recurring, reversed(lows))))
    own, strays = lows[: len(lows) - count], lows[len(lows) - count :]
    return strays if strays and own[0] <= own[-1] and strays[0] == min(lows) else []


class _Rows:
    """Turns lines into hops. NumPy parses a regular batch; any other is read row by row."""

    def __init__(self, path: Path, delimiter: str) -> None:
        self._path, self._delimiter = path, delimiter
        self._before: Row | None = None
        self._fault: Invalid | None = None
        self.cut = False  # Whether the last row broke off.

    def hops(self, lines: Lines) -> Iterator[Hop]:
        if self._fault or not (hops := _regular(lines.text, self._delimiter)):
            return self._one_by_one(lines)
        self._before = Row(0, split(lines.text[-1], self._delimiter), ended=True)
        return iter(hops)

    def _one_by_one(self, lines: Lines) -> Iterator[Hop]:
        for row in rows_of(self._path, lines, self._delimiter):
            if self._fault:
                raise self._fault
            before = self._before
            if _is_heading(row) and (
                row.line <= _HEADING_LINES if before is None else _names_columns(row)
            ):
                continue
            try:
                hop = _hop(row)
            except ValueError as error:
                fault = Invalid(f"{self._path}, line {row.line}: {error}")
                if before is None and (len(row.cells) < 7 or isinstance(error, _ForeignError)):
                    raise Invalid(f"{fault.detail}; {FORMATS}") from None
                if before is None or (row.ended and not isinstance(error, _ShortRowError)):
                    raise fault from None
                self._fault, self.cut = fault, True  # Forgiven if no row follows.
                continue
            if before and not row.ended and _ends_mid_number(row, before):
                self.cut = True
                return
            self._before = row
            yield hop


def _regular(lines: list[str], delimiter: str) -> list[Hop] | None:
    """The hops, if every line is a whole, sound row with as many columns as the others."""
    if not lines or not lines[-1].endswith("\n"):
        return None
    marks, *others = {line.count(delimiter) for line in lines}
    if marks < 6 or others or not set("#!%/").isdisjoint([line[0] for line in lines]):
        return None
    if delimiter != ",":
        lines = [line.replace(",", ".") for line in lines]
    if "#" in (text := "".join(lines)) or "(" in text:
        lines = _WINDOWS_UNKNOWN.sub("nan", text).splitlines()
    try:
        table = np.loadtxt(
            lines,
            comments=None,
            delimiter=delimiter,
            usecols=range(2, marks + 1),
            quotechar='"',
            ndmin=2,
        )
        if not np.isfinite(table[:, :3]).all():
            return None
        levels = np.where(np.isfinite(table[:, 4:]), table[:, 4:], np.nan)
        last = np.nan_to_num(levels[:, -2:], nan=np.inf)
        repeated = (last[:, 0] == last[:, -1]).tolist()
        counts = itertools.repeat(levels.shape[1])
        tunings = map(_tuning, *table[:, :3].T.tolist(), counts, repeated)
        return [(tuning, row[: tuning.bins]) for tuning, row in zip(tunings, levels, strict=True)]
    except ValueError:
        return None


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
    values = row.cells[6:]
    tuning = _tuning(low, high, step, len(values), values[-2:] == values[-1:] * 2)
    return tuning, np.array([level(cell) for cell in values[: tuning.bins]])


@functools.lru_cache(2**14)
def _tuning(low: float, high: float, step: float, count: int, repeated: bool) -> Tuning:
    """`count` values follow, and the last may be `repeated`."""
    if not (0 <= low < high and 0 < step <= 2 * (high - low)):
        raise _ForeignError(
            f"no hop runs from {low:.12g} to {high:.12g} Hz in steps of {step:.12g}; "
            "if a spreadsheet rounded these columns, use the original file"
        )
    real, declared = _count_bins(count, repeated and count > 1, high - low, step)
    return Tuning(low, high, (real - declared) * (high - low) / declared / 2, real)


def _count_bins(count: int, repeated: bool, hertz: float, step: float) -> tuple[int, int]:
    """How many of the values are bins, and how many bins the row's range stands for.

    Osmocom's rtl_power prints an even number of bins, or one, and then the last again. With a
    crop, up to two of them lie outside the range. The other tools print just the range's bins.
    """
    nominal = max(round(min(hertz / step, 1e9)), 1)
    # The step has two decimals and the range none, which leaves the count of fine bins in doubt.
    fewest = min(nominal, math.ceil(min(hertz / (step + 0.005), 1e9)))
    most = max(nominal, math.floor(min((hertz + 2) / max(step - 0.005, step / 2), 1e9)))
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


def _bins(hops: tuple[Tuning, ...]) -> Bins:
    low, high, overhang, counts = np.array(hops).T
    counts = counts.astype(np.int64)
    start, width = np.repeat([low - overhang, (high - low + 2 * overhang) / counts], counts, axis=1)
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    edge = start + place * width
    return Bins(edge, edge + width, place, np.repeat(counts, counts), _span(hops))


def _span(hops: tuple[Tuning, ...]) -> tuple[float, float]:
    """Cropped hops declare less than their spacing, which is what was asked of each."""
    low, high, first = min(hop.low for hop in hops), max(hop.high for hop in hops), hops[0]
    if len(hops) == 1 or not first.overhang:
        return low, high
    spacing = float(np.diff(sorted(hop.low for hop in hops)).min())
    short = min(max((spacing - (first.high - first.low)) / 2, 0.0), first.overhang)
    return round(low - short, -1), round(high + short, -1)
