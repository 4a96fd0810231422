"""Figures 5 to 8 of Li, Huang and Li, for both policies, on the same draws."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bandwise._support.plotting import figure
from bandwise.simulation._bound import profit_bound
from bandwise.simulation._loading import load_scenario
from bandwise.simulation._plots import draw_collisions
from bandwise.simulation._run import Progress, simulate
from bandwise.simulation._scenario import Scenario
from bandwise.simulation._tally import Estimate, Run

POLICIES = ("pmc-paper", "pmc")
V_VALUES = (5, 10, 50, 100, 200)
IDLE_VALUES = tuple(n / 10 for n in range(11))
STRATEGIES = ("guess", "low", "high", "adaptive")
SWEEP_SHARE = 5
"""Figure 7 takes 88 runs, so each is this many times shorter."""

Runner = Callable[[Scenario, str, int], Run]


def draw_figures(folder: Path, slots: int, seed: int, progress: Progress) -> dict[str, Any]:
    """Write `figure-5.png` to `figure-8.png`, and return the numbers behind them."""
    short = max(slots // SWEEP_SHARE, 1)
    work = len(POLICIES) * (
        (len(V_VALUES) + 2) * slots + len(IDLE_VALUES) * len(STRATEGIES) * short
    )
    done = 0

    def run(scenario: Scenario, policy: str, length: int) -> Run:
        nonlocal done
        result = simulate(scenario.with_cell(policy=policy), length, seed)
        done += length
        progress(done / work)
        return result

    paper = load_scenario("paper")
    return {
        "figure_5": _collisions(folder / "figure-5.png", run, paper, slots),
        "figure_6": _trade_off(
            folder / "figure-6.png", run, paper, slots, profit_bound(paper, slots, seed)
        ),
        "figure_7": _technologies(folder / "figure-7.png", run, paper, short),
        "figure_8": _two_queues(folder / "figure-8.png", run, load_scenario("two-areas"), slots),
    }


def _collisions(path: Path, run: Runner, paper: Scenario, slots: int) -> dict[str, Any]:
    runs = {policy: run(paper, policy, slots) for policy in POLICIES}
    with figure(path, 1, 2, sharey=True) as panels:
        for axes, (policy, result) in zip(panels, runs.items(), strict=True):
            draw_collisions(axes, result)
            axes.set_title(f"{policy}: each channel's collision rate so far")
    return {
        policy: {"worst_collision_ratio": r.worst_collision_ratio} for policy, r in runs.items()
    }


def _bars(axes: Any, x: Any, estimates: list[Estimate], label: str, **style: Any) -> None:
    errors = [estimate.error or 0 for estimate in estimates]
    axes.errorbar(
        x, [e.mean for e in estimates], errors, marker="o", markersize=3, label=label, **style
    )


def _trade_off(
    path: Path, run: Runner, paper: Scenario, slots: int, bound: Estimate | None
) -> dict[str, Any]:
    assert bound is not None
    numbers: dict[str, Any] = {"v": V_VALUES, "profit_bound": bound.mean}
    with figure(path, 1, 2) as (backlog, profit):
        for policy in POLICIES:
            runs = [run(paper.with_cell(v=v), policy, slots) for v in V_VALUES]
            _bars(backlog, V_VALUES, [r.mean_backlog for r in runs], policy)
            _bars(profit, V_VALUES, [r.profit_per_slot for r in runs], policy)
            numbers[policy] = {
                "mean_backlog": [r.mean_backlog.mean for r in runs],
                "profit_per_slot": [r.profit_per_slot.mean for r in runs],
                "worst_collision_ratio": [r.worst_collision_ratio for r in runs],
            }
        top = [5 * v for v in V_VALUES]
        backlog.plot(V_VALUES, top, "k--", label="V × highest price")
        backlog.set(title="Mean backlog", xlabel="V", ylabel="packets")
        profit.axhline(bound.mean, color="black", linestyle="--", label="bound within tolerances")
        profit.set(title="Profit per slot", xlabel="V")
        backlog.legend()
        profit.legend()
    return numbers


def _variant(paper: Scenario, idle: float, strategy: str) -> Scenario:
    cell = paper.cell
    return paper.with_cell(
        channels=[
            c.model_copy(update={"idle_probability": idle}) if c.band == "sensing" else c
            for c in cell.channels
        ],
        sensing_technologies=[
            t for t in cell.sensing_technologies if strategy in (t.id, "adaptive")
        ],
    )


def _technologies(path: Path, run: Runner, paper: Scenario, slots: int) -> dict[str, Any]:
    numbers: dict[str, Any] = {"idle_probability": IDLE_VALUES}
    with figure(path, 1, 2, sharey=True) as panels:
        for axes, policy in zip(panels, POLICIES, strict=True):
            numbers[policy] = {}
            for strategy in STRATEGIES:
                variant = functools.partial(_variant, paper, strategy=strategy)
                profits = [
                    run(variant(idle), policy, slots).profit_per_slot for idle in IDLE_VALUES
                ]
                dashes = "--" if strategy == "adaptive" else "-"
                _bars(axes, IDLE_VALUES, profits, strategy, linestyle=dashes)
                numbers[policy][strategy] = [profit.mean for profit in profits]
            axes.set(title=f"{policy}: profit per slot", xlabel="idle probability")
            axes.legend(title="sensing")
    return numbers


def _two_queues(path: Path, run: Runner, scenario: Scenario, slots: int) -> dict[str, Any]:
    numbers: dict[str, Any] = {}
    with figure(path, 1, 2) as panels:
        for colour, policy in enumerate(POLICIES):
            course = run(scenario, policy, slots).course
            shown = course.slots >= slots // 50
            numbers[policy] = {}
            for axes, name in zip(panels, ("delivered", "revenue"), strict=True):
                means = getattr(course, name) / course.slots[:, None]
                numbers[policy][name] = means[-1].tolist()
                for queue, (values, dashes) in enumerate(
                    zip(np.transpose(means), ("-", "--"), strict=True)
                ):
                    label = f"{policy}, queue {queue + 1}"
                    axes.plot(course.slots[shown], values[shown], f"C{colour}{dashes}", label=label)
        for axes, title in zip(panels, ("Packets delivered", "Revenue"), strict=True):
            axes.set(title=f"{title} per slot so far", xlabel="slot")
        panels[1].figure.legend(
            *panels[1].get_legend_handles_labels(), loc="outside lower center", ncols=4
        )
    return numbers
