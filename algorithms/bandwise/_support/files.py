"""Reading users' files, however they were saved."""

import csv
import gzip
import io
import itertools
import json
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from bandwise._model.errors import Invalid
from bandwise._model.schema import text_encoding

_SAMPLE_LINES = 40
# A spreadsheet's errors, such as #REF! and #N/A, are no comments.
_REMARK = re.compile(r"sep=|#(?![A-Z/0]+[!?]$|N/A$)")
_NUMBER = re.compile(r"[-+\u2212]?\d*[.,]?\d+(e[-+]?\d+)?", re.IGNORECASE)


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


def read_rows(path: Path, delimiter: str | None = None) -> Iterator[Row]:
    """Stream the lines of a table, without blank lines, comments or trailing empty cells.

    The separator is the file's own, unless one is given.
    """
    number = 0
    with open_text(path) as text:
        try:
            head: list[str] = []
            with suppress(EOFError):  # It is raised again below, after these lines.
                head.extend(itertools.islice(text, _SAMPLE_LINES))
            delimiter = delimiter or _separator(head)
            for number, line in enumerate(itertools.chain(head, text), 1):
                if "\0" in line.rstrip("\0"):
                    raise Invalid(f"{path}, line {number}: this is a binary file, not text")
                cells = split(line, delimiter)
                if any(cells) and not _REMARK.match(cells[0]):
                    yield Row(number, cells, line.endswith("\n"))
        except EOFError:  # gzip was stopped along with the capture.
            yield Row(number + 1, [""], ended=False)
        except csv.Error as error:
            raise Invalid(f"{path}, line {number}: {error}") from None


def _separator(lines: list[str]) -> str:
    """The one that frees the most numbers. A comma may be a decimal one, so it yields in a tie."""

    def numbers(mark: str) -> tuple[int, int]:
        rows = [line[:2000].replace('"', "").split(mark) for line in lines if mark in line.strip()]
        found = sum(bool(_NUMBER.fullmatch(cell.strip())) for row in rows for cell in row)
        return found, len(rows) * (mark != " ")

    marks = ",;\t| "
    scores = {mark: numbers(mark) for mark in marks}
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


def number(cell: str) -> float:
    """A number as a spreadsheet may write it: with a decimal comma or a typographic minus."""
    if "_" in cell:
        raise ValueError(cell)
    return float(cell.replace(",", ".").replace("\u2212", "-"))


def is_number(cell: str) -> bool:
    try:
        return math.isfinite(number(cell))
    except ValueError:
        return False
