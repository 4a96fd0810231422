"""Telling a recording's format, and reading it one sweep at a time."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from bandwise._support.files import is_number, read_rows
from bandwise.recordings import _analysers, _hops
from bandwise.recordings._bins import Sweep

_HEAD_ROWS = 60


def read_sweeps(path: Path, warnings: list[str]) -> Iterator[Sweep]:
    """Yield each sweep. An unfinished last one is left out, unless it is the only one."""
    rows = read_rows(path)
    head = list(itertools.islice(rows, _HEAD_ROWS))
    rows = itertools.chain(head, rows)
    if any(map(_analysers.is_explorer_header, head)):
        return _analysers.read_explorer(path, rows, warnings)
    pairs = sum(len(row.cells) == 2 and is_number(row.cells[0]) for row in head)
    if pairs >= 2 and not any(len(row.cells) >= 7 and is_number(row.cells[2]) for row in head):
        return _analysers.read_columns(path, rows, warnings)
    return _hops.read_hops(path, rows, warnings)
