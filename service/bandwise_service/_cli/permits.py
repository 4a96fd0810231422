"""`bandwise cells permit`: put a spectrum database's saved answer, and show what is allowed."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from bandwise import BandwiseError, Cell, CellReport, Invalid, PermitReport
from bandwise_service._cli import terms
from bandwise_service._cli.connecting import LOCAL, Name, Url, connect
from bandwise_service._cli.output import Json, Token, Zone, print_json, print_table
from bandwise_service._cli.saved_answers import KINDS, read_permit
from bandwise_service._cli.times import Calendar, read_time
from bandwise_service._errors import Failure


def permit(
    cell_name: Name,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="An AFC or PAWS answer, or a CBRS heartbeat's. Without it, nothing is changed.",
        ),
    ] = None,
    grant: Annotated[
        Path | None, typer.Option(help="For CBRS: the request that was granted.")
    ] = None,
    grant_id: Annotated[
        str | None, typer.Option(metavar="ID", help="For CBRS: which grant, if FILE has several.")
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(
            show_default="cbrs, afc or paws",
            help="The permit to replace. Give each CBRS grant its own.",
        ),
    ] = None,
    issued: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", show_default="when FILE was saved", help="When the answer came."
        ),
    ] = None,
    zone: Zone = None,
    url: Url = LOCAL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Put a spectrum database's saved answer, and show each channel's cap."""
    dates = Calendar.named(zone)
    if file is None and (grant or grant_id or name or issued):
        raise Invalid("--grant, --grant-id, --name and --issued need a FILE")
    body = file and read_permit(file, grant, grant_id)
    with connect(url, token) as client:
        if file and body:
            name = name or next(kind for kind in KINDS if kind in body)
            try:
                client.put_permit(cell_name, name, body | _issued(body, file, issued, dates))
            except BandwiseError as error:
                raise _explained(error, file) from None
        (cell, _), report = client.get_cell(cell_name), client.state(cell_name)
    if as_json:
        print_json(msgspec.to_builtins({"permits": report.permits, "permitted": report.permitted}))
    else:
        _print(cell, report, dates)
    if name and (status := report.permits[name].status) in ("expired", "void"):
        raise Failure(f"{file} was stored, but it allows nothing: it is {status}")


def _issued(body: dict[str, Any], file: Path, given: str | None, dates: Calendar) -> dict[str, str]:
    """The file's time, not the present, so that an old file cannot undo a later revocation."""
    now = datetime.now(UTC)
    if given is not None:
        return {"issued": read_time(given, "--issued", dates, now).start.isoformat()}
    saved = min(now, datetime.fromtimestamp(file.stat().st_mtime, UTC)) if file.is_file() else now
    return {"issued": body.get("issued", saved.isoformat())}


def _explained(error: BandwiseError, file: Path) -> BandwiseError:
    if error.code == Invalid.code:
        return Invalid(error.detail).within(file)
    if error.code == "conflict":
        return Failure(
            f"{file}: {error.detail}. If this answer is the newer, say when with --issued"
        )
    return error


def _print(cell: Cell, report: CellReport, dates: Calendar) -> None:
    for name, stored in report.permits.items():
        print(f"Permit {name}: {_described(stored, dates)}")
    if not report.permitted:
        print("No channel of this cell has needs_permit, so permits have no effect on it.")
        return
    rows = []
    for channel in cell.channels:
        if (allowed := report.permitted.get(channel.id)) is None:
            continue
        where = channel.id, terms.hertz(channel.frequency) if channel.frequency else "-"
        if allowed.seconds_left is None:
            rows.append((*where, "no permit", "0 W", "", _lapsed(report, channel.id)))
            continue
        gain = cell.antenna_gain_db
        radiated = "-" if gain is None else terms.dbm(allowed.cap * 10 ** (gain / 10))
        cap = terms.dbm(allowed.cap), f"{allowed.cap:.4g} W"
        rows.append((*where, *cap, radiated, terms.span(allowed.seconds_left)))
    print(end="\n" * bool(report.permits))
    print_table(rows, "Channel", "Frequency", "Cap", "In watts", "EIRP", "Time left", numbers=True)


def _lapsed(report: CellReport, channel: str) -> str:
    """What a permit that is not in force says of the channel, if one does."""
    for stored in report.permits.values():
        if (cap := stored.caps.get(channel)) is not None:
            return f"{stored.status}, with a cap of {terms.dbm(cap)} ({cap:.4g} W)"
    return ""


def _described(stored: PermitReport, dates: Calendar) -> str:
    said = [stored.status]
    if stored.expires and stored.status in ("valid", "expired"):
        said[0] += f" {'until' if stored.status == 'valid' else 'at'} {dates.show(stored.expires)}"
    if stored.note:
        said.append(stored.note)
    if limits := stored.joint_limits:
        if limits.total_width is not None:
            said.append(f"at most {terms.hertz(limits.total_width)} in use at once")
        if limits.contiguous_width is not None:
            said.append(f"at most {terms.hertz(limits.contiguous_width)} side by side")
        if limits.shared_power:
            said.append("the channels in use share the lowest of their caps")
    return "; ".join(said)
