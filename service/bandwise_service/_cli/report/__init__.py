"""`bandwise report`: what a cell earned and how it used its channels, over a range of time."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec
import typer

from bandwise import BandwiseError, BookPeriod, Invalid
from bandwise.inputs import quoted
from bandwise_service._cli import terms
from bandwise_service._cli.connecting import LOCAL, Url, connect
from bandwise_service._cli.output import Json, Token, Zone, note, print_json, writing
from bandwise_service._cli.report import tables
from bandwise_service._cli.report.spreadsheet import as_csv
from bandwise_service._cli.report.statement import Question, Statement, read_statement
from bandwise_service._cli.times import Calendar, read_range, read_time
from bandwise_service._errors import Failure

if TYPE_CHECKING:
    from bandwise_service.client import Client

_TABLE_ROWS, _CHART_BARS = 50, 200
_SECONDS = 60  # A month of a large cell's books takes a while to send.


def report(
    name: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="A cell's id; by default every cell.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="TIME",
            show_default="today",
            help="As in yesterday, '2026-03-04 18:00' or 7d; or start, for all that is kept.",
        ),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option(
            "--to",
            metavar="TIME",
            show_default="now",
            help="The same. A day with no clock time is included whole.",
        ),
    ] = None,
    during: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Both at once, as in yesterday or 'last week'."),
    ] = None,
    zone: Zone = None,
    by: Annotated[
        Literal["minute", "hour", "day", "week", "month"] | None,
        typer.Option(help="The length of a row; by default one that suits the times."),
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Show only this channel. It may be repeated."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(help="Write the rows here, for a spreadsheet; - prints them.")
    ] = None,
    html: Annotated[
        Path | None, typer.Option(help="Write one page here, with each channel's budget and use.")
    ] = None,
    earnings: Annotated[
        bool, typer.Option("--earnings", help="Show money on that page too.")
    ] = False,
    url: Url = LOCAL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Show what was earned, and how each channel was used, between two times."""
    dates, now = Calendar.named(zone), datetime.now(UTC)
    if channel and csv:
        raise Invalid("does not go with --csv, whose rows are of whole cells", field="--channel")
    if as_json and csv == Path("-"):
        raise Invalid("only one of --json and --csv - can be printed")
    most_rows = _CHART_BARS if html else _TABLE_ROWS if name or csv or channel else 1
    question = Question(*_range(start, end, during, dates, now), dates, by, most_rows)
    with connect(url, token) as client:  # With a short timeout, in case there is no service.
        cells = [client.cell_status(name)] if name is not None else client.status()
    unreadable = [status.cell for status in cells if status.condition == "unreadable"]
    with connect(url, token, _SECONDS) as client:
        names = [status.cell for status in cells if status.cell not in unreadable]
        statements = list(_read_each(client, names, question))
    if channel:
        statements = _only(statements, channel)
    if html:
        from bandwise_service._cli.report.page import as_page

        _write(html, as_page(statements, dates, now, earnings))
    if csv:
        _write(csv, as_csv(statements, dates))
    if as_json:
        print_json({"cells": [_as_json(statement) for statement in statements]})
    elif csv or html:
        for statement in statements:
            for line in statement.notes:
                note(f"note: {statement.name}: {line}")
    else:
        _print(statements, question, now, in_full=bool(name or by or channel))
    if unreadable:
        raise Failure(f"the report leaves out what cannot be read: {terms.listed(unreadable)}")


def _range(
    start: str | None, end: str | None, during: str | None, dates: Calendar, now: datetime
) -> tuple[datetime | None, datetime | None]:
    if during is not None:
        if start is not None or end is not None:
            raise Invalid("takes the place of --from and --to", field="--during")
        span = read_time(during, "--during", dates, now)
        if span.start > now:
            raise Invalid(f"{dates.show(span.start)} is in the future", field="--during")
        return span.start, span.end if span.end > span.start else None
    if start is None and end is not None:
        raise Invalid("needs --from; use --from start for all that is kept", field="--to")
    if start == "start":
        return None, None if end is None else read_time(end, "--to", dates, now).end
    span = read_range("today" if start is None else start, end, dates, now)
    return span.start, None if end is None else span.end


def _read_each(client: "Client", names: list[str], question: Question) -> Iterator[Statement]:
    for name in names:
        try:
            yield read_statement(client, name, question)
        except BandwiseError as error:
            if error.code != "not_found":  # Or else it was deleted a moment ago.
                raise


def _only(statements: list[Statement], wanted: list[str]) -> list[Statement]:
    """The cells that have any of these channels, without their others."""

    def narrowed(period: BookPeriod) -> BookPeriod:
        return replace(period, channels={c: v for c, v in period.channels.items() if c in wanted})

    known = [{*s.total.channels, *(channel.id for channel in s.cell.channels)} for s in statements]
    for name in wanted:
        if not any(name in names for names in known):
            raise Invalid(f"there is no channel {quoted(name)} in this report", field="--channel")
    return [
        replace(s, total=narrowed(s.total), rows=[narrowed(row) for row in s.rows])
        for s, names in zip(statements, known, strict=True)
        if names.intersection(wanted)
    ]


def _write(path: Path, text: str) -> None:
    if path == Path("-"):
        sys.stdout.write(text)
        return
    with writing(path) as file:
        file.write(text)
    note(f"Wrote {path}.")


def _as_json(statement: Statement) -> Any:
    return msgspec.to_builtins(
        {
            "cell": statement.name,
            "currency": statement.cell.currency,
            "total": tables.grand_total(statement),
            "periods": [*filter(None, [statement.opening]), *statement.rows],
            "over_budget": statement.over_budget,
            "notes": statement.notes,
        }
    )


def _print(statements: list[Statement], question: Question, now: datetime, in_full: bool) -> None:
    dates = question.dates
    if not statements:
        print("There are no cells to report on.")
    elif in_full:
        for n, statement in enumerate(statements):
            print(end="\n" * bool(n))
            tables.print_statement(statement, dates)
    else:
        start = dates.show(question.start) if question.start else "the start"
        end = dates.show(min(question.end or now, now))
        tables.print_fleet(statements, f"All cells: {start} to {end}")
