"""`bandwise load`."""

import asyncio
import dataclasses
import math
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from bandwise import Invalid
from bandwise_service._cli.live import Url, service_at
from bandwise_service._cli.output import Json, Token, note, print_json, print_table

if TYPE_CHECKING:
    from bandwise_service._harness.load import Trial

_HEADINGS = ("Cells", "Slots/s", "p50 ms", "p90 ms", "p99 ms", "Max ms", "Missed", "Errors")


def load(
    url: Url = None,
    token: Token = None,
    cells: Annotated[int, typer.Option(min=1, max=20_000, help="Base stations.")] = 10,
    slot_ms: Annotated[float, typer.Option(min=0.1, max=60_000, help="A slot's length.")] = 10,
    seconds: Annotated[float, typer.Option(min=0.1, max=3600, help="The length of a run.")] = 10,
    deadline_ms: Annotated[
        float | None, typer.Option(min=0.01, max=5000, help="By default, the slot's length.")
    ] = None,
    mode: Annotated[
        Literal["one-call", "two-call"], typer.Option(help="step, or plan and allocation.")
    ] = "one-call",
    scenario: Annotated[str, typer.Option(help="A file or built-in for each cell.")] = "paper",
    find_max: Annotated[
        bool, typer.Option("--find-max", help="Search from --cells for the most that are held.")
    ] = False,
    as_json: Json = False,
    group: Annotated[
        int, typer.Option(min=1, max=256, help="Cells that share each request, as at one site.")
    ] = 1,
) -> None:
    """Measure latency under many base stations, counted from when each slot was due."""
    from bandwise.simulation import load_scenario
    from bandwise_service._harness.capacity import find_capacity, holds
    from bandwise_service._harness.load import Load, trial
    from bandwise_service._runtime.process_limits import allow_many_connections
    from bandwise_service.client import Client

    if math.isnan(slot_ms + seconds + (deadline_ms or 0)):
        raise Invalid("--slot-ms, --seconds and --deadline-ms must be numbers")
    if url is not None:
        Client(url, token).close()  # It checks the URL.
    chosen = load_scenario(scenario)
    allow_many_connections()
    with service_at(url) as address:
        job = Load(address, token, chosen, mode, slot_ms, deadline_ms or slot_ms, seconds, group)

        async def run(count: int) -> "Trial":
            note(f"Running {count} cells for {seconds:g} s.")
            result = await trial(job, count)
            for warning in result.warnings:
                note(f"warning: {warning}")
            return result

        results = asyncio.run(find_capacity(run, cells)) if find_max else [asyncio.run(run(cells))]
    best = max(filter(holds, results), key=lambda result: result.cells, default=None)
    if as_json:
        search = {
            "max_cells": best.cells if best else 0,
            "trials": list(map(dataclasses.asdict, results)),
        }
        print_json(dataclasses.asdict(best or results[-1]) | (search if find_max else {}))
        return
    print_table(map(_row, results), *_HEADINGS)
    if find_max:
        print(f"Holds {best.cells if best else 0} cells with at most 1% of deadlines missed.")


def _row(result: "Trial") -> tuple[object, ...]:
    latencies = (result.p50_ms, result.p90_ms, result.p99_ms, result.max_ms)
    missed = f"{result.missed_deadlines} of {result.slots_due}"
    return (
        result.cells,
        result.slots_per_second,
        *(f"{ms:.2f}" for ms in latencies),
        missed,
        result.errors,
    )
