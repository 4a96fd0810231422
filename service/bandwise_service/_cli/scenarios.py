"""What `simulate`, `tune` and `replay` run: a scenario, or a cell and what is assumed around it."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bandwise import Cell, Invalid
from bandwise.inputs import quoted, read_cell, read_json
from bandwise_service._cli.output import note

if TYPE_CHECKING:
    from bandwise.simulation import Scenario


def in_decibels(text: str, least: float = -math.inf) -> Any:
    """An option that takes `3`, `3 dB` or `2,5`."""

    def parse(given: str) -> float:
        plain = re.sub(r"(?i)\s*db(m|fs)?\s*$", "", given).replace(",", ".").replace("\u2212", "-")
        if isinstance(value := plain_or_text(plain), str):
            raise typer.BadParameter(f"{quoted(given)} is not a level, such as 3 or '3 dB'")
        if value < least:
            raise typer.BadParameter(f"must be at least {least:g}")
        return value

    return typer.Option(parser=parse, metavar="DB", help=text)


SnrDb = Annotated[
    float | None,
    in_decibels("For a cell: the mean SNR with all its power on one channel; by default 16.5."),
]
LeasePrice = Annotated[
    str | None,
    typer.Option(
        metavar="PRICE",
        help="For a cell: a leased channel's price, as 2 EUR/h; by default none is on offer.",
    ),
]
TargetDelay = Annotated[
    str | None,
    typer.Option(metavar="DELAY", help="In place of the cell's: slots, or a time such as 100ms."),
]


def plain_or_text(given: str) -> float | str:
    """A flag holds what a file would: a plain number, or a quantity with its unit."""
    try:
        return float(given)
    except ValueError:
        return given


def around(
    cell: Cell, snr_db: float | None, lease_price: str | None
) -> tuple["Scenario", dict[str, str]]:
    from bandwise.simulation import assume_scenario

    price = None if lease_price is None else plain_or_text(lease_price)
    return assume_scenario(cell, snr_db=snr_db, lease_price=price)


def open_scenario(
    source: str, snr_db: float | None, lease_price: str | None
) -> tuple["Scenario", list[str]]:
    """A scenario, and what had to be assumed."""
    from bandwise.recordings import read_trace
    from bandwise.simulation import list_assumptions, load_scenario

    path = Path(source)
    if (
        path.is_file()
        and isinstance(fields := read_json(path), dict)
        and "cell" not in fields
        and "fading" not in fields
    ):
        scenario, assumed = around(read_cell(path), snr_db, lease_price)
        return scenario, list(assumed.values())
    scenario = load_scenario(source)
    if snr_db is not None or lease_price is not None:
        raise Invalid("--snr-db and --lease-price are for a bare cell; a scenario has its own")
    for model in scenario.fading.values():
        if model.model == "trace":
            for warning in read_trace(model.path, column=model.column, unit=model.unit).warnings:
                note(f"warning: {warning}")
    return scenario, list(list_assumptions(scenario).values())


def overridden(
    scenario: "Scenario", target_delay: str | None = None, **flags: object
) -> "Scenario":
    """A flag holds in every area. Asking for V, or for the policy that needs it, drops targets."""
    given = {name: value for name, value in flags.items() if value is not None}
    on_v = "v" in given or given.get("policy") == "pmc-paper"
    if on_v and target_delay is not None:
        raise Invalid(
            "cannot be used with V, or with pmc-paper, which runs on V", field="--target-delay"
        )
    if on_v or target_delay is not None:
        given["target_delay"] = None if target_delay is None else plain_or_text(target_delay)
        given["areas"] = [
            area.model_copy(update={"target_delay": None}) for area in scenario.cell.areas
        ]
    return scenario.with_cell(**given)
