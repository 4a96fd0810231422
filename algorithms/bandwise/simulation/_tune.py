"""Choosing V: profit and delay both rise with it."""

import math

from bandwise._model.errors import Invalid
from bandwise.simulation._run import Progress, simulate
from bandwise.simulation._scenario import Scenario
from bandwise.simulation._tally import Run

_RUNS = 12
_SLOTS_PER_DELAY = 100
"""A shorter run would be mostly the filling of the queue, and understate the delay."""


def tune(
    scenario: Scenario,
    max_delay: float,
    slots: int = 20_000,
    seed: int = 0,
    *,
    progress: Progress | None = None,
) -> Run:
    """The most profitable run, among those tried, whose mean delay is within `max_delay` slots.

    Its V is `run.cell.v`. Every run meets the same draws, and a delay counts as within the limit
    only with its whole confidence interval, so that it should also hold on other draws.
    """
    if not max_delay >= 1:
        raise Invalid("must be at least 1: a packet leaves in a later slot", field="max_delay")
    if max_delay * _SLOTS_PER_DELAY > slots:
        raise Invalid(
            f"needs runs of at least {_SLOTS_PER_DELAY} times as many slots", field="max_delay"
        )
    v, low, high = scenario.cell.v, 0.0, math.inf
    within: list[Run] = []
    shortest = math.inf
    for n in range(_RUNS):
        run = simulate(scenario.with_cell(v=float(f"{v:.4g}")), slots, seed)
        delay = run.mean_delay_slots.mean + (run.mean_delay_slots.error or 0)
        shortest = min(shortest, delay)
        if delay <= max_delay:
            within.append(run)
            low = v
        else:
            high = v
        if progress:
            progress((n + 1) / _RUNS)
        if high < 1.01 * low or delay == 0:
            break
        if low > 0 and high < math.inf:
            v = math.sqrt(low * high)
        else:
            # Delay is roughly proportional to V; overshoot, further each time, to bracket it.
            v *= max_delay / delay * (1.1 + n**2 / 4) ** (1 if low else -1)
            v = min(max(v, 1e-12), 1e12)
    if not within:
        raise Invalid(
            f"no V reaches it; the shortest mean delay found is {shortest:.2f} slots",
            field="max_delay",
        )
    return max(within, key=lambda run: run.profit_per_slot.mean)
