"""Telling a recording's format, and reading it one sweep at a time."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

from bandwise._support.files import (
    HEAD_LINES,
    Row,
    is_number,
    number,
    read_lines,
    rows_of,
    separator,
)
from bandwise.recordings import _columns, _explorer, _hops
from bandwise.recordings._bins import Sweep, in_decibels


def read_sweeps(
    path: Path, warnings: list[str], progress: Callable[[float], None] | None = None
) -> Iterator[Sweep]:
    """Yield each sweep, in dB. An unfinished last one is left out, unless it is the only one."""
    rest = read_lines(path, progress)
    first = next(rest)
    delimiter, batches = separator(first.text), itertools.chain([first], rest)
    head = list(itertools.islice(rows_of(path, first, delimiter, remarks=True), HEAD_LINES))
    rows = (row for lines in batches for row in rows_of(path, lines, delimiter))
    if any(map(_explorer.is_explorer_header, head)):
        return _explorer.read_explorer(path, rows, warnings)
    if not any(map(_is_hop, head)):
        if columns := _columns.find_columns(head):
            return _columns.read_columns(path, head, rows, columns, warnings)
        _columns.refuse_unnamed(path, head)
    return in_decibels(path, _hops.read_hops(path, batches, delimiter, warnings), warnings)


def _is_hop(row: Row) -> bool:
    """Its range and step are numbers that a table of readings would not have side by side."""
    if row.remark or len(row.cells) < 7 or not all(map(is_number, row.cells[2:5])):
        return False
    low, high, step = map(number, row.cells[2:5])
    return 0 <= low < high and 0 < step <= 2 * (high - low)
