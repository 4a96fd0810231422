"""`bandwise survey`, and the options that `replay` shares with it."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bandwise_service._cli.output import Json, Plot, note, print_json, print_table, writing

if TYPE_CHECKING:
    from bandwise.recordings import Survey

Sweeps = Annotated[Path, typer.Argument(help="From rtl_power, hackrf_sweep or soapy_power.")]
Width = Annotated[str, typer.Option(metavar="HZ", help="As 8000000, 8e6 or 8MHz.")]
Band = Annotated[
    str | None, typer.Option(metavar="LOW:HIGH", help="As 470MHz:790MHz; by default all recorded.")
]
Floor = Annotated[float | None, typer.Option(help="The noise floor; by default estimated.")]
Margin = Annotated[
    float | None,
    typer.Option(min=0, help="Busy is this far above the floor; by default estimated."),
]
Tolerance = Annotated[float, typer.Option(min=0, max=1, help="Collisions per slot and channel.")]


def read_survey(
    sweeps: Path, width: str, band: str | None, floor_db: float | None, margin_db: float | None
) -> "Survey":
    from bandwise import recordings

    result = recordings.survey(
        sweeps,
        recordings.parse_frequency(width),
        None if band is None else recordings.parse_band(band),
        floor_db=floor_db,
        margin_db=margin_db,
    )
    for warning in result.warnings:
        note(f"warning: {warning}")
    return result


def describe(result: "Survey") -> str:
    return (
        f"{len(result.channels)} channels over {result.sweeps} sweep{'s' * (result.sweeps > 1)}, "
        f"{result.idle.mean():.0%} idle (floor {result.floor_db:.1f} dB, "
        f"margin {result.margin_db:.1f} dB)"
    )


def survey(
    sweeps: Sweeps,
    channel_width: Width,
    band: Band = None,
    out: Annotated[Path | None, typer.Option(metavar="CELL", help="Write a cell here.")] = None,
    floor_db: Floor = None,
    margin_db: Margin = None,
    collision_tolerance: Tolerance = 0.005,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find each channel's occupancy in a sweep recording, and write a cell for them."""
    result = read_survey(sweeps, channel_width, band, floor_db, margin_db)
    if plot:
        from bandwise.recordings import plot_waterfall

        plot_waterfall(sweeps, result, plot)
    if out:
        with writing(out) as file:
            print(
                result.cell(collision_tolerance).model_dump_json(indent=2, exclude_none=True),
                file=file,
            )
        note(f"Wrote {out}. Its power, sensing and demand are examples: put in your own.")
    if as_json:
        names = ("sweeps", "floor_db", "margin_db", "warnings")
        channels = [dataclasses.asdict(channel) for channel in result.channels]
        return print_json({name: getattr(result, name) for name in names} | {"channels": channels})
    print_table(
        (
            (c.id, f"{c.low_hz / 1e6:.10g}", f"{c.high_hz / 1e6:.10g}", f"{c.idle_probability:.0%}")
            for c in result.channels
        ),
        *("Channel", "From MHz", "To MHz", "Idle"),
    )
    return print(describe(result))
