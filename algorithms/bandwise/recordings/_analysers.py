"""What handheld analysers save: RF Explorer's table, and two columns of frequency and level."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from bandwise._model.errors import Invalid, quoted
from bandwise._support.files import Row, is_number, number
from bandwise.recordings._bins import CUT_SWEEP, Sweep, level

_STAMP = ["sweep", "date", "time", "milliseconds"]
_TITLE = re.compile(r"freq\D*$", re.IGNORECASE)
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def is_explorer_header(row: Row) -> bool:
    return [cell.lower() for cell in row.cells[: len(_STAMP)]] == _STAMP


def read_explorer(path: Path, rows: Iterator[Row], warnings: list[str]) -> Iterator[Sweep]:
    """A column for each frequency in MHz, and a row for each sweep."""
    hertz: list[float] = []
    short: Row | None = None
    sweeps = 0
    for row in rows:
        if short:
            raise Invalid(
                f"{path}, line {short.line}: has too few levels for {len(hertz)} frequencies"
            )
        cells = row.cells[len(_STAMP) :]
        if is_explorer_header(row):
            if len(set(cells)) < 2 or not all(map(is_number, cells)):
                raise Invalid(f"{path}, line {row.line}: the columns must name frequencies in MHz")
            hertz = [round(number(cell) * 1e6, 3) for cell in cells]
        elif not hertz or (len(row.cells) <= 2 and ":" in row.cells[0]):
            continue  # The heading, which recurs where files were joined.
        elif len(cells) > len(hertz):
            raise Invalid(
                f"{path}, line {row.line}: has too many levels for {len(hertz)} frequencies"
            )
        elif len(cells) < len(hertz) or cells[-1] == "-":
            short = row
        else:
            sweeps += 1
            yield _sweep(hertz, [_level(path, row, cell) for cell in cells])
    if not sweeps:
        raise Invalid(f"{path} holds no whole sweep under its heading")
    if short:
        warnings.append(CUT_SWEEP)


def read_columns(path: Path, rows: Iterator[Row], warnings: list[str]) -> Iterator[Sweep]:
    """A frequency that recurs starts a new sweep."""
    points: dict[float, float] = {}
    heading, unit, whole = "", 0.0, 0
    for row in rows:
        if not is_number(row.cells[0]):
            begun = points or (
                _TITLE.match(heading) and is_number(row.cells[-1]) and len(row.cells) == 2
            )
            if begun and not re.search("freq|hz", row.cells[0], re.IGNORECASE):
                raise Invalid(f"{path}, line {row.line}: {quoted(row.cells[0])} is not a frequency")
            heading = " ".join(row.cells)
            continue
        frequency = number(row.cells[0])
        if len(row.cells) > 2 or frequency < 0:
            raise Invalid(f"{path}, line {row.line}: a row should be a frequency and a level")
        if frequency in points:
            unit = unit or _unit(path, heading, points, warnings)
            yield _of_points(path, points, unit)
            whole, points = len(points), {}
        points[frequency] = _level(path, row, row.cells[1]) if len(row.cells) == 2 else np.nan
    if len(points) < whole:
        warnings.append(CUT_SWEEP)
    else:
        yield _of_points(path, points, unit or _unit(path, heading, points, warnings))


def _unit(path: Path, heading: str, points: dict[float, float], warnings: list[str]) -> float:
    """From the line above the numbers, or else from their size."""
    if named := re.search(r"(?<![a-z])([kmg]?)hz|(?<=[a-z])([kmg])hz", heading, re.IGNORECASE):
        return _HERTZ[(named[1] or named[2] or "").lower()]
    highest = max(points)
    name = "Hz" if highest >= 1e7 else "kHz" if highest >= 1e5 else "MHz"
    if name == "kHz" or highest < 20:
        warnings.append(f"{path} names no unit for its frequencies, so they are read as {name}")
    return _HERTZ[name[:-2].lower()]


def _of_points(path: Path, points: dict[float, float], unit: float) -> Sweep:
    if len(points) < 2:
        raise Invalid(f"{path}: a sweep needs at least two frequencies, and none twice")
    return _sweep([round(frequency * unit, 3) for frequency in points], list(points.values()))


def _level(path: Path, row: Row, cell: str) -> float:
    try:
        return level(cell)
    except ValueError as error:
        raise Invalid(f"{path}, line {row.line}: {error}") from None


def _sweep(hertz: Sequence[float], levels: Sequence[float]) -> Sweep:
    """Each reading stands for the spectrum around it, and the last for a whole step above it."""
    order = np.argsort(hertz)
    centres = np.array(hertz)[order]
    step = float(np.median(np.diff(np.unique(centres))))
    low, high = centres - step / 2, centres + step / 2
    high[-1] += step / 2
    span = (float(centres[0]), float(high[-1]))
    return Sweep(low, high, np.array(levels)[order], np.ones(len(order), np.bool_), span)
