"""Choosing V, or the target delay: profit and delay both rise with either."""

import math

from bandwise._model.errors import Invalid
from bandwise.simulation._run import Progress, simulate
from bandwise.simulation._scenario import Scenario
from bandwise.simulation._tally import AreaRun, Run

_RUNS = 40
_LEAST_V, _MOST_V = 1e-15, 1e30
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
    """The most profitable run tried in which every area's mean delay is within the limit.

    It searches `run.cell.v`, or `run.cell.target_delay` if no area runs on V. Every run meets the
    same draws, and a delay counts as within `max_delay` slots only with its whole confidence
    interval, so that it should also hold on other draws. Raises `Invalid` if no run is.
    """
    if not max_delay >= 1:
        raise Invalid("must be at least 1: a packet leaves in a later slot", field="max_delay")
    if max_delay * _SLOTS_PER_DELAY > slots:
        raise Invalid(
            f"needs runs of at least {_SLOTS_PER_DELAY} times as many slots", field="max_delay"
        )
    cell = scenario.cell
    paced = all(map(cell.target_of, cell.areas))
    if paced:
        own = [area.model_copy(update={"target_delay": None}) for area in cell.areas]
        scenario = scenario.with_cell(areas=own)
    knob, least, most = (
        ("target_delay", 2.0, max(max_delay, 2.0)) if paced else ("v", _LEAST_V, _MOST_V)
    )
    value, low, high = most if paced else cell.v, 0.0, math.inf
    within: list[Run] = []
    shortest = (math.inf, "")
    for n in range(_RUNS):
        run = simulate(scenario.with_cell(**{knob: float(f"{value:.4g}")}), slots, seed)
        delay, area = max((_at_most(found), name) for name, found in run.areas.items())
        shortest = min(shortest, (delay, area))
        if delay <= max_delay:
            within.append(run)
            low = value
        else:
            high = value
        if progress:
            progress((n + 1) / (n + 4))
        if high < 1.02 * low or delay == 0 or low == most or high == least:
            break
        if low > 0 and high < math.inf:
            value = math.sqrt(low * high)
        else:
            # Delay is roughly proportional to either; overshoot, further each time, to bracket it.
            overshoot = 1.02 + n / 20 if paced else 1.1 * 1.5 ** (n * n / 2)
            value = min(
                max(value * max_delay / delay * overshoot ** (1 if low else -1), least), most
            )
    if not within:
        fix = "" if paced else "; set target_delay, which stops selling what cannot be delivered"
        raise Invalid(
            f"no {knob} reaches it: area {shortest[1]} waits {shortest[0]:.3g} slots at best{fix}",
            field="max_delay",
        )
    return max(within, key=lambda run: run.profit_per_slot.mean)


def _at_most(area: AreaRun) -> float:
    return area.mean_delay_slots.mean + (area.mean_delay_slots.error or 0)
