"""`bandwise survey`, and the options that `replay` shares with it."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bandwise import Cell, Invalid
from bandwise_service._cli.output import (
    Json,
    Plot,
    note,
    print_json,
    print_table,
    progress_bar,
    writing,
)
from bandwise_service._cli.scenarios import in_decibels
from bandwise_service._cli.starter_cell import StarterCell
from bandwise_service._cli.starter_cell import example_cell as example_cell

if TYPE_CHECKING:
    from bandwise.recordings import Survey, SurveyedChannel

Sweeps = Annotated[
    Path,
    typer.Argument(
        help="From rtl_power, hackrf_sweep, soapy_power or RF Explorer, or a table of "
        "frequencies and levels; at most 4 GB."
    ),
]
Plan = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The channels of eu-tv, eu-tv-790, us-tv, cbrs or 6ghz."),
]
Width = Annotated[
    str | None, typer.Option(metavar="HZ", help="Without --plan: as 8000000, 8e6 or 8MHz.")
]
Band = Annotated[
    str | None, typer.Option(metavar="LOW:HIGH", help="As 470MHz:790MHz; by default all recorded.")
]
Floor = Annotated[float | None, in_decibels("The noise floor; by default estimated.")]
Margin = Annotated[
    float | None, in_decibels("Busy is this far above the floor; by default estimated.", least=0)
]
Tolerance = Annotated[float, typer.Option(min=0, max=1, help="Collisions per slot and channel.")]


def read_survey(
    sweeps: Path,
    width: str | None,
    band: str | None,
    floor_db: float | None,
    margin_db: float | None,
    plan: str | None = None,
) -> "Survey":
    from bandwise import recordings

    plans = ", ".join(recordings.CHANNEL_PLANS)
    if width is None and plan is None:
        raise Invalid(f"say where the channels lie: give --plan ({plans}) or --channel-width")
    with progress_bar("Reading sweeps") as progress:
        result = recordings.survey(
            sweeps,
            None if width is None else recordings.parse_frequency(width),
            None if band is None else recordings.parse_band(band),
            plan=plan,
            floor_db=floor_db,
            margin_db=margin_db,
            progress=progress,
        )
    if plan is None and band is None:
        note(
            f"note: the channels start where the recording does, at "
            f"{result.channels[0].low_hz / 1e6:.10g} MHz, which may not be where real ones do; "
            f"give --plan ({plans}) or --band LOW:HIGH"
        )
    for warning in result.warnings:
        note(f"warning: {warning}")
    return result


def describe(result: "Survey") -> str:
    count, sweeps = len(result.channels), result.sweeps
    doubtful = sum(channel.doubtful for channel in result.channels)
    verdicts = [f"{result.idle.mean():.0%} idle"] * (doubtful < count)
    verdicts += [f"{doubtful} doubtful"] * (doubtful > 0)
    return (
        f"{count} channel{'s' * (count > 1)} over {sweeps:,} sweep{'s' * (sweeps > 1)}, "
        f"{', '.join(verdicts)} (floor {result.floor_db:.1f} dB, margin {result.margin_db:.1f} dB)"
    )


def _idle(channel: "SurveyedChannel") -> str:
    """A channel that was ever busy never shows as 100%, nor one that was ever idle as 0%."""
    share = channel.idle_probability
    if channel.doubtful:
        return "doubtful"
    return f"{share if share in (0, 1) else min(max(share, 0.01), 0.99):.0%}"


def _own(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"For --out. {text}")


def survey(
    sweeps: Sweeps,
    channel_width: Width = None,
    band: Band = None,
    plan: Plan = None,
    out: Annotated[Path | None, typer.Option(metavar="CELL", help="Write a cell here.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Let --out replace a file.")] = False,
    floor_db: Floor = None,
    margin_db: Margin = None,
    collision_tolerance: Annotated[
        str, _own("RATE", "Collisions on each channel: an hour, as 180/h, or else a slot.")
    ] = "0.005",
    max_power: Annotated[
        str | None, _own("POWER", "The transmitter's power, as 4W or 36dBm.")
    ] = None,
    slot_length: Annotated[str | None, _own("TIME", "A slot's length, as 10ms.")] = None,
    max_price: Annotated[
        str | None, _own("PRICE", "The price at which nobody buys, as 2EUR/GB.")
    ] = None,
    demand: Annotated[str | None, _own("RATE", "The traffic if it were free, as 200Mb/s.")] = None,
    rates: Annotated[
        str | None,
        _own("MODEM", "The modem's levels: lte, nr-64qam or nr-256qam; by default Shannon's."),
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find each channel's occupancy in a sweep recording, and write a cell for them."""
    if out and out.is_file() and not force:
        raise Invalid(f"{out} exists; pass --force to replace it", field="--out")
    own = {
        "max_power": max_power,
        "slot_length": slot_length,
        "max_price": max_price,
        "demand": demand,
    }
    if (any(own.values()) or rates) and not out:
        raise Invalid(
            "--max-power, --slot-length, --max-price, --demand and --rates are for the cell: "
            "add --out"
        )
    starter = StarterCell(own, collision_tolerance, rates)
    result = read_survey(sweeps, channel_width, band, floor_db, margin_db, plan)
    fields = starter.fields(result)
    if plot:
        from bandwise.recordings import plot_waterfall

        plot_waterfall(sweeps, result, plot)
    if out:
        with writing(out) as file:
            print(json.dumps(fields, indent=2, ensure_ascii=False), file=file)
        note(f"Wrote {out}. {starter.describe(Cell.read(fields))}")
    if as_json:
        names = ("sweeps", "floor_db", "margin_db", "floor_is_noise", "warnings")
        channels = [
            dataclasses.asdict(channel) | ({"idle_probability": None} if channel.doubtful else {})
            for channel in result.channels
        ]
        return print_json({name: getattr(result, name) for name in names} | {"channels": channels})
    print_table(
        (
            (c.id, f"{c.low_hz / 1e6:.10g}", f"{c.high_hz / 1e6:.10g}", _idle(c))
            for c in result.channels
        ),
        *("Channel", "From MHz", "To MHz", "Idle"),
    )
    return print(describe(result))
