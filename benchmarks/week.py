"""The scenario `week` under several controllers. With `service`, through a real one, restarted."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from bandwise.simulation import simulate
from tests.support.restarting import run_on_service
from tests.support.scenarios import WEEK, at_flat_price, changed, power_curve, with_curves

HOUR = WEEK.load.slots
SLOTS = HOUR * len(WEEK.load.factors)


def variants():
    def dearer(curve):
        return power_curve(curve.scale * 4 / 9, 1.5 * curve.max_price)

    held = WEEK.with_cell(price_hold=HOUR)
    yield "pmc", WEEK
    yield "held for an hour", held
    yield "held, learning from the right curve", with_curves(held, lambda curve: curve, learn=True)
    yield "held, learning from prices 1.5 times too high", with_curves(held, dearer, learn=True)
    yield "held, believing those prices", with_curves(held, dearer)
    yield from ((f"flat price {price}", at_flat_price(WEEK, price)) for price in (2.6, 2.8, 3.0))
    published = WEEK.with_cell(policy="pmc-paper", target_delay=None)
    yield "pmc-paper", published
    yield "pmc-paper, told the backlog", changed(published, reports_backlog=True)


def describe(scenario):
    run = simulate(scenario, SLOTS)
    delays = ", ".join(
        f"{name} {area.mean_delay_slots.mean:.1f}" for name, area in run.areas.items()
    )
    return f"profit {run.profit_per_slot.mean:.4f}; delay {run.mean_delay_slots.mean:.1f} ({delays}); {len(run.over_budget)} channels over budget"


def main():
    if sys.argv[1:] == ["service"]:
        with tempfile.TemporaryDirectory() as folder:
            revenue, state = run_on_service(Path(folder), WEEK, SLOTS, "--fsync", "everysec")
        totals = state.totals
        print(f"{totals.slots} slots, {totals.unsettled_slots} unsettled, {totals.resyncs} resyncs")
        print(
            f"profit {totals.profit / SLOTS:.4f}; booked revenue over the station's {totals.revenue / revenue:.9f}"
        )
        return
    labels, scenarios = zip(*variants(), strict=True)
    with ProcessPoolExecutor(2) as pool:
        for label, line in zip(labels, pool.map(describe, scenarios), strict=True):
            print(f"{label}: {line}", flush=True)


if __name__ == "__main__":
    main()
