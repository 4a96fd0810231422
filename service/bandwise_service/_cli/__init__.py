"""The `bandwise` command. Each subcommand imports what it needs when run, to keep --help quick."""

import sys
from typing import Annotated

import typer

from bandwise import BandwiseError, Invalid, __version__
from bandwise_service._cli import (
    compare,
    data,
    fleet,
    forecast,
    helping,
    live,
    load,
    recordings,
    report,
    serve,
    solve,
)

app = helping.group(
    "Prices, spectrum and power for a secondary operator, slot by slot.",
    {
        "demo": live.demo,
        "survey": recordings.survey,
        "simulate": forecast.simulate,
        "compare": compare.compare,
        "tune": forecast.tune,
        "replay": live.replay,
        "serve": serve.serve,
        "status": fleet.status,
        "report": report.report,
        "solve": solve.solve,
        "load": load.load,
        "export": data.export,
        "import": data.import_,
        "figures": forecast.figures,
    },
)
app.add_typer(
    helping.group("Manage cells, their permits and their tokens.", fleet.CELL_COMMANDS),
    name="cells",
)
app.add_typer(
    helping.group("Manage pools, which serve admission policies.", fleet.POOL_COMMANDS),
    name="pools",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _bandwise(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Prices, spectrum and power for a secondary operator, slot by slot."""


def main() -> None:
    try:
        app(prog_name="bandwise")
    except BandwiseError as error:
        for each in (error, *getattr(error, "others", ())):
            print(f"bandwise: {getattr(each, 'detail', each)}", file=sys.stderr)
        sys.exit(2 if error.code == Invalid.code else 1)
