"""`bandwise demo` and `bandwise replay`: a base station on the live service."""

import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from bandwise import Cell, Invalid
from bandwise.inputs import read_cell
from bandwise_service._cli import output, recordings, runs, scenarios
from bandwise_service._cli.output import Json, Seed, Slots, Token, note, print_json, print_table

if TYPE_CHECKING:
    from bandwise.simulation import Run, Station
    from bandwise_service.client import Client

Url = Annotated[
    str | None, typer.Option(help="A running service; by default a private one on loopback.")
]
_IDLE_SLOT_SECONDS = 0.02


@contextmanager
def service_at(url: str | None, *flags: str) -> Iterator[str]:
    from bandwise_service._harness.private_service import local_service

    with ExitStack() as stack:
        if url is None:
            note("Starting the service; the first start compiles for about a minute.")
            url = stack.enter_context(local_service(*flags)).url
            note(f"Console: {url}/")
        yield url


def _drive(client: "Client", name: str, station: "Station", slots: int) -> "Run":
    from bandwise_service._harness.base_station import drive

    with output.progress_bar("Running slots") as progress:
        return drive(client, name, station, slots, progress)


def _unused_cell(url: str, token: str | None, name: str) -> Cell:
    """Made-up slots must never be mixed into the books, or the budgets, of a real radio."""
    from bandwise_service.client import Client

    with Client(url, token) as client:
        if client.state(name).last_slot is not None:
            raise Invalid(f"the cell {name} has run already; use one that has not", field="--live")
        return client.get_cell(name)[0]


def demo(
    slots: Slots = 2000,
    seed: Seed = 0,
    keep_running: Annotated[
        bool, typer.Option("--keep-running", help="Go on after the summary, until Ctrl-C.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run the service and a simulated base station against it, over real HTTP."""
    from bandwise.simulation import Station, load_scenario
    from bandwise_service._harness.base_station import DEADLINE_SECONDS, play_slot
    from bandwise_service.client import Client

    scenario = load_scenario("paper").with_cell(target_delay=10)
    with service_at(None) as url, Client(url) as client:
        client.put_cell("demo", scenario.cell)
        run = _drive(client, "demo", Station(scenario, seed), slots)
        if as_json:
            print_json(runs.run_fields(run))
        else:
            print_table(runs.run_rows(run))
        if keep_running:
            print(end="", flush=True)
            note(f"Still running: see {url}/ and stop with Ctrl-C.")
            agent = client.agent("demo", deadline=DEADLINE_SECONDS)
            station = Station(scenario, seed + 1)
            with suppress(KeyboardInterrupt):
                while True:
                    play_slot(agent, station)
                    time.sleep(_IDLE_SLOT_SECONDS)


def replay(
    sweeps: recordings.Sweeps,
    channel_width: recordings.Width = None,
    band: recordings.Band = None,
    plan: recordings.Plan = None,
    cell: Annotated[
        Path | None,
        typer.Option(help="A cell of these channels; by default the one that survey would write."),
    ] = None,
    live: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="Run this cell at --url, and leave it there. It must have had no slot.",
        ),
    ] = None,
    snr_db: scenarios.SnrDb = None,
    lease_price: scenarios.LeasePrice = None,
    slots: Slots = 2000,
    url: Url = None,
    token: Token = None,
    gains: Annotated[Path | None, typer.Option(help="A CQI or SNR trace.")] = None,
    gains_column: Annotated[str | None, typer.Option(help="The trace's column.")] = None,
    gains_unit: Annotated[
        Literal["cqi", "db", "linear"] | None, typer.Option(help="Its unit.")
    ] = None,
    floor_db: recordings.Floor = None,
    margin_db: recordings.Margin = None,
    collision_tolerance: recordings.Tolerance = 0.005,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Drive the service with a sweep recording as the primary users."""
    from bandwise.simulation import Scenario, Station
    from bandwise_service._harness.base_station import remove
    from bandwise_service.client import Client

    if gains is None and (gains_column or gains_unit):
        raise Invalid("--gains-column and --gains-unit describe the file given as --gains")
    survey = recordings.read_survey(sweeps, channel_width, band, floor_db, margin_db, plan)
    if live:
        if cell or not url:
            raise Invalid("needs --url, and takes the place of --cell", field="--live")
        chosen = _unused_cell(url, token, live)
    else:
        chosen = read_cell(cell) if cell else recordings.example_cell(survey, collision_tolerance)
    scenario, assumed = scenarios.around(chosen, snr_db, lease_price)
    models: dict[str, Any] = {
        "primary_users": {
            "model": "recording",
            "path": str(sweeps),
            "channel_width": channel_width,
            "plan": plan,
        }
    }
    if gains:
        fading = {"model": "trace", "path": str(gains), "column": gains_column, "unit": gains_unit}
        models["fading"] = dict.fromkeys(scenario.fading, fading)
    station = Station(Scenario.read(dict(scenario) | models), seed, recording=survey)
    measured = [f"primary users: {recordings.describe(survey)}, one sweep a slot, looping"]
    modelled = ["sensing errors", *(said for field, said in assumed.items() if field not in models)]
    for trace in list(station.traces.values())[:1]:
        column = f" of {trace.column}" if trace.column else ""
        measured.append(
            f"gains: {len(trace.gains):,} values{column} read as {trace.unit}, "
            "each channel from its own starting point"
        )
        for warning in trace.warnings:
            note(f"warning: {warning}")

    name = live or f"replay-{secrets.token_hex(4)}"
    with service_at(url) as address, Client(address, token) as client:
        try:
            if not live:
                client.put_cell(name, station.cell)
            run = _drive(client, name, station, slots)
        finally:
            if not live:
                remove(client, name)
    if as_json:
        print_json(runs.run_fields(run) | {"measured": measured, "modelled": modelled})
    else:
        sources = [
            *(("Measured", part) for part in measured),
            *(("Modelled", part) for part in modelled),
        ]
        print_table(sources + runs.run_rows(run))
