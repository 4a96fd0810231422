"""Customers and outages in the simulated world, against their own distributions."""

import numpy as np
import pytest
from scipy import stats

from bandwise import Allocation, Invalid
from bandwise.simulation import Station, load_scenario, simulate
from tests.support.scenarios import changed, power_curve

PAPER = load_scenario("paper").with_cell(areas=[{"id": "a", "demand": {"m": power_curve(4)}}])
STREAMS = {"model": "streams", "mean_slots": 50, "packets_a_slot": 0.5}


def outcomes(slots, price=lambda slot: 3.0, admit=lambda slot: True, powers=(), **fields):
    """At a price of 3 the demand is 16 packets a slot."""
    station = Station(changed(PAPER, **fields), 5)
    for slot in range(slots):
        seen = station.observe()
        yield seen | station.transmit({"a": price(slot)}, {"a": admit(slot)}, powers)


def series(rows, field):
    return np.array([row[field]["a"] for row in rows])


def test_pareto_files_have_their_distribution():
    files = {"model": "pareto", "mean_packets": 2000, "shape": 1.5}
    sizes = series(outcomes(20_000, arrivals=files), "arrivals")
    sizes = sizes[sizes > 0]
    assert len(sizes) == pytest.approx(20_000 * 16 / 2000, rel=0.2)
    assert stats.kstest(sizes, stats.pareto(1.5, scale=2000 / 3).cdf).pvalue > 0.01


def test_streams_bring_the_demand_and_outlive_a_closed_area_at_their_own_price():
    closing = {"price": lambda t: 3.0 if t < 8000 else 5.0, "admit": lambda t: t < 8000}
    rows = list(outcomes(8200, arrivals=STREAMS, **closing))
    new, ongoing, revenue = (series(rows, name) for name in ("arrivals", "ongoing", "revenue"))
    assert (new + ongoing)[500:8000].mean() == pytest.approx(16, rel=0.05)
    assert (new + ongoing).sum() / new.sum() == pytest.approx(50, rel=0.05)
    assert new[8000:].sum() == 0 < ongoing[8020]
    assert revenue == pytest.approx(3 * (new + ongoing))


def test_the_load_multiplies_demand_in_turn():
    load = {"slots": 2, "factors": [1, 0, 2.5]}
    came = series(outcomes(8, load=load, arrivals={"model": "fluid"}), "arrivals")
    assert came.tolist() == [16, 16, 0, 0, 40, 40, 16, 16]


def test_outages_and_drops_show_in_what_the_agent_reports():
    outages = [
        {"from_slot": 3, "until_slot": 5},
        {"kind": "blocked", "from_slot": 6, "until_slot": 7},
    ]
    fields = {"outages": outages, "dropped_share": 0.1, "reports_backlog": True}
    trickle = [Allocation("l1", "a", 8.0, 0.01)]
    rows = list(outcomes(2000, powers=trickle, arrivals={"model": "fluid"}, **fields))
    delivered = series(rows, "delivered")
    assert (delivered[:8] > 0).tolist() == [False, True, True, False, False, True, True, True]
    assert [slot for slot, row in enumerate(rows) if "blocked" in row] == [6]
    assert (rows[-1]["backlog"]["a"] + delivered.sum()) / (16 * 1999) == pytest.approx(
        0.9, abs=0.01
    )


def test_a_run_counts_the_packets_and_money_of_streams():
    run = simulate(changed(PAPER, arrivals=STREAMS), 3000)
    sold, money = run.course.arrivals[-1, 0], run.course.revenue[-1, 0]
    price = money / sold
    assert sold / 3000 == pytest.approx(4 * (5 - price) ** 2, rel=0.25)
    assert run.areas["a"].delivered == pytest.approx(sold / 3000, rel=0.01)


def test_mistakes_are_named():
    with pytest.raises(Invalid, match=r"area_arrivals.*no area"):
        changed(PAPER, area_arrivals={"b": STREAMS})
    with pytest.raises(Invalid, match="until_slot"):
        changed(PAPER, outages=[{"from_slot": 5, "until_slot": 5}])
