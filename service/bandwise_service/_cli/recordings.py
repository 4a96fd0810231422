"""`bandwise survey`, and the options that `replay` shares with it."""

import dataclasses
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bandwise import Cell, Invalid
from bandwise_service._cli.output import Json, Plot, note, print_json, print_table, writing

if TYPE_CHECKING:
    from bandwise.recordings import Survey

Sweeps = Annotated[
    Path,
    typer.Argument(
        help="From rtl_power, hackrf_sweep, soapy_power or RF Explorer, or two columns."
    ),
]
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
_EXAMPLES = {
    "max_power": "4 W",
    "slot_length": "10 ms",
    "max_price": "2 EUR/GB",
    "demand": "200 Mb/s",
}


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
    count, sweeps = len(result.channels), result.sweeps
    verdict = "idle" if result.floor_is_noise else "at the floor"
    return (
        f"{count} channel{'s' * (count > 1)} over {sweeps} sweep{'s' * (sweeps > 1)}, "
        f"{result.idle.mean():.0%} {verdict} (floor {result.floor_db:.1f} dB, "
        f"margin {result.margin_db:.1f} dB)"
    )


def example_cell(result: "Survey", tolerance: float) -> Cell:
    return result.cell(tolerance).changed(target_delay=10)


def _own(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"For --out. {text}")


def _cell(
    result: "Survey", tolerance: float, own: dict[str, str | None]
) -> tuple[dict[str, Any], str]:
    """The cell to write, in real units if any was given, and which figures are examples."""
    fields = example_cell(result, tolerance).model_dump(exclude_none=True)
    if not any(own.values()):
        return fields, "power, sensing and demand"
    given = _EXAMPLES | {name: text for name, text in own.items() if text}
    currency = re.sub(r"^[-+\d.\s]*(?:e[-+]?\d+)?|\s*(/| per ).*$", "", given["max_price"]).strip()
    width = result.channels[0].high_hz - result.channels[0].low_hz
    curve = {
        "shape": "power",
        "scale": given["demand"],
        "max_price": given["max_price"],
        "exponent": 2,
    }
    costs = (f"{cost} {currency}/h" for cost in (0.01, 0.05))
    fields = {
        "slot_length": given["slot_length"],
        "packet_size": "1500 B",
        "channel_width": f"{width / 1e6:.10g} MHz",
        **({"currency": currency} if currency else {}),
        "max_power": given["max_power"],
        "target_delay": fields["target_delay"],
        "sensing_technologies": [
            t | {"cost": c} for t, c in zip(fields["sensing_technologies"], costs, strict=True)
        ],
        "areas": [{"id": "all", "demand": {"normal": curve}}],
        "channels": fields["channels"],
    }
    Cell.read(fields)
    return fields, ", ".join(
        [*(n.replace("_", " ") for n in own if not own[n]), "sensing costs and errors"]
    )


def survey(
    sweeps: Sweeps,
    channel_width: Width,
    band: Band = None,
    out: Annotated[Path | None, typer.Option(metavar="CELL", help="Write a cell here.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Let --out replace a file.")] = False,
    floor_db: Floor = None,
    margin_db: Margin = None,
    collision_tolerance: Tolerance = 0.005,
    max_power: Annotated[
        str | None, _own("POWER", "The transmitter's power, as 4W or 36dBm.")
    ] = None,
    slot_length: Annotated[str | None, _own("TIME", "A slot's length, as 10ms.")] = None,
    max_price: Annotated[
        str | None, _own("PRICE", "The price at which nobody buys, as 2EUR/GB.")
    ] = None,
    demand: Annotated[str | None, _own("RATE", "The traffic if it were free, as 200Mb/s.")] = None,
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
    if any(own.values()) and not out:
        raise Invalid(
            "--max-power, --slot-length, --max-price and --demand are for the cell: add --out"
        )
    result = read_survey(sweeps, channel_width, band, floor_db, margin_db)
    fields, examples = _cell(result, collision_tolerance, own)
    if plot:
        from bandwise.recordings import plot_waterfall

        plot_waterfall(sweeps, result, plot)
    if out:
        with writing(out) as file:
            print(json.dumps(fields, indent=2, ensure_ascii=False), file=file)
        note(f"Wrote {out}. Its {examples} are examples: put in your own.")
    if as_json:
        names = ("sweeps", "floor_db", "margin_db", "floor_is_noise", "warnings")
        channels = [dataclasses.asdict(channel) for channel in result.channels]
        return print_json({name: getattr(result, name) for name in names} | {"channels": channels})
    print_table(
        (
            (c.id, f"{c.low_hz / 1e6:.10g}", f"{c.high_hz / 1e6:.10g}", f"{c.idle_probability:.0%}")
            for c in result.channels
        ),
        *("Channel", "From MHz", "To MHz", "Idle" if result.floor_is_noise else "At the floor"),
    )
    return print(describe(result))
