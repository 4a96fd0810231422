"""Checking and reading users' input as the library does, for programs that host it."""

from bandwise._model.databases.reading import read_permit
from bandwise._model.errors import quoted
from bandwise._model.mistakes import explain
from bandwise._model.schema import ID_PATTERN, MAX_SEQUENCE, Count, require_id
from bandwise._model.times import read_time
from bandwise._support.cell_files import read_cell
from bandwise._support.files import open_text, read_json, read_text

__all__ = [
    "ID_PATTERN",
    "MAX_SEQUENCE",
    "Count",
    "explain",
    "open_text",
    "quoted",
    "read_cell",
    "read_json",
    "read_permit",
    "read_text",
    "read_time",
    "require_id",
]
