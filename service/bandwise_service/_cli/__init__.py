"""The `bandwise` command. Each subcommand imports what it needs when run, to keep --help quick."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from bandwise import BandwiseError, Invalid
from bandwise_service._cli import data, forecast, live, load, recordings, serve, solve

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (
    serve.serve,
    live.demo,
    recordings.survey,
    live.replay,
    forecast.simulate,
    forecast.tune,
    forecast.figures,
    solve.solve,
    load.load,
    data.export,
):
    app.command()(_command)
app.command("import")(data.import_)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("bandwise"))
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
        print(f"bandwise: {error.detail}", file=sys.stderr)
        sys.exit(2 if isinstance(error, Invalid) else 1)
