"""Traces of CQI or SNR, turned into gains."""

import itertools
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bandwise._model.errors import Invalid, quoted
from bandwise._model.modems import Modem
from bandwise._support.files import HEAD_LINES, Row, is_number, names_in, number, read_rows
from bandwise.recordings._cqi import cqi_to_gain

Unit = Literal["cqi", "db", "linear"]

_QUALITIES = ("cqi", "si?nr")
_PLAIN_WORDS = re.compile(r"dl|downlink|wideband|wb|avg|average|mean|db|linear|lin|[^a-z0-9]")
_OTHER_THINGS = re.compile(
    r"table|offset|target|thresh|period|count|config|neigh|(^|[^a-z])(n|num|ul|pu[sc]ch)([^a-z]|$)"
    r"|uplink|^ul"
)
_NS3_LINEAR = "time cellid imsi rnti rsrp sinr"
"""How the header of ns-3's DlRsrpSinrStats.txt starts. Its `sinr` is always linear."""
_GAP = re.compile(r"-*|–|\?|-?nan|#?n/?a|null|none", re.IGNORECASE)
_LIMITS = {
    "cqi": (0, 15, "a CQI from 0 to 15"),
    "db": (-np.inf, 300, "an SNR in dB"),
    "linear": (0, 1e30, "a linear SNR"),
}
_PLAUSIBLE_DB = 60.0
_STUCK = 5
"""A measurement is seldom the same this many times, and never anything else."""


@dataclass(frozen=True)
class Trace:
    """Linear gains, with the unit and column that they were read as."""

    gains: NDArray[np.float64]
    unit: Unit
    column: str | None
    warnings: list[str] = field(default_factory=list)


def read_trace(
    path: Path | str,
    *,
    column: str | None = None,
    unit: Unit | None = None,
    rates: Modem | list[tuple[float, float]] | None = None,
) -> Trace:
    """Read one value a line, or one column of a table with a header.

    By default the column is one with values that is named CQI, else SNR, or else has either in
    its name. The unit follows that name. With no name, whole numbers from 0 to 15 are CQI, and
    other ranges dB. A gap, such as `-`, is left out with a warning. `rates` are those of
    `cqi_to_gain`.
    """
    path, warnings = Path(path), []
    head = list(itertools.islice(read_rows(path, remarks=True), HEAD_LINES))
    for header, index in _columns(path, head, column):
        name = header.cells[index] if header else None
        lines, values, gaps = _read_column(path, header, index)
        if values:
            break
        warnings.append(f"{path}: the column {quoted(name)} is empty")
    else:
        raise Invalid(f"{path} holds no values")
    warnings = [f"{warning}, so {quoted(name)} is used" for warning in warnings]
    if gaps:
        warnings.append(
            f"{path}: {gaps:,} of {gaps + len(values):,} rows have no value, and are left out"
        )
    levels = np.array(values)
    if header and name == "sinr" and " ".join(header.cells).lower().startswith(_NS3_LINEAR):
        unit = unit or "linear"
    unit = unit or _unit(path, name, levels)
    if len(values) >= _STUCK and np.ptp(levels) == 0:
        warnings.append(
            f"{path}: every value{f' of {quoted(name)}' if name else ''} is {levels[0]:g}, so it "
            "may not have been measured"
        )
    least, most, expected = _LIMITS[unit]
    if (wrong := (levels < least) | (levels > most)).any():
        at = int(wrong.argmax())
        raise Invalid(f"{path}, line {lines[at]}: {levels[at]:g} is not {expected}")
    if unit != "linear":
        levels = cqi_to_gain(levels, rates=rates) if unit == "cqi" else 10 ** (levels / 10)
    return Trace(levels, unit, name, warnings)


def _read_column(path: Path, header: Row | None, index: int) -> tuple[list[int], list[float], int]:
    """The lines that have a value, those values, and the number of gaps."""
    lines, values, gaps = [], [], 0
    # In a single column, a comma can only be a decimal one.
    for row in read_rows(path, None if header and len(header.cells) > 1 else ";"):
        if header and (row.line <= header.line or row.cells == header.cells):
            continue
        cell = row.cells[index] if index < len(row.cells) else ""
        if header is None and (len(row.cells) > 1 or len(cell.split()) > 1):
            raise Invalid(f"{path}, line {row.line}: several columns need a header row")
        if is_number(cell):
            lines.append(row.line)
            values.append(number(cell))
        elif _GAP.fullmatch(cell):
            gaps += 1
        else:
            raise Invalid(f"{path}, line {row.line}: {quoted(cell)} is not a CQI or an SNR")
    return lines, values, gaps


