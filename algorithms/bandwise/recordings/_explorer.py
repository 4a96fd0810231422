"""RF Explorer's table."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bandwise._model.errors import Invalid
from bandwise._support.files import Row, is_number, number
from bandwise.recordings._bins import CUT_SWEEP, Sweep, around, level_in

_STAMP = ["sweep", "date", "time", "milliseconds"]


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
            centres, column = np.unique(hertz, return_inverse=True)
            bins = around(centres)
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
            levels = np.full(len(centres), -np.inf)
            with np.errstate(invalid="ignore"):  # An unknown level stays unknown.
                np.maximum.at(levels, column, [level_in(path, row, cell) for cell in cells])
            yield Sweep(bins, levels)
    if not sweeps:
        raise Invalid(f"{path} holds no whole sweep under its heading")
    if short:
        warnings.append(CUT_SWEEP)
