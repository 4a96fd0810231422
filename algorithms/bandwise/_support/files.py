"""Reading users' files, however they were saved."""

import csv
import functools
import gzip
import io
import json
import math
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from bandwise._model.errors import Invalid
from bandwise._model.schema import text_encoding

MAX_BYTES = 4e9
"""Of a table's text. A week of the UHF band, in 100 kHz bins every 10 s, is 2.3 GB."""
HEAD_LINES = 200
"""A table's format is told from these. Some analysers list a hundred settings first."""
_BATCH, _TELLING, _LONGEST_LINE = 2**18, 2**23, 2**26  # In characters.
# A spreadsheet's errors, such as #REF! and #N/A, are no comments.
_REMARK = re.compile(r"sep=|(?!#[A-Z/0]+[!?]$|#N/A$)#+|[!%]+|//")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([.,'’\s])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_SPACED = re.compile(r'"?\d{1,3}( \d{3})+([.,]\d+)?"?[,;\t|]')  # The spaces group thousands.


class Lines(NamedTuple):
    """Lines from the one numbered `first`. An empty one stands for a gzip stream that broke off."""

    first: int
    text: list[str]


class Row(NamedTuple):
    """A line's cells. `ended` is false for a last line with no line break, which may be cut."""

    line: int
    cells: list[str]
    ended: bool
    remark: bool = False


@contextmanager
def open_text(path: Path) -> Iterator[IO[str]]:
    """Open a plain or gzipped file in UTF-8, UTF-16 or UTF-32, with any line endings."""
    try:
        with ExitStack() as stack:
            raw: io.BufferedReader | gzip.GzipFile = stack.enter_context(path.open("rb"))
            if raw.peek(2)[:2] == b"\x1f\x8b":
                raw = stack.enter_context(gzip.GzipFile(fileobj=raw))
            # Only numbers and ids matter here, so a stray legacy byte need not stop the reading.
            yield io.TextIOWrapper(raw, text_encoding(raw.peek(4)[:4]), errors="replace")
    except (OSError, zlib.error, EOFError) as error:
        cause = getattr(error, "strerror", None) or error
        raise Invalid(f"cannot read {path}: {cause}") from None


def read_text(path: Path) -> str:
    with open_text(path) as text:
        return text.read()


def read_json(path: Path) -> Any:
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise Invalid(f"{path} is not valid JSON: {error}") from None


def read_lines(path: Path, progress: Callable[[float], None] | None = None) -> Iterator[Lines]:
    """Stream a file a batch of lines at a time. `progress` is given the share that is read."""
    with open_text(path) as text:
        size = os.fstat(text.fileno()).st_size if path.is_file() else 0
        _check_size(path, size)
        lines = iter(functools.partial(text.readline, _LONGEST_LINE), "")
        first, characters, ended = 1, 0, False
        while not ended:
            batch, ended = _batch(lines)
            characters += sum(map(len, batch))
            if batch and len(batch[-1]) == _LONGEST_LINE:
                raise Invalid(f"{path}, line {first + len(batch) - 1}: is too long for a table")
            share = os.lseek(text.fileno(), 0, os.SEEK_CUR) / size if size else 1.0
            # What a gzipped file will come to is known long before its end.
            _check_size(path, characters / min(share, 1) if characters > _TELLING else 0)
            yield Lines(first, batch)
            first += len(batch)
            if progress and size:
                progress(min(share, 1.0))


def _batch(lines: Iterator[str]) -> tuple[list[str], bool]:
    """The next lines, and whether they are the last."""
    batch, characters = [], 0
    try:
        for line in lines:
            batch.append(line)
            characters += len(line)
            if characters >= _BATCH:
                return batch, False
    except EOFError:  # gzip was stopped along with the capture.
        batch.append("")
    return batch, True


def _check_size(path: Path, size: float) -> None:
    if size > MAX_BYTES:
        raise Invalid(
            f"{path} holds about {size / 1e9:,.1f} GB of text, and the limit is "
            f"{MAX_BYTES / 1e9:g} GB; split it by time or by band"
        )


def rows_of(path: Path, lines: Lines, delimiter: str, remarks: bool = False) -> Iterator[Row]:
    """The lines' cells, without blank lines or trailing empty cells.

    Comments are left out, unless `remarks` asks for them. They then come without their mark.
    """
    for number, line in enumerate(lines.text, lines.first):
        if "\0" in line.rstrip("\0"):
            raise Invalid(f"{path}, line {number}: this is a binary file, not text")
        try:
            cells = split(line, delimiter)
        except csv.Error as error:
            raise Invalid(f"{path}, line {number}: {error}") from None
        if not line:
            yield Row(number, [""], ended=False)
        elif cells and (mark := _REMARK.match(cells[0])):
            cells[0] = cells[0][mark.end() :].strip()
            if remarks and mark[0] != "sep=" and any(cells):
                yield Row(number, cells[delimiter == " " and not cells[0] :], True, remark=True)
        elif any(cells):
            yield Row(number, cells, line.endswith("\n"))


def read_rows(path: Path, delimiter: str | None = None, remarks: bool = False) -> Iterator[Row]:
    """Stream the rows of a table. The separator is the file's own, unless one is given."""
    for lines in read_lines(path):
        delimiter = delimiter or separator(lines.text)
        yield from rows_of(path, lines, delimiter, remarks)


def separator(lines: list[str]) -> str:
    """The one that frees the most numbers. A comma may be a decimal one, so it yields in a tie."""
    lines = lines[:HEAD_LINES]

    def numbers(mark: str) -> tuple[int, int]:
        rows = [line[:2000].replace('"', "").split(mark) for line in lines if mark in line.strip()]
        found = sum(is_number(cell.strip()) for row in rows for cell in row)
        return found, len(rows) * (mark != " ")

    marks = ",;\t| "
    scores = {mark: numbers(mark) for mark in marks}
    if scores[" "][0] and any(_SPACED.match(line) for line in lines):
        scores[" "] = (0, 0)
    most = max(scores.values())[0]
    if most == 0:
        return max(marks, key=lambda mark: scores[mark])
    return next(mark for mark in ";\t|, " if scores[mark][0] == most)


def split(line: str, delimiter: str) -> list[str]:
    line = line.strip(" \n\0\x1a\ufeff")
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def names_in(heading: Row) -> list[str]:
    """Its words, each with its unit in brackets: a comment need not use the table's separator."""
    return re.findall(r"[^\s,;(\[]+(?:\s*[(\[].*?[)\]])?", " ".join(heading.cells))


def number(cell: str) -> float:
    """A number as a spreadsheet may write it: with a decimal comma or a typographic minus.

    Thousands may be grouped where that can mean nothing else, as in `470.000.000` and `1,200.5`.
    """
    if "_" in cell:
        raise ValueError(cell)
    cell = cell.replace("\u2212", "-")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        if not (grouped := _GROUPED.fullmatch(cell)):
            raise
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")


def is_number(cell: str) -> bool:
    try:
        return math.isfinite(number(cell))
    except ValueError:
        return False