def _columns(path: Path, head: list[Row], column: str | None) -> list[tuple[Row | None, int]]:
    """The candidates, best first. The header is among the lines of text above the numbers."""
    text = list(itertools.takewhile(lambda r: r.remark or not any(map(is_number, r.cells)), head))
    # A row of data may have no number either, if its values are gaps.
    while text and not text[-1].remark and _is_data(text[-1]):
        text.pop()
    width = max((len(row.cells) for row in head[len(text) :] if not row.remark), default=1)
    text = [row for row in (_as_header(row, width) for row in text) if row]
    if not text and column is None:
        return [(None, 0)]
    names = text[-1].cells if text else []
    ranked = [
        (rank, row._replace(line=text[-1].line), index)
        for row in reversed(text)
        for index, name in enumerate(row.cells)
        if len(row.cells) >= len(names) and (rank := _rank(name.lower(), column)) is not None
    ]
    found = dict[int, Row | None]()
    for _, row, index in sorted(ranked, key=lambda each: each[0]):
        found.setdefault(index, row)
    if found:
        return [(row, index) for index, row in found.items()]
    if len(names) == 1 and column is None:
        return [(text[-1], 0)]
    raise Invalid(
        f"{path}, line {text[-1].line if text else 1}: no column is named "
        f"{quoted(column) if column else 'CQI or SNR'}; choose one of {quoted(', '.join(names))}"
    )


def _as_header(row: Row, width: int) -> Row | None:
    """A comment is a header if it has a name for each column."""
    # Wider than the rows, it names columns that are empty.
    if not row.remark or (len(row.cells) > width and any(map(_names_unit, row.cells))):
        return row
    if width == 1:
        said = " ".join(row.cells)
        return row._replace(cells=[said]) if _names_unit(said) else None
    fitting = [cells for cells in (row.cells, names_in(row)) if len(cells) == width]
    return row._replace(cells=fitting[0]) if fitting else None


def _names_unit(text: str) -> bool:
    """A short name, such as `SNR in dB`. A sentence may speak of anything."""
    return len(text.split()) <= 4 and bool(re.search(r"(?i)cqi|si?nr|\bdb\b|linear", text))


def _rank(name: str, column: str | None) -> tuple[int, int, bool] | None:
    """`cqi` and `dl_snr_db` come before `serving_cqi`, and that before `cqi_table` or `ul_snr`."""
    if column:
        return (0, 0, False) if name == column.lower() else None
    for kind, quality in enumerate(_QUALITIES):
        if re.search(quality, name):
            exact = not _PLAIN_WORDS.sub("", re.sub(quality, "", name))
            fit = 0 if exact else 2 if _OTHER_THINGS.search(name) else 1
            return fit, kind, not re.search("dl|downlink", name)
    return None


def _is_data(row: Row) -> bool:
    is_time = re.fullmatch(r"\d[-\d.:_/TZ ]+", row.cells[0])
    return bool(is_time or all(map(_GAP.fullmatch, row.cells)))


def _unit(path: Path, name: str | None, levels: NDArray[np.float64]) -> Unit:
    name = (name or "").lower()
    if "cqi" in name:
        return "cqi"
    if re.search("linear|(^|[^a-z]|nr)lin($|[^a-z])", name):
        return "linear"
    if "db" in name:
        return "db"
    in_range, whole = ((levels >= 0) & (levels <= 15)).mean(), (levels % 1 == 0).all()
    is_snr = re.search("si?nr", name)
    if whole and in_range > 0.99 and not is_snr:
        return "cqi"
    if levels.min() >= 0 and levels.max() > _PLAUSIBLE_DB:
        raise Invalid(
            f"{path} reaches {levels.max():g}, implausible in dB; give the unit, linear or db"
        )
    if is_snr or in_range < 1:
        return "db"
    raise Invalid(f"{path} could be CQI or dB; give the unit, or put `cqi` or `snr` on line 1")
