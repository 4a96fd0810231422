"""Target delays, margins, learned demand and held prices, judged by the simulated world."""

import csv
import functools
import io
import itertools

import numpy as np
import pytest

from bandwise import OutcomeRequest, StepRequest, pmc
from bandwise.simulation import Station, load_scenario, profit_bound, simulate, tune
from tests.support.scenarios import (
    GUESSES,
    band,
    changed,
    daily_swing,
    earned,
    power_curve,
    with_a_far_area,
)

PAPER = load_scenario("paper").with_cell(target_delay=10)
LTE = PAPER.with_cell(rates="lte")


@functools.cache
def bound_of_paper():
    return profit_bound(PAPER).mean


def columns(scenario, slots, *names):
    simulate(scenario, slots, 3, per_slot=(text := io.StringIO()))
    rows = list(csv.DictReader(io.StringIO(text.getvalue())))
    return [np.array([float(row[name]) for row in rows]) for name in names]


class Live:
    """A cell under the slot rules, stored and read back at every reconfiguration."""

    def __init__(self, scenario):
        self.station, self.state, self.slot = (
            Station(scenario, 4),
            pmc.configure(None, scenario.cell),
            0,
        )

    def configure(self, **fields):
        layout = pmc.CellFormat()
        self.state = layout.decode(
            layout.encode(None, pmc.configure(self.state, self.state.cell.changed(**fields)))
        )

    def run(self, slots, selling=True):
        """Returns the mean delay over all areas."""
        waited = sold = 0
        for self.slot in range(self.slot + 1, self.slot + 1 + slots):  # noqa: B020
            seen = self.station.observe() | {"sensing": self.station.sense_all("high")}
            self.state, step, _ = pmc.step(self.state, self.slot, StepRequest.read(seen))
            happened = self.station.transmit(step.prices, step.admit, step.allocations)
            happened["arrivals"] = happened["arrivals"] if selling else {}
            self.state, closed, _ = pmc.outcome(
                self.state, self.slot, OutcomeRequest.read(happened)
            )
            waited, sold = (
                waited + sum(closed.backlog.values()),
                sold + sum(happened["arrivals"].values()),
            )
        return waited / max(sold, 1)


@pytest.mark.parametrize(
    ("scenario", "share"),
    [
        (PAPER, 0.985),
        (load_scenario("near-far").with_cell(target_delay=10), 0.98),
        (LTE, 0.98),
        (PAPER.with_cell(price_hold=500), 0.96),
    ],
    ids=["paper", "near-far", "lte", "held"],
)
def test_it_earns_close_to_the_bound_at_its_delay(scenario, share):
    run = simulate(scenario, 20_000, 2)
    assert share < run.profit_per_slot.mean / profit_bound(scenario).mean < 1.01
    assert all(9 < area.mean_delay_slots.mean < 11 for area in run.areas.values())
    assert run.over_budget == []


def test_the_units_of_money_and_packets_change_nothing():
    def run(money, packets):
        scenario = band(
            6,
            3,
            demand=packets**3,
            money=money / packets,
            fees=packets,
            rate_scale=packets,
            target_delay=10,
        )
        areas = [
            {
                "id": "a0",
                "demand": {"m": power_curve(3 * packets**3 / money**2, 5 * money / packets)},
            }
        ]
        found = simulate(
            changed(scenario.with_cell(areas=areas), arrivals={"model": "fluid"}), 1500, 1
        )
        return (
            found.profit_per_slot.mean / money,
            found.mean_delay_slots.mean,
            sum(found.collisions.values()),
        )

    usual = run(1, 1)
    assert usual[0] > 0
    for money, packets in ((2**-20, 1), (2**20, 1), (1, 2**10), (2**-10, 2**-4)):
        assert run(money, packets) == pytest.approx(usual, rel=1e-6)


@pytest.mark.parametrize(
    "scenario", [daily_swing(4000), with_a_far_area(0.1)], ids=["daily", "far"]
)
def test_every_area_keeps_its_delay(scenario):
    areas = simulate(scenario, 24_000, 2).areas.values()
    assert all(0 < area.mean_delay_slots.mean < 11 for area in areas)


