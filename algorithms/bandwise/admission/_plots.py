"""Pictures of solved policies and of searches."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bandwise._support.plotting import figure
from bandwise.admission._elastic import ElasticModel, ElasticResult, Link
from bandwise.admission._hotspot.model import HotspotResult
from bandwise.admission._hotspot.search import Trial, at_prices, best_trial
from bandwise.admission._preemptive.model import PreemptiveModel, PreemptiveResult
from bandwise.admission._realtime.model import RealtimeResult
from bandwise.admission._solution import Solution

_POINTS = 2000


def plot_solution(solution: Solution, path: Path) -> None:
    """Draw the policy to a .png, .svg or .pdf file. Raises `Invalid` if it cannot be written."""
    model, result = solution.model, solution.result
    with figure(path, size=(6.4, 4.2)) as (axes,):
        if isinstance(model, ElasticModel) and isinstance(result, ElasticResult):
            _thresholds(axes, model, result)
        elif isinstance(model, PreemptiveModel) and isinstance(result, PreemptiveResult):
            _switching_curve(axes, model, result)
        elif isinstance(result, RealtimeResult):
            _revenues(axes, result)
        elif isinstance(result, HotspotResult):
            _service_quality(axes, result)
        axes.legend()


def _thresholds(axes: Any, model: ElasticModel, result: ElasticResult) -> None:
    profits = Link(model).threshold_profits()[: max(4 * result.threshold, 100) + 2]
    shown = np.unique(np.linspace(0, len(profits) - 1, _POINTS).astype(int))
    axes.plot(shown - 1, profits[shown], label="threshold policy")
    axes.plot(result.threshold, result.profit_rate, "o", label=f"best: {result.threshold}")
    axes.axhline(result.lockout_profit_rate, color="black", linestyle="--", label="lockout")
    axes.set(xlabel="largest occupancy at which a secondary is admitted", ylabel="profit rate")


def _switching_curve(axes: Any, model: PreemptiveModel, result: PreemptiveResult) -> None:
    y = np.arange(len(result.admit_up_to))
    full = (model.channels - model.secondary.bandwidth * y) // model.primary.bandwidth + 0.5
    edge = np.array(result.admit_up_to) + 0.5
    axes.fill_between(y, -0.5, edge, step="mid", color="#9fcf9f", label="admit")
    axes.fill_between(y, edge, full, step="mid", color="#b2432f", label="refuse")
    axes.set(
        xlabel="secondaries in service", ylabel="primaries in service", title="Switching curve"
    )


def _revenues(axes: Any, result: RealtimeResult) -> None:
    axes.plot(*zip(*result.threshold_revenues, strict=True), "o-", label="threshold policy")
    others = {
        "optimum": result.optimal_revenue,
        "rollout": result.rollout_revenue,
        "greedy": result.greedy_revenue,
    }
    for colour, (label, revenue) in enumerate(others.items(), 1):
        if revenue is not None:
            axes.axhline(
                revenue, color=f"C{colour}", linestyle="--", label=f"{label}: {revenue:.4g}"
            )
    axes.set(xlabel="threshold", ylabel="revenue per slot")


def _service_quality(axes: Any, result: HotspotResult) -> None:
    classes = np.arange(len(result.blocking or []))
    axes.bar(classes - 0.2, result.blocking or [], 0.4, label="blocking")
    axes.bar(classes + 0.2, result.dropping or [], 0.4, label="dropping")
    title = "Refusals and evictions" if result.feasible else "The limits cannot be met"
    axes.set(xlabel="class", ylabel="share", xticks=classes, title=title)


def plot_channels(trials: Sequence[Trial], path: Path) -> None:
    """Draw the profit of each trial of `search_channels`."""
    with figure(path, size=(6.4, 4.2)) as (axes,):
        channels = [model.channels for model, _ in trials]
        _profits(axes, channels, trials)
        axes.set(xlabel="channels leased", xticks=channels)


def plot_prices(trials: Sequence[Trial], decay: Sequence[float], path: Path) -> None:
    """Profit as each class's price moves away from the best, with the others held."""
    model, _ = best_trial(trials)
    best = np.array([users.price for users in model.classes])
    with figure(path, 1, len(best), sharey=True) as panels:
        for k, axes in enumerate(panels):
            prices = np.maximum(best[k] + np.linspace(-1.5, 1.5, 13) / decay[k], 0)
            varied = [np.where(np.arange(len(best)) == k, price, best) for price in prices]
            _profits(axes, prices.tolist(), [at_prices(model, decay, each) for each in varied])
            axes.axvline(best[k], color="grey", linestyle=":")
            axes.set(xlabel=f"price of class {k}")


def _profits(axes: Any, x: Sequence[float], trials: Sequence[Trial]) -> None:
    optimal = [np.nan if r.profit_rate is None else r.profit_rate for _, r in trials]
    axes.plot(x, optimal, "o-", label="optimal, where the limits can be met")
    sharing = [result.complete_sharing_profit_rate for _, result in trials]
    axes.plot(x, sharing, "s--", label="complete sharing, which ignores them")
    axes.set(ylabel="profit rate")
    axes.legend()
