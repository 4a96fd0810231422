"""Pictures of one run."""

from pathlib import Path
from typing import Any

import numpy as np

from bandwise._support.plotting import figure, log_scale
from bandwise.simulation._tally import Estimate, Run

_NAMED_AREAS, _NAMED_LINES, _NAMED_BARS = 8, 5, 40
_PASSED = (
    "; a short run can pass it by luck, by packets\nsold but not yet sent, or by using the burst"
)


def plot_run(run: Run, bound: Estimate | None, path: Path) -> None:
    """Draw profit, backlog and collisions to a .png, .svg or .pdf file, or raise `Invalid`."""
    course, cell = run.course, run.cell
    period, slots = ("hour", 3600 / cell.slot_seconds) if cell.slot_seconds else ("slot", 1.0)
    amount, size = ("MB", cell.packet_bits / 8e6) if cell.packet_bits else ("packets", 1.0)
    rows = 2 if cell.sensing_channels else 1
    with figure(path, rows, 2, size=(12, 4 * rows)) as (profit, backlog, *collisions):
        so_far = slots * (course.revenue.sum(axis=1) - course.cost) / course.slots
        settled = course.slots >= run.slots // 200
        profit.plot(course.slots[settled], so_far[settled], label=run.policy or run.cell.policy)
        if bound:
            label = "long-run bound"
            if so_far[settled].max() > slots * bound.mean:
                label += _PASSED
            profit.axhline(slots * bound.mean, color="black", linestyle="--", label=label)
        profit.set(title=f"Profit per {period} so far", xlabel="slot", ylabel=cell.currency or "")
        profit.legend()
        waiting = size * (course.arrivals - course.delivered)
        for area, packets in zip(run.cell.areas, waiting.T, strict=True):
            backlog.plot(course.slots, packets, linewidth=0.8, label=area.id)
        backlog.set(title="Backlog, sampled", xlabel="slot", ylabel=amount, ylim=(0, None))
        if len(run.cell.areas) <= _NAMED_AREAS:
            backlog.legend()
        if collisions:
            _draw_budgets(collisions[0], collisions[1], run)


def _draw_budgets(lines: Any, bars: Any, run: Run) -> None:
    """Collisions against the budget, tolerance × slots + burst: over time, and by channel."""
    course, channels = run.course, run.cell.sensing_channels
    tolerances = np.array([channel.collision_tolerance or 0.0 for channel in channels])
    budgets = course.slots[:, None] * tolerances + run.cell.collision_burst + run.lateness
    worst = np.argsort(-course.collisions[-1] / budgets[-1], kind="stable")
    lines.plot(course.slots, course.collisions[:, worst[_NAMED_LINES:200]], "0.8", linewidth=0.6)
    named = worst[:_NAMED_LINES]
    shown = lines.plot(course.slots, course.collisions[:, named], linewidth=1.2)
    labels = [channels[i].id for i in named]
    for n, tolerance in enumerate(np.unique(tolerances[named])):
        alike = named[tolerances[named] == tolerance]
        style = {"color": "black", "linestyle": (0, (6 / (n + 1), 2))}
        shown += lines.plot(course.slots, budgets[:, alike[0]], **style)
        whose = (
            "" if len(alike) == len(named) else " of " + ", ".join(channels[i].id for i in alike)
        )
        labels.append(f"budget{whose}")
    lines.legend(shown, labels, loc="upper left")
    lines.set(title="Collisions so far, and the budget", xlabel="slot", ylim=(0, None))

    listed = np.sort(worst[:_NAMED_BARS])
    names, places = [channels[i].id for i in listed], np.arange(len(listed))
    bars.bar(places, budgets[-1, listed], fill=False, linewidth=0.7)
    colours = ["C3" if name in run.over_budget else "C0" for name in names]
    bars.bar(places, course.collisions[-1, listed], 0.6, color=colours)
    bars.set_xticks(places, names, rotation=90, size=8)
    which = "by channel" if len(listed) == len(channels) else f"on the worst {len(listed)} channels"
    broken = "; red broke it in some window" * bool(run.over_budget)
    bars.set_title(f"Collisions {which}, and the budget in outline{broken}")


def draw_collisions(axes: Any, run: Run) -> None:
    """Each channel's collision rate so far, coloured by tolerance, with that tolerance."""
    course = run.course
    tolerances = np.array([channel.collision_tolerance for channel in run.cell.sensing_channels])
    shown = course.slots >= min(100, run.slots)
    rates = course.collisions[shown] / course.slots[shown, None]
    for n, tolerance in enumerate(np.unique(tolerances)):
        colour, label = f"C{n % 10}", f"tolerance {tolerance:g}" if n < 5 else None
        alike = np.ma.masked_equal(rates[:, tolerances == tolerance], 0)
        axes.plot(course.slots[shown], alike, color=colour, linewidth=0.6, alpha=0.7)
        axes.axhline(tolerance, color=colour, linestyle="--", linewidth=2, label=label)
    axes.set(xlabel="slot", ylabel="collisions per slot")
    log_scale(axes.xaxis)
    if rates.any():
        log_scale(axes.yaxis)
    if len(tolerances):
        axes.legend()