def test_the_backlog_stays_within_its_bound():
    scenario = changed(
        daily_swing(400),
        primary_users={
            "model": "changing",
            "phases": [{"slots": 300, "idle_probability": p} for p in (0.6, 0)],
        },
    )
    arrivals, backlog = columns(scenario, 3000, "arrivals:a", "backlog:a")
    assert backlog.max() <= 41 * arrivals.max()


def test_an_area_that_cannot_be_served_sells_nothing_and_costs_the_other_nothing():
    dead = with_a_far_area(1e-4)
    alone = changed(PAPER, fading={"a": dead.fading["near"]})
    run = simulate(dead, 8000)
    assert run.areas["far"].arrivals == 0
    assert run.profit_per_slot.mean > 0.97 * simulate(alone, 8000).profit_per_slot.mean
    live = Live(dead)
    live.run(200)
    assert {name: a.status for name, a in live.state.report().areas.items()} == {
        "far": "unserved",
        "near": "served",
    }


def test_the_delay_follows_a_reconfiguration_and_paid_packets_are_delivered():
    live = Live(PAPER)
    live.run(1000)
    for fields, target in (({"max_power": 2}, 10), ({"target_delay": 4, "max_power": 8}, 4)):
        live.configure(**fields)
        assert live.run(6000) == pytest.approx(target, rel=0.1)
    assert live.state.backlog()["a"] > 0
    live.run(100, selling=False)
    assert live.state.backlog()["a"] == 0


@pytest.mark.parametrize(
    ("reports", "fixed"), [({"bias_db": 3, "noise_db": 1}, (4, 5, 6)), ({"bias_db": 1}, (1,))]
)
def test_the_learned_margin_is_nearly_the_best(reports, fixed):
    def profit(margin):
        return earned(
            simulate(changed(LTE, gain_reports=reports).with_cell(snr_margin_db=margin), 8000, 2),
            2000,
            8000,
        )

    best = max(map(profit, fixed))
    assert profit("learned") > 0.95 * best
    assert profit(0) < 0.5 * best


@pytest.mark.parametrize("guess", GUESSES)
def test_demand_is_learned_from_a_wrong_guess(guess):
    assert earned(simulate(GUESSES[guess], 16_000, 2), 6000, 16_000) > 0.95 * bound_of_paper()


def test_learning_recovers_when_demand_changes_and_can_be_read_back():
    scenario = GUESSES["price 3 times too high"]
    dearer = {"a": {"peak": power_curve(5.5 / 4, 10), "quiet": power_curve(2.75 / 4, 10)}}
    run = simulate(
        changed(
            scenario, true_demand=[*scenario.true_demand, {"from_slot": 6000, "areas": dearer}]
        ),
        20_000,
    )
    assert (
        earned(run, 12_000, 20_000)
        > 0.96 * profit_bound(changed(PAPER, true_demand=[{"areas": dearer}])).mean
    )
    live = Live(scenario)
    live.run(4000)
    learned = live.state.report().areas["a"].demand
    live.configure(max_power=7)
    assert live.state.report().areas["a"].demand == learned
    assert len(learned["peak"].points) == 2
    for price, demand in learned["peak"].points:
        assert demand == pytest.approx(5.5 * (5 - price) ** 2, rel=0.15)


@pytest.mark.parametrize("learns", [False, True])
def test_a_held_price_changes_at_most_once_in_its_hold(learns):
    area = {"id": "a", "learn_demand": learns, "demand": {"m": power_curve(4)}}
    [prices] = columns(PAPER.with_cell(areas=[area], price_hold=50), 2000, "price:a")
    moves = np.diff(prices).nonzero()[0]
    assert len(moves) > 20
    assert min(b - a for a, b in itertools.pairwise(moves)) >= 50


def test_tune_limits_each_area_and_searches_as_far_as_it_must():
    for scenario in (load_scenario("near-far"), band(4, 2, demand=2, money=1e-12)):
        run = tune(scenario, 8, 2000)
        assert 6 < max(area.mean_delay_slots.mean for area in run.areas.values()) <= 8
    assert run.cell.v > 1e12
    assert 5 < tune(PAPER, 8, 2000).cell.target_delay <= 8
