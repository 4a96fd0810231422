"""The promise of recovery, and what a cell says while it is in trouble."""

import numpy as np
import pytest

from tests.support.disturbances import (
    TROUBLED,
    TROUBLES,
    WARM,
    Site,
    cell_of,
    promised_share,
    random_site,
    random_troubles,
)
from tests.support.scenarios import power_curve

LEARNING = {"rates": "lte", "snr_margin_db": "learned", "learn": True, "price_hold": 500}


def warmed(site, slots=WARM):
    site.run(slots)
    return site


def area_of(site):
    return site.state.report().areas["a0"]


@pytest.mark.parametrize("seed", range(6))
def test_any_cell_recovers_from_any_run_of_troubles(seed):
    site = warmed(random_site(seed))
    usual = warmed(site.twin(), TROUBLED).settled_profit()
    for run in range(3):
        troubles = random_troubles(3 * seed + run)
        earned = site.twin().suffer(troubles).settled_profit()
        assert earned >= promised_share(site.cell) * usual > 0, (site.cell, troubles)


@pytest.mark.parametrize("trouble", ["night", "outage", "blocked", "unsettled slots"])
def test_silence_teaches_nothing(trouble):
    site = warmed(Site(cell_of(**LEARNING), bias_db=3), 2250)
    site.suffer([(trouble, 1500)])
    before = area_of(site)
    after = area_of(site.suffer([(trouble, 2000)]))
    assert after.snr_margin_db == before.snr_margin_db
    assert after.demand["m"].markup == pytest.approx(before.demand["m"].markup, rel=0.5)
    assert 2 < after.snr_margin_db < 4.5
    assert np.median(site.prices[-2000:]) > 2


def test_a_price_that_nobody_pays_is_found_out_even_when_held():
    site = Site(cell_of(learn=True, curve=power_curve(2, 25), price_hold=50))
    assert site.run(100) <= 0
    site.run(5000)
    assert site.run(2000) > 0.85 * warmed(Site(cell_of())).run(2000)


def test_a_margin_that_loses_every_block_is_found_out():
    cell = cell_of(rates="lte", snr_margin_db="learned")
    assert warmed(Site(cell, bias_db=15), 1000).run(1000) > 0.9 * warmed(Site(cell), 1000).run(1000)


@pytest.mark.parametrize("trouble", [{"lost": 1}, {"lost": 1e9}, {"backlog": 1e6}])
def test_money_stops_going_on_packets_that_do_not_exist(trouble):
    site = warmed(Site(cell_of(), lease_price=1.5), 500)
    site.run(1, **trouble)
    site.run(1000, load=0)
    assert site.queue["a0"] == 0 < site.state.backlog()["a0"]
    spent = site.cost
    site.run(3000, load=0)
    assert site.cost - spent <= 2 * 4 * 1.5  # Two retries, on all four channels.
    site.run(500)
    site.run(200, load=0)
    assert site.state.backlog()["a0"] == 0 < area_of(site).written_off


def test_packets_that_waited_out_an_outage_are_delivered_and_none_is_written_off():
    site = warmed(Site(cell_of()), 500)
    site.run(1500, down=True)
    assert site.state.backlog()["a0"] == pytest.approx(site.queue["a0"])
    assert 0 < site.queue["a0"] < 2 * area_of(site).backlog_limit
    site.run(1000, load=0)
    assert (site.queue["a0"], site.state.backlog()["a0"], area_of(site).written_off) == (0, 0, 0)


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        ("night", None),
        ("trickle", None),
        ("outage", "not_delivering"),
        ("blocked", "blocked"),
        ("zero gains", "too_weak"),
        ("price spike", "too_weak"),
        ("unsettled slots", "no_outcomes"),
    ],
)
@pytest.mark.parametrize("fields", [{}, LEARNING], ids=["plain", "learning"])
def test_the_state_names_the_true_cause_for_as_long_as_it_lasts(trouble, cause, fields):
    site = warmed(Site(cell_of(**fields)), 300).suffer([(trouble, 300)])
    for _ in range(8):
        area = area_of(site.suffer([(trouble, 37)]))
        assert (area.cause if area.status == "unserved" else None) == cause
    if cause:
        assert site.state.why().areas["a0"].reason == cause
    assert area_of(warmed(site, 600)).status != "unserved"


def test_an_agent_that_sends_its_backlog_but_no_outcomes_is_still_served():
    site = warmed(Site(cell_of()), 100)
    site.run(100, reports=False, backlog=150)
    assert {channel.reason for channel in site.state.why().channels.values()} == {"used"}
    site.run(100, reports=False)
    assert site.state.why().areas["a0"].reason == "no_outcomes"


def test_bytes_for_packets_show_at_once():
    site = warmed(Site(cell_of()), 300)
    assert area_of(warmed(site, 2)).arrivals_over_demand is None
    site.run(2, load=1500)
    assert area_of(site).cause == "implausible_arrivals"
    assert area_of(site).arrivals_over_demand > 20


@pytest.mark.parametrize("wrong", [{"ongoing": {"a0": 30_000}}, {"revenue": {"a0": 1e7}}])
def test_bytes_as_ongoing_and_money_by_the_hour_show_too(wrong):
    site = warmed(Site(cell_of()), 300)
    site.previous |= wrong
    assert area_of(warmed(site, 1)).cause == "implausible_arrivals"


def test_one_absurd_backlog_does_not_leave_an_area_late():
    site = warmed(Site(cell_of()), 1000)
    site.run(1, backlog=1e7)
    site.run(1, backlog=site.queue["a0"])
    assert area_of(warmed(site, 100)).status == "served"


def test_the_runs_of_troubles_are_varied():
    met = {name for run in range(18) for name, _ in random_troubles(run)}
    assert len(met) >= len(TROUBLES) - 3


def test_draining_an_inherited_queue_does_not_raise_a_held_price():
    site = Site(cell_of(price_hold=200), lease_price=1.5)
    site.run(WARM)
    usual = max(site.prices[-1000:])
    site.queue["a0"] = 15_000.0
    site.run(1, backlog=site.queue["a0"])
    site.prices.clear()
    site.run(500)
    assert site.queue["a0"] > 3000 and max(site.prices) < 1.1 * usual


def test_packets_dropped_in_the_evening_raise_no_alarm_at_night_but_a_dead_radio_does_by_day():
    site = warmed(Site(cell_of()))
    site.run(1, lost=60)
    site.run(2000, load=0)
    assert site.state.report().backlog["a0"] > 40
    assert area_of(site).status != "unserved"
    site.run(150, down=True, load=0.1)
    assert (area_of(site).status, area_of(site).cause) == ("unserved", "not_delivering")


def test_a_backlog_stuck_at_a_full_buffer_does_not_keep_a_dead_cell_selling():
    site = warmed(Site(cell_of()))
    usual = site.run(500)
    site.run(1100, down=True, backlog=5000)
    assert site.queue["a0"] < 3 * usual * 10
    waiting = site.queue["a0"]
    site.run(250, backlog=5000)
    assert site.queue["a0"] < waiting / 2
