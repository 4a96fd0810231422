"""What commands share: their common options, progress bars, tables and files."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Annotated

import typer

from bandwise import Invalid

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same draws.")]
Slots = Annotated[int, typer.Option(min=1, max=10**12, help="How many slots to run.")]
Plot = Annotated[Path | None, typer.Option(help="Draw to this .png, .svg or .pdf file.")]
Zone = Annotated[
    str | None,
    typer.Option(
        show_default="this machine's", help="The time zone, as in Europe/Berlin, UTC or +05:30."
    ),
]
Token = Annotated[
    str | None,
    typer.Option(envvar="BANDWISE_ADMIN_TOKEN", help="The token for the service at --url."),
]


def print_json(content: object) -> None:
    print(json.dumps(content, allow_nan=False))


def note(text: str) -> None:
    print(text, file=sys.stderr)


def print_table(rows: Iterable[Iterable[object]], *headings: str, numbers: bool = False) -> None:
    """Plain aligned text, so that no id or file name is taken for markup.

    With `numbers`, every column but the first is aligned on the right.
    """
    cells = [[str(cell) for cell in row] for row in ([headings] if headings else []) + list(rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        aligned = (
            cell.rjust(widths[n]) if numbers and n else cell.ljust(widths[n])
            for n, cell in enumerate(row)
        )
        print("  ".join(aligned).rstrip())


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. The bar shows only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done: bar.update(task, completed=done, total=1)


@contextmanager
def writing(path: Path) -> Iterator[IO[str]]:
    """Write a file that takes the place of an existing one only once it is whole."""
    in_place = path.exists() and not path.is_file()
    partial = path if in_place else path.with_name(f".{path.name}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            yield file
        if not in_place:
            partial.replace(path)
    except OSError as error:
        raise Invalid(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not in_place and partial.exists():
            partial.unlink()
