"""The scenario `week`, with short hours, through the client and a service that is restarted."""

import pytest

from bandwise.simulation import simulate
from tests.support.restarting import run_on_service
from tests.support.scenarios import WEEK, changed, with_curves

pytestmark = pytest.mark.system

HOUR, SLOTS = 24, 24 * 168


def test_the_service_earns_just_what_the_simulator_does(tmp_path):
    def shortened(slot):
        return slot * HOUR // WEEK.load.slots

    outages = [
        {
            "kind": o.kind,
            "from_slot": shortened(o.from_slot),
            "until_slot": shortened(o.until_slot) + 60,
        }
        for o in WEEK.outages
    ]
    week = changed(WEEK, load={"slots": HOUR, "factors": WEEK.load.factors}, outages=outages)
    week = with_curves(week, lambda curve: curve, learn=True).with_cell(price_hold=HOUR)
    revenue, state = run_on_service(tmp_path, week, SLOTS, "--fsync", "everysec")
    run, totals = simulate(week, SLOTS), state.totals
    assert (totals.slots, totals.unsettled_slots, totals.resyncs) == (SLOTS, 0, 0)
    assert totals.revenue == pytest.approx(revenue)
    assert totals.profit / SLOTS == pytest.approx(run.profit_per_slot.mean)
    assert totals.collisions == run.collisions
