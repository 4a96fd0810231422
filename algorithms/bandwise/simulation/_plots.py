"""Pictures of one run."""

from pathlib import Path
from typing import Any

import numpy as np

from bandwise._support.plotting import figure, log_scale
from bandwise.simulation._tally import Estimate, Run

_NAMED_AREAS = 8


def plot_run(run: Run, bound: Estimate | None, path: Path) -> None:
    """Draw profit, backlog and collisions to a .png, .svg or .pdf file, or raise `Invalid`."""
    course, cell = run.course, run.cell
    period, slots = ("hour", 3600 / cell.slot_seconds) if cell.slot_seconds else ("slot", 1.0)
    amount, size = ("MB", cell.packet_bits / 8e6) if cell.packet_bits else ("packets", 1.0)
    with figure(path, 1, 3, size=(14, 3.8)) as (profit, backlog, collisions):
        so_far = slots * (course.revenue.sum(axis=1) - course.cost) / course.slots
        settled = course.slots >= run.slots // 200
        profit.plot(course.slots[settled], so_far[settled], label=run.cell.policy)
        if bound:
            profit.axhline(
                slots * bound.mean, color="black", linestyle="--", label="long-run bound"
            )
        profit.set(title=f"Profit per {period} so far", xlabel="slot", ylabel=cell.currency or "")
        profit.legend()
        waiting = size * (course.arrivals - course.delivered)
        for area, packets in zip(run.cell.areas, waiting.T, strict=True):
            backlog.plot(course.slots, packets, linewidth=0.8, label=area.id)
        backlog.set(title="Backlog, sampled", xlabel="slot", ylabel=amount, ylim=(0, None))
        if len(run.cell.areas) <= _NAMED_AREAS:
            backlog.legend()
        draw_collisions(collisions, run)
        collisions.set_title("Collisions so far, by channel")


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
