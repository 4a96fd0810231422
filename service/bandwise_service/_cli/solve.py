"""`bandwise solve`."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bandwise import Invalid
from bandwise.inputs import quoted, read_text
from bandwise_service._cli.output import Json, Plot, note, print_json, print_table
from bandwise_service._cli.policy_words import result_rows

if TYPE_CHECKING:
    from bandwise.admission import Model


def solve(
    model: Annotated[Path, typer.Argument(help="A hotspot, elastic, realtime or preemptive file.")],
    method: Annotated[
        str | None,
        typer.Option(
            help="hotspot: policy-iteration, lp. realtime: auto, exact, simulation. "
            "preemptive: policy-iteration, MPI, newMPI, linMPI."
        ),
    ] = None,
    best_channels: Annotated[
        str | None,
        typer.Option(metavar="D1,D2", help="hotspot: the best M at the lease cost D1 * M^D2."),
    ] = None,
    max_channels: Annotated[int, typer.Option(min=1, help="The largest M to try.")] = 8,
    best_prices: Annotated[
        str | None,
        typer.Option(metavar="DECAY", help="hotspot: the best prices; one decay, or one a class."),
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find an admission policy, and its gain over the baseline."""
    from bandwise import admission

    chosen, found = read_model_file(model), dict[str, Any]()
    with _status() as progress:
        if best_channels or best_prices:
            if best_channels and best_prices:
                raise Invalid("search for --best-channels or --best-prices, one at a time")
            chosen, found = _search(
                chosen, best_channels, max_channels, best_prices, plot, progress
            )
        solution = admission.solve(chosen, method, progress=progress)
        if plot and not found:
            admission.plot_solution(solution, plot)
    fields = {"model": chosen.model, **dataclasses.asdict(solution.result), **found}
    if not solution.result.converged:
        note("warning: this policy is not the best, and may be far from it; use the default method")
    if as_json:
        return print_json(fields)
    return print_table(result_rows(fields))


def read_model_file(path: Path) -> "Model":
    from bandwise.admission import read_model

    text = read_text(path)
    try:
        return read_model(text)
    except Invalid as error:
        raise error.within(path) from None


def _search(
    model: "Model",
    cost: str | None,
    most: int,
    prices: str | None,
    plot: Path | None,
    progress: Callable[[str], None],
) -> tuple["Model", dict[str, Any]]:
    from bandwise import admission

    if not isinstance(model, admission.HotspotModel):
        raise Invalid("--best-channels and --best-prices are for hotspot models")
    if cost:
        scale, exponent = _numbers(cost, "--best-channels", 2)
        trials = admission.search_channels(model, scale, exponent, most, progress)
        best, _ = admission.best_trial(trials)
        if plot:
            admission.plot_channels(trials, plot)
        profits = [result.profit_rate for _, result in trials]
        return best, {"best_channels": best.channels, "profit_by_channels": profits}
    decay = _numbers(prices or "", "--best-prices", len(model.classes), repeat=True)
    trials = admission.search_prices(model, decay, progress)
    best, _ = admission.best_trial(trials)
    if plot:
        admission.plot_prices(trials, decay, plot)
    return best, {"best_prices": [users.price for users in best.classes]}


def _numbers(text: str, flag: str, count: int, repeat: bool = False) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    numbers *= count if repeat and len(numbers) == 1 else 1
    if len(numbers) != count:
        raise Invalid(f"needs {count} numbers with commas between, not {quoted(text)}", field=flag)
    return numbers


@contextmanager
def _status() -> Iterator[Callable[[str], None]]:
    from rich.console import Console

    with Console(stderr=True).status("solving") as status:
        yield status.update
