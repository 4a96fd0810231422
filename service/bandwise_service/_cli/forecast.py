"""`bandwise simulate`, `bandwise tune` and `bandwise figures`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from bandwise import Invalid
from bandwise_service._cli import limits, output, policies, runs
from bandwise_service._cli.output import Json, Plot, Seed, Slots, print_json, print_table
from bandwise_service._cli.scenarios import (
    LeasePrice,
    SnrDb,
    TargetDelay,
    open_scenario,
    overridden,
    plain_or_text,
)

if TYPE_CHECKING:
    from bandwise.simulation import Run, Scenario

Source = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A cell's file, a scenario's, or paper, two-areas, near-far or week.",
    ),
]
Policy = Annotated[
    Literal["pmc", "pmc-paper"] | None, typer.Option(help="In place of the cell's policy.")
]
Smoothing = Annotated[float | None, typer.Option(help="In place of the cell's backlog_smoothing.")]


def _report(
    scenario: "Scenario",
    assumed: list[str],
    run: "Run",
    seed: int,
    plot: Path | None,
    as_json: bool,
    with_limits: bool = False,
) -> None:
    from bandwise.simulation import profit_bound, profit_limits

    with output.progress_bar("Estimating the bound"):
        bound = profit_bound(scenario, run.slots, seed)
    found = None
    if with_limits:
        with output.progress_bar("Finding what limits the profit") as progress:
            found = profit_limits(scenario, run, seed, progress=progress)
    if as_json:
        fields = runs.run_fields(run) | runs.bound_fields(bound, seed, assumed)
        print_json(fields | (limits.fields(found) if found else {}))
    else:
        rows = runs.run_rows(run, limits.beside_bound(run, bound) if bound else runs.NO_BOUND)
        print_table(
            [
                *(("" if n else "Assumed", each) for n, each in enumerate(assumed)),
                *rows,
                *(limits.rows(run, found) if found else ()),
            ]
        )
    if warning := runs.unsent_warning(run) if run.policy else runs.scale_warning(run, bound):
        output.note(f"warning: {warning}")
    if plot:
        from bandwise.simulation import plot_run

        plot_run(run, bound, plot)


def simulate(
    scenario: Source,
    policy: Annotated[
        str | None, typer.Option(help=f"In place of the cell's policy: {policies.FORMS}.")
    ] = None,
    target_delay: TargetDelay = None,
    v: Annotated[
        float | None, typer.Option(help="Run on this V, and hold no target delay.")
    ] = None,
    backlog_smoothing: Smoothing = None,
    snr_db: SnrDb = None,
    lease_price: LeasePrice = None,
    slots: Slots = 100_000,
    seed: Seed = 0,
    csv: Annotated[Path | None, typer.Option(help="Write one row a slot here.")] = None,
    no_limits: Annotated[
        bool, typer.Option("--no-limits", help="Do not work out what limits the profit.")
    ] = False,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Forecast profit, delay and collisions, and say what limits the profit."""
    from bandwise import simulation

    given, assumed = open_scenario(scenario, snr_db, lease_price)
    label, chosen, make = policies.enter(policy, given) if policy else policies.Entrant("", given)
    named = chosen.cell.policy if policy and not make else None
    chosen = overridden(
        chosen, target_delay, policy=named, v=v, backlog_smoothing=backlog_smoothing
    )
    with (
        output.writing(csv) if csv else nullcontext() as rows,
        output.progress_bar("Simulating") as progress,
        policies.users_code(label, bool(make)),
    ):
        run = simulation.simulate(
            chosen, slots, seed, policy=make, per_slot=rows, real_units=True, progress=progress
        )
    _report(chosen, assumed, run, seed, plot, as_json, not (no_limits or run.policy))


def tune(
    scenario: Source,
    max_delay: Annotated[
        str,
        typer.Option(
            metavar="DELAY",
            help="The mean delay allowed in each area: slots, or a time such as 100ms.",
        ),
    ],
    policy: Policy = None,
    backlog_smoothing: Smoothing = None,
    snr_db: SnrDb = None,
    lease_price: LeasePrice = None,
    slots: Annotated[
        int | None,
        typer.Option(min=1, help="Per run; by default 20,000, or more for a long delay."),
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find the most profitable target delay, or V, that keeps every area within a delay."""
    from bandwise import simulation

    given, assumed = open_scenario(scenario, snr_db, lease_price)
    chosen = overridden(given, policy=policy, backlog_smoothing=backlog_smoothing)
    if isinstance(limit := plain_or_text(max_delay), str):
        try:
            limit = given.cell.changed(policy="pmc", target_delay=limit).target_delay or 0.0
        except Invalid as error:
            raise Invalid(
                error.detail.removeprefix("target_delay: "), field="--max-delay"
            ) from None
    slots = slots or round(min(max(20_000, 100 * limit + 1), 200_000))
    with output.progress_bar("Tuning") as progress:
        run = simulation.tune(chosen, limit, slots, seed, progress=progress)
    _report(chosen, assumed, run, seed, None, as_json)


def figures(
    out: Annotated[Path, typer.Option(help="The folder to draw into.")] = Path("figures"),
    slots: Slots = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Redraw Figures 5 to 8 of the PMC paper for both policies, with the numbers behind them."""
    from bandwise.simulation import draw_figures

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Invalid(f"cannot make {out}: {error.strerror}", field="out") from None
    with output.progress_bar("Simulating") as progress:
        numbers = draw_figures(out, slots, seed, progress)
    if as_json:
        print_json(numbers)
    else:
        print(f"Drew figure-5.png to figure-8.png in {out}; --json prints their numbers.")
