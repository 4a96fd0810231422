"""Traces of CQI or SNR, turned into gains."""

import itertools
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandwise._model.errors import Invalid, quoted
from bandwise._model.modems import LTE_EFFICIENCIES, Modem, usable_levels
from bandwise._support.files import Row, number, read_rows

Unit = Literal["cqi", "db"]

# Bits per symbol at CQI 0 to 15: 3GPP TS 36.213, tables 7.2.3-1 and 7.2.3-2.
_EFFICIENCY = {
    "64qam": (0, *LTE_EFFICIENCIES),
    "256qam": (
        0, 0.1523, 0.3770, 0.8770, 1.4766, 1.9141, 2.4063, 2.7305,
        3.3223, 3.9023, 4.5234, 5.1152, 5.5547, 6.2266, 6.9141, 7.4063,
    ),
}  # fmt: skip
_QUALITY = ("dl.?cqi", "cqi", "dl.?si?nr", "si?nr")
_HEADING_LINES = 10


@dataclass(frozen=True)
class Trace:
    """Linear gains, with the unit and column that they were read as."""

    gains: NDArray[np.float64]
    unit: Unit
    column: str | None


def cqi_to_gain(
    cqi: ArrayLike,
    table: Literal["64qam", "256qam"] = "64qam",
    *,
    rates: Modem | list[tuple[float, float]] | None = None,
) -> NDArray[np.float64]:
    """The linear SNR at which a cell with these `rates` reaches a CQI's efficiency.

    Without `rates`, that is where `log2(1 + SNR)` does. Fractions are interpolated. Raises
    `Invalid` for a CQI outside 0 to 15.
    """
    values = np.asarray(cqi, float)
    if table not in _EFFICIENCY:
        raise Invalid("must be 64qam or 256qam", field="table")
    if not (sound := (values >= 0) & (values <= 15)).all():
        raise Invalid(f"{values[~sound].flat[0]:g} is not a CQI from 0 to 15", field="cqi")
    bits = np.interp(values, range(16), _EFFICIENCY[table])
    if rates is None:
        return np.asarray(np.exp2(bits) - 1)
    snr_db, efficiency, _ = np.transpose(usable_levels(rates))
    # The standards round the same efficiency differently from table to table.
    snr = np.interp(bits + 2e-4 * (bits > 0), [0, *efficiency], [0, *10 ** (snr_db / 10)])
    return np.asarray(snr)


def read_trace(path: Path | str, *, column: str | None = None, unit: Unit | None = None) -> Trace:
    """Read one value a line, or one column of a table with a header.

    By default the column is the first that names CQI, else SNR, and the unit follows its name.
    With no name, whole numbers from 0 to 15 are CQI, and numbers outside that range dB.
    """
    path = Path(path)
    head = list(itertools.islice(read_rows(path), _HEADING_LINES))
    header, index = _find_column(path, head, column)
    name = header.cells[index] if header else None
    # In a single column, a comma can only be a decimal one.
    rows = read_rows(path, None if header and len(header.cells) > 1 else ";")
    lines, values = [], []
    for row in rows:
        if header and (row.line <= header.line or row.cells == header.cells):
            continue
        cell = row.cells[index] if index < len(row.cells) else ""
        if header is None and len(row.cells) > 1:
            raise Invalid(f"{path}, line {row.line}: several columns need a header row")
        if not _is_number(cell):
            raise Invalid(f"{path}, line {row.line}: {quoted(cell)} is not a CQI or an SNR")
        lines.append(row.line)
        values.append(number(cell))
    if not values:
        raise Invalid(f"{path} holds no values")
    levels = np.array(values)
    unit = unit or _unit(path, name, levels)
    wrong = (levels < 0) | (levels > 15) if unit == "cqi" else levels > 300
    if wrong.any():
        at = int(wrong.argmax())
        expected = "a CQI from 0 to 15" if unit == "cqi" else "an SNR in dB"
        raise Invalid(f"{path}, line {lines[at]}: {levels[at]:g} is not {expected}")
    return Trace(cqi_to_gain(levels) if unit == "cqi" else 10 ** (levels / 10), unit, name)


def _is_number(cell: str) -> bool:
    try:
        return math.isfinite(number(cell))
    except ValueError:
        return False


def _find_column(path: Path, head: list[Row], column: str | None) -> tuple[Row | None, int]:
    """The header is among the lines of text above the numbers, with any title or units."""
    text = list(itertools.takewhile(lambda row: not any(map(_is_number, row.cells)), head))
    if not text and column is None:
        return None, 0
    names = text[-1].cells if text else []
    for pattern in [f"^{re.escape(column)}$"] if column else _QUALITY:
        for row in reversed(text):
            for index, name in enumerate(row.cells):
                if re.search(pattern, name, re.IGNORECASE) and len(row.cells) >= len(names):
                    return row._replace(line=text[-1].line), index
    if len(names) == 1 and column is None:
        return text[-1], 0
    raise Invalid(
        f"{path}, line {text[-1].line if text else 1}: no column is named "
        f"{quoted(column) if column else 'CQI or SNR'}; choose one of {quoted(', '.join(names))}"
    )


def _unit(path: Path, name: str | None, levels: NDArray[np.float64]) -> Unit:
    if name and "cqi" in name.lower():
        return "cqi"
    if name and re.search("si?nr|db", name, re.IGNORECASE):
        return "db"
    in_range, whole = ((levels >= 0) & (levels <= 15)).mean(), (levels % 1 == 0).all()
    if whole and in_range > 0.99:
        return "cqi"
    if in_range < 1:
        return "db"
    raise Invalid(f"{path} could be CQI or dB; give the unit, or put `cqi` or `snr` on line 1")
