"""`bandwise compare`: several policies on the same draws."""

from typing import TYPE_CHECKING, Annotated

import typer

from bandwise import Invalid
from bandwise_service._cli import output, policies, runs, terms
from bandwise_service._cli.forecast import Source
from bandwise_service._cli.output import Json, Seed, Slots, print_json, print_table
from bandwise_service._cli.scenarios import (
    LeasePrice,
    SnrDb,
    TargetDelay,
    open_scenario,
    overridden,
)
from bandwise_service._errors import Failure

if TYPE_CHECKING:
    from bandwise.simulation import Estimate, Run, Scenario


def compare(
    scenario: Source,
    named: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[POLICY]...",
            help=f"Each is {policies.FORMS}.",
            show_default="pmc and pmc-paper",
        ),
    ] = None,
    target_delay: TargetDelay = None,
    snr_db: SnrDb = None,
    lease_price: LeasePrice = None,
    slots: Slots = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Run several policies on the same draws, and print their results side by side."""
    from bandwise.simulation import profit_bound, simulate

    given, assumed = open_scenario(scenario, snr_db, lease_price)
    given = overridden(given, target_delay)
    entrants = [policies.enter(text, given) for text in named] if named else _built_in(given)
    results, failures = [], list[Exception]()
    for label, chosen, make in entrants:
        try:
            with output.progress_bar(label) as progress, policies.users_code(label, bool(make)):
                run = simulate(chosen, slots, seed, policy=make, progress=progress)
            results.append((label, run))
        except (Invalid, Failure) as error:  # The other runs may have taken hours.
            failures.append(error)
    if results:
        with output.progress_bar("Estimating the bound"):
            bound = profit_bound(given, slots, seed)
        if as_json:
            fields = [{"label": label} | runs.run_fields(run) for label, run in results]
            print_json(runs.bound_fields(bound, seed, assumed) | {"runs": fields})
        else:
            _print(results, bound)
    for label, run in results:
        if warning := runs.unsent_warning(run):
            output.note(f"warning: {label}: {warning}")
    for failure in failures[:-1]:
        output.note(str(failure))
    if failures:
        raise failures[-1]


def _built_in(scenario: "Scenario") -> list[policies.Entrant]:
    entrants = [policies.enter("pmc", scenario)]
    try:
        entrants.append(policies.enter("pmc-paper", scenario))
    except Invalid as error:
        output.note(f"pmc-paper is left out: {error}")
    return entrants


def _print(results: list[tuple[str, "Run"]], bound: "Estimate | None") -> None:
    cell, slots = results[0][1].cell, results[0][1].slots
    money = terms.profit(cell)
    time = terms.duration(cell, min(run.mean_delay_slots.mean for _, run in results))
    rows = [
        (
            label,
            runs.scaled(run.profit_per_slot, money),
            f"{run.profit_per_slot.mean / bound.mean:.1%}" if bound and bound.mean > 0 else "-",
            runs.scaled(run.mean_delay_slots, time) if run.course.arrivals.any() else "-",
            f"{runs.delivered_share(run):.1%}" if run.course.arrivals.any() else "-",
            f"{sum(run.collisions.values()):,}",
            f"EXCEEDED on {len(run.over_budget)}" if run.over_budget else _kept(run),
        )
        for label, run in results
    ]
    headings = (f"Profit, {money.name}", "Of the bound", f"Delay, {time.name}", "Delivered")
    print_table(rows, "Policy", *headings, "Collisions", "Budgets", numbers=True)
    shown = runs.in_unit(bound, money) if bound else runs.NO_BOUND
    print(f"\n{slots:,} slots each. Profit bound: {shown}.")
    if late := results[0][1].lateness:
        print(
            f"Reports can be {late:,} slots late, so each budget allows {late:,} more collisions."
        )
    if bound and any(run.profit_per_slot.mean > bound.mean for _, run in results):
        print("A run can pass it by luck, by exceeding a budget, or by selling more than it sends.")


def _kept(run: "Run") -> str:
    burst = run.cell.collision_burst
    needed_more = any(
        run.collisions[channel.id] > (channel.collision_tolerance or 0) * run.slots + burst
        for channel in run.cell.sensing_channels
    )
    return "only with lateness" if run.lateness and needed_more else "kept"
