"""Reading users' files, however they were saved."""

import codecs
import csv
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from bandwise._model.errors import Invalid

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Row(NamedTuple):
    """A line's cells. `ended` is false for a last line with no line break, which may be cut."""

    line: int
    cells: list[str]
    ended: bool


@contextmanager
def open_text(path: Path) -> Iterator[IO[str]]:
    """Open a plain or gzipped file in UTF-8, UTF-16 or UTF-32, with any line endings."""
    try:
        with ExitStack() as stack:
            raw: io.BufferedReader | gzip.GzipFile = stack.enter_context(path.open("rb"))
            if raw.peek(2)[:2] == b"\x1f\x8b":
                raw = stack.enter_context(gzip.GzipFile(fileobj=raw))
            # Only numbers and ids matter here, so a stray legacy byte need not stop the reading.
            yield io.TextIOWrapper(raw, _encoding(raw.peek(4)[:4]), errors="replace")
    except (OSError, zlib.error, EOFError) as error:
        cause = getattr(error, "strerror", None) or error
        raise Invalid(f"cannot read {path}: {cause}") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) == 4 and head.count(0) == 2:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path) -> str:
    with open_text(path) as text:
        return text.read()


def read_rows(path: Path, delimiter: str | None = None) -> Iterator[Row]:
    """Stream the lines of a table, without blank lines, comments or trailing empty cells."""
    number = 0
    with open_text(path) as text:
        try:
            for number, line in enumerate(text, 1):
                if "\0" in line.rstrip("\0"):
                    raise Invalid(f"{path}, line {number}: this is a binary file, not text")
                cells = split(line, delimiter)
                if any(cells) and not cells[0].startswith(("#", "sep=")):
                    yield Row(number, cells, line.endswith("\n"))
        except EOFError:  # gzip was stopped along with the capture.
            yield Row(number + 1, [""], ended=False)
        except csv.Error as error:
            raise Invalid(f"{path}, line {number}: {error}") from None


def split(line: str, delimiter: str | None = None) -> list[str]:
    line = line.strip(" \n\0\x1a\ufeff")
    delimiter = delimiter or next((mark for mark in ";\t|" if mark in line), ",")
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number(cell: str) -> float:
    """A number as a spreadsheet may write it: with a decimal comma or a typographic minus."""
    if "_" in cell:
        raise ValueError(cell)
    return float(cell.replace(",", ".").replace("\u2212", "-"))
