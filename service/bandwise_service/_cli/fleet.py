"""`bandwise status`, `bandwise cells` and `bandwise pools`: daily work on a running service."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import typer

from bandwise import BandwiseError, Invalid
from bandwise.inputs import read_cell
from bandwise_service._cli import fleet_tables as tables
from bandwise_service._cli.changes import Change, cell_changes, changes
from bandwise_service._cli.connecting import LOCAL, Name, Url, connect
from bandwise_service._cli.output import Json, Token, note, print_json, print_table
from bandwise_service._cli.permits import permit
from bandwise_service._cli.policy_words import result_rows
from bandwise_service._cli.solve import read_model_file
from bandwise_service._cli.why import why

File = Annotated[Path, typer.Argument(help="Its JSON file.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show what would change.")]


def _if_present(read: Callable[[str], Any], name: str) -> Any:
    from bandwise_service.client import Refused

    try:
        return read(name)
    except Refused as refusal:
        if refusal.code != "not_found":
            raise
        return None


def status(url: Url = LOCAL, token: Token = None, as_json: Json = False) -> None:
    """Show how every cell is doing, worst first."""
    with connect(url, token) as client:
        cells = sorted(client.status(), key=tables.worst_first)
    if as_json:
        print_json({"cells": msgspec.to_builtins(cells)})
    elif cells:
        print_table(map(tables.status_row, cells), *tables.STATUS_HEADINGS)
        if details := [f"{c.cell}: {problem.detail}" for c in cells for problem in c.problems]:
            print("", *details, sep="\n")
    else:
        print("There are no cells. Make one with: bandwise cells apply ID FILE")


def show_cell(name: Name, url: Url = LOCAL, token: Token = None, as_json: Json = False) -> None:
    """Show a cell's areas, budgets, leases and permits. --json prints a file for apply."""
    with connect(url, token) as client:
        cell, version = client.get_cell(name)
        if as_json:
            return print_json(cell.model_dump(exclude_none=True) | {"config_version": version})
        rows = tables.cell_rows(cell, version, client.state(name))
        problems = client.cell_status(name).problems
    return print_table(rows + [("Problem", problem.detail) for problem in problems])


def apply_cell(
    name: Name,
    file: File,
    dry_run: DryRun = False,
    url: Url = LOCAL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Create or change a cell from a file, and show what changes. Its queues are kept."""
    cell = read_cell(file)
    if (
        not all(map(cell.target_of, cell.areas))
        and cell.packet_size
        and "v" not in cell.model_fields_set
    ):
        note("warning: the default v does not suit real units; set target_delay")
    with connect(url, token) as client:
        old, version = _if_present(client.get_cell, name) or (None, None)
        if not dry_run:  # With the version, so that what is shown is all that changes.
            client.put_cell(name, cell, config_version=version)
    if old and any(
        getattr(old, unit) not in (None, getattr(cell, unit))
        for unit in ("slot_seconds", "packet_bits", "currency")
    ):
        note("warning: reports will show the past in the new units too; save those you need first")
    found = old and cell_changes(old, cell, in_units=not as_json)
    _report("cell", name, found, dry_run, as_json)


def show_pool(name: Name, url: Url = LOCAL, token: Token = None, as_json: Json = False) -> None:
    """Show a pool's policy, users and totals."""
    with connect(url, token) as client:
        solved, state = client.get_pool(name), client.pool_state(name)
    if as_json:
        return print_json(solved | {"state": msgspec.to_builtins(state)})
    return print_table([*result_rows(solved), *tables.pool_rows(state)])


def apply_pool(
    name: Name,
    file: File,
    dry_run: DryRun = False,
    url: Url = LOCAL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Create or change a pool from a model's file, and show what changes. Its users stay."""
    model = read_model_file(file).model_dump(mode="json")
    with connect(url, token) as client:
        old = _if_present(client.get_pool, name)
        if not dry_run:
            client.put_pool(name, model)
    found = old and list(changes({field: old.get(field) for field in model}, model))
    _report("pool", name, found, dry_run, as_json)


def _report(kind: str, name: str, found: list[Change] | None, dry_run: bool, as_json: bool) -> None:
    """`found` is None for one that is new."""
    if as_json:
        listed = [change._asdict() for change in found or ()]
        return print_json(
            {kind: name, "created": found is None, "changes": listed, "applied": not dry_run}
        )
    for change in found or ():
        print(change)
    if found == []:
        return print(f"The {kind} {name} is unchanged.")
    verb = "create" if found is None else "change"
    return print(
        f"Would {verb} the {kind} {name}." if dry_run else f"{verb.title()}d the {kind} {name}."
    )


def _needs_no_token(url: str, kind: str, name: str) -> bool:
    with connect(url, None) as stranger:
        try:
            (stranger.state if kind == "cell" else stranger.pool_state)(name)
        except BandwiseError:
            return False
    return True


def _common(kind: Literal["cell", "pool"]) -> dict[str, Any]:
    def list_ids(url: Url = LOCAL, token: Token = None, as_json: Json = False) -> None:
        """Print the ids, one a line."""
        with connect(url, token) as client:
            names = client.cells() if kind == "cell" else client.pools()
        if as_json:
            print_json({f"{kind}s": names})
        else:
            print(*names, sep="\n", end="\n" * bool(names))

    def delete(
        name: Name,
        yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
        url: Url = LOCAL,
        token: Token = None,
        as_json: Json = False,
    ) -> None:
        """Delete one, with its queues, history and token."""
        with connect(url, token) as client:
            if not yes and not sys.stdin.isatty():
                raise Invalid(f"this deletes all that the {kind} has stored; pass --yes")
            if not yes:
                typer.confirm(
                    f"Delete the {kind} {name} and all it has stored?", abort=True, err=True
                )
            (client.delete_cell if kind == "cell" else client.delete_pool)(name)
        print_json({"deleted": name}) if as_json else print(f"Deleted the {kind} {name}.")

    def make_token(
        name: Name, url: Url = LOCAL, token: Token = None, as_json: Json = False
    ) -> None:
        """Make a token for its agent. The one before stops working."""
        with connect(url, token) as client:
            made = (client.cell_token if kind == "cell" else client.pool_token)(name)
        print_json({"token": made}) if as_json else print(made)
        if _needs_no_token(url, kind, name):
            note(
                "warning: this token protects nothing, as the service answers calls that have "
                "no token; start it with BANDWISE_ADMIN_TOKEN set"
            )

    return {"list": list_ids, "delete": delete, "token": make_token}


CELL_COMMANDS = {"apply": apply_cell, "show": show_cell, "why": why, "permit": permit} | _common(
    "cell"
)
POOL_COMMANDS = {"apply": apply_pool, "show": show_pool} | _common("pool")
