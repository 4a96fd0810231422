"""What most analysers export: a row for each reading, with its frequency and its level."""

import functools
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bandwise._model.errors import Invalid, quoted
from bandwise._support.files import Row, is_number, names_in, number
from bandwise.recordings import _bins
from bandwise.recordings._bins import CUT_SWEEP, FORMATS, Bins, Sweep, level_in

Points = dict[float, float]

_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_UNIT = re.compile(r"(?<![a-z])([kmg]?)hz|(?<=[a-z])([kmg])hz")
_SETTING = re.compile(r"\d\W*[kmg]?hz|hz\W*\d|[rv]bw|bandwidth|span|step|start|stop|offset")
_FREQUENCY = re.compile(r"freq|fréq|frec|(?<!/)(?<!/[kmg])hz|^f$")
_LEVEL = re.compile(
    r"db|level|pegel|power|pwr|ampl|magn|rssi|psd|trace|av(era)?g|mean|max|peak|clear.?write"
)
_HIGHEST = re.compile(r"max|peak")
_NO_LEVEL = re.compile(r"limit|thresh|mask|margin|\bref|atten|gain|noise|\bmin|_min|min_")
_LINEAR = re.compile(r"(?<![a-z])(?:[pnuµμm]?(?:(w)|(v))|(watts?|linear)|(volts?))(?![a-z])")
_NEGATED = re.compile(r"[(\[ ][-−]db")
_SUMMARY = re.compile(r"(total|sum|average|mean)\b", re.IGNORECASE)
_NO_READING = re.compile(r"#?n/?a|null|none|-{2,}|", re.IGNORECASE)
_MOST_OVERLAP = 0.9
"""Readings that repeat more than this share of a sweep are the next sweep, not a segment."""


class Columns(NamedTuple):
    """Which of the `width` columns to read, from which line on, and their headings if any."""

    frequency: int
    level: int
    width: int
    first_line: int
    names: list[str]


def find_columns(head: list[Row]) -> Columns | None:
    """By the headings above the first two rows of readings; without any, two columns in order."""
    data = [row for row in head if not row.remark]
    for row, following in itertools.pairwise(data):
        if len(row.cells) < 2 or not any(map(is_number, row.cells)):
            continue
        above = [other for other in head if other.line < row.line]
        found = next(filter(None, (_named(other, row) for other in reversed(above))), None)
        if not found and len(row.cells) == 2 and len(following.cells) <= 2:
            found = Columns(0, 1, 2, row.line, [])
        if found and all(_has_frequency(each, found) for each in (row, following)):
            at = found.frequency
            first, second = number(row.cells[at]), number(following.cells[at])
            return found._replace(first_line=_first_line(above, found, first, second - first))
    return None


def _named(heading: Row, row: Row) -> Columns | None:
    names = heading.cells
    if len(names) != len(row.cells):  # A comment has its own spacing: `frequency [Hz] power`.
        names = names_in(heading)
    if len(names) != len(row.cells) or any(map(is_number, names)):
        return None
    lower = [name.lower() for name in names]
    at = [n for n, name in enumerate(lower) if _FREQUENCY.search(name) and "db" not in name]
    at.sort(key=lambda n: bool(_SETTING.search(lower[n]) or "cent" in lower[n]))
    levels = [n for n in _level_columns(names) if n not in at]
    if at == [0] and len(names) == 2:
        levels = [1]
    return Columns(at[0], levels[0], len(names), row.line, names) if at and levels else None


def _level_columns(names: list[str]) -> list[int]:
    """A peak or max hold comes first, as an average can hide a brief signal."""
    lower = [name.lower() for name in names]
    found = [n for n, name in enumerate(lower) if _LEVEL.search(name) or _LINEAR.search(name)]
    found = [n for n in found if not _NO_LEVEL.search(lower[n])]
    return sorted(found, key=lambda n: not _HIGHEST.search(lower[n]))


def _has_frequency(row: Row, columns: Columns) -> bool:
    return columns.frequency < len(row.cells) and is_number(row.cells[columns.frequency])


def _first_line(above: list[Row], columns: Columns, frequency: float, step: float) -> int:
    """Damaged first rows are readings too, and must not be taken for the analyser's settings."""
    line = columns.first_line
    for row in reversed([row for row in above if not row.remark]):
        frequency -= step
        level = row.cells[columns.level] if len(row.cells) == columns.width else ""
        fits = _has_frequency(row, columns) and (
            abs(number(row.cells[columns.frequency]) - frequency) <= abs(step) / 2
        )
        if not (
            fits or (is_number(level) and number(level) < 0 and not row.cells[0][:1].isalpha())
        ):
            break
        line = row.line
    return line


