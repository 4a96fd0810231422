"""Reading a cell's file."""

from pathlib import Path
from typing import Any

from bandwise._model.cell import Cell
from bandwise._model.errors import Invalid
from bandwise._support.files import read_json


def cell_fields(saved: Any) -> Any:
    """A cell that was saved from the service also holds its version."""
    if not isinstance(saved, dict):
        return saved
    return {name: value for name, value in saved.items() if name != "config_version"}


def read_cell(path: Path | str) -> Cell:
    """A cell from a JSON file, as written or as saved from `GET`. Raises `Invalid`."""
    fields = cell_fields(read_json(Path(path)))
    try:
        if not isinstance(fields, dict):
            raise Invalid("must be a JSON object with `max_power`, `channels` and `areas`")
        return Cell.read(fields)
    except Invalid as error:
        raise error.within(path) from None