def read_columns(
    path: Path, head: list[Row], rows: Iterator[Row], columns: Columns, warnings: list[str]
) -> Iterator[Sweep]:
    """`head` is the first of the `rows`."""
    above = [row for row in head if row.line < columns.first_line]
    said = [" ".join(row.cells).lower() for row in reversed(above)]
    frequency, level = "", ""
    if names := columns.names:
        frequency, level = names[columns.frequency].lower(), names[columns.level].lower()
        if len(_level_columns(names)) > 1:
            chosen = quoted(names[columns.level])
            warnings.append(f"{path} has several columns of levels; {chosen} is used")
    points = _sweeps(_readings(path, rows, columns, {row.cells[0] for row in above}), warnings)
    first = next(points)
    unit = _unit(path, [frequency, *said], max(first), warnings)

    @functools.lru_cache(64)
    def lay(frequencies: tuple[float, ...]) -> Bins:
        if len(frequencies) < 2:
            raise Invalid(f"{path}: a sweep needs at least two frequencies")
        return _bins.around(np.round(np.array(frequencies) * unit, 3))

    def sweep(readings: Points) -> Sweep:
        frequencies = tuple(sorted(readings))
        return Sweep(lay(frequencies), np.array([readings[each] for each in frequencies]))

    sweeps = map(sweep, itertools.chain([first], points))
    if _NEGATED.search(level) and not any(v < 0 for v in first.values()):
        return (Sweep(each.bins, -each.level) for each in sweeps)
    for text in [level, *(line for line in said if "unit" in line or line == said[0])]:
        if "db" in text:
            return sweeps
        if (linear := _LINEAR.search(text)) and not any(v < 0 for v in first.values()):
            per_decade = 20 if linear[2] or linear[4] else 10
            return (Sweep(each.bins, _bins.decibels(each.level, per_decade)) for each in sweeps)
    return _bins.in_decibels(path, sweeps, warnings)


def _readings(
    path: Path, rows: Iterator[Row], columns: Columns, settings: set[str]
) -> Iterator[tuple[float, float]]:
    """Text may stand between segments: END, or the `settings` and headings again."""
    for row in rows:
        if row.remark or row.line < columns.first_line:
            continue
        cells = row.cells + [""] * (columns.width - len(row.cells))
        frequency, level = cells[columns.frequency], cells[columns.level]
        if _SUMMARY.match(cells[0]):
            continue
        if not is_number(frequency):
            is_reading = is_number(level) and len(cells) == columns.width
            if is_reading and cells[0] not in settings and ":" not in frequency:
                raise Invalid(f"{path}, line {row.line}: {quoted(frequency)} is not a frequency")
            continue
        if len(cells) > columns.width or number(frequency) < 0:
            raise Invalid(f"{path}, line {row.line}: a row should be a frequency and a level")
        level = level[:-3] if level.lower().endswith("dbm") else level.removesuffix("dB")
        known = not _NO_READING.fullmatch(level) and level != "-"
        yield number(frequency), level_in(path, row, level) if known else math.nan


def _sweeps(readings: Iterator[tuple[float, float]], warnings: list[str]) -> Iterator[Points]:
    """A sweep ends where it starts over. Segments may overlap; the higher reading then counts."""
    points: Points = {}
    repeats: Points = {}
    whole, previous, step = 0, 0.0, 0.0
    for frequency, level in readings:
        # A segment that runs into the first one's start has not started over.
        runs_on = step != 0 and 0 < (frequency - previous) / step < 1.5
        previous, step = frequency, frequency - previous
        if frequency not in points:
            _merge(points, repeats)
            points[frequency] = level
        elif len(points) > 1 and frequency == next(iter(points)) and not runs_on:
            _merge(points, repeats)
            yield points
            whole, points = len(points), {frequency: level}
        else:
            _merge(repeats, {frequency: level})
            if len(repeats) > max(_MOST_OVERLAP * len(points), 2):
                yield points
                whole, points, repeats = len(points), repeats, {}
    _merge(points, repeats)
    if len(points) < whole:
        warnings.append(CUT_SWEEP)
    else:
        yield points


def _merge(points: Points, more: Points) -> None:
    while more:
        frequency, level = more.popitem()
        points[frequency] = float(np.maximum(points.get(frequency, level), level))


def _unit(path: Path, headings: list[str], highest: float, warnings: list[str]) -> float:
    """From the nearest heading that names one, or else from the size of the numbers.

    A setting such as `RBW: 100 kHz` says nothing of the column.
    """
    for heading in headings:
        heading = re.sub(r"db\w*/\w*hz", "", heading)  # A density, as in dBm/Hz.
        if (named := _UNIT.search(heading)) and not _SETTING.search(heading):
            return _HERTZ[named[1] or named[2] or ""]
    name = "Hz" if highest >= 1e7 else "kHz" if highest >= 1e5 else "MHz"
    if name == "kHz" or highest < 20:
        warnings.append(f"{path} names no unit for its frequencies, so they are read as {name}")
    return _HERTZ[name[:-2].lower()]


def refuse_unnamed(path: Path, head: list[Row]) -> None:
    """A table too narrow for hops is told what it lacks."""
    data = [row for row in head if not row.remark and any(map(is_number, row.cells))]
    if data and all(2 < len(row.cells) < 7 for row in data):
        raise Invalid(
            f"{path}, line {data[0].line}: has {len(data[0].cells)} columns, and no heading says "
            "which are the frequency and the level; add one, such as `frequency_mhz,dbm`, and put "
            f"numbers that contain commas in quotes; {FORMATS}"
        )
