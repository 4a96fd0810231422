import csv
import io
import itertools
import tracemalloc

import numpy as np
import pytest

from bandwise import AllocationRequest, Invalid, OutcomeRequest, PlanRequest, pmc
from bandwise.simulation import Scenario, load_scenario, profit_bound, simulate, tune
from bandwise.simulation._builtin import BUILT_IN
from bandwise.simulation._station import Station
from bandwise.simulation._world import World
from tests.support.cells import areas, leasing, sensing, small

PAPER = BUILT_IN["paper"]
LEARNED = [
    {k: v for k, v in c.items() if k != "idle_probability"} for c in PAPER["cell"]["channels"]
]


@pytest.mark.parametrize(
    ("name", "reference"), [("paper", 60.2), ("two-areas", 98.0), ("near-far", 79.7)]
)
def test_pmc_earns_97_percent_of_the_bound_within_budget_and_with_less_delay(name, reference):
    scenario = load_scenario(name)
    bound, ours = profit_bound(scenario), simulate(scenario, 50_000, 7)
    published = simulate(scenario.with_cell(policy="pmc-paper"), 50_000, 7)
    assert bound.mean == pytest.approx(reference, abs=0.2)
    assert 0.97 * bound.mean <= ours.profit_per_slot.mean <= bound.mean
    assert ours.mean_delay_slots.mean <= published.mean_delay_slots.mean
    assert (ours.over_budget, len(published.over_budget)) == ([], 20)


def test_smoothing_earns_more_without_more_delay():
    plain, smooth = (
        simulate(load_scenario("near-far").with_cell(backlog_smoothing=s), 15_000)
        for s in (0, 0.75)
    )
    assert smooth.profit_per_slot.mean > 1.005 * plain.profit_per_slot.mean
    assert smooth.mean_delay_slots.mean <= plain.mean_delay_slots.mean


def test_the_bound_matches_a_case_solved_by_hand():
    # One free channel that always carries 2 packets: sell 2 at the price where 2 (5 - q)^2 = 2.
    cell = {"max_power": 3, "channels": [leasing("l")], "areas": areas("a")}
    fading = {"a": {"model": "lognormal", "mean_db": 0, "sigma_db": 0}}
    free = {"model": "choice", "prices": [0]}
    scenario = Scenario.read({"cell": cell, "fading": fading, "lease_price": free})
    assert profit_bound(scenario).mean == pytest.approx(2 * 4, rel=1e-3)


def test_learned_probabilities_cost_under_two_percent_and_recover_from_a_change():
    phases = [{"slots": 4000, "idle_probability": 0.02}, {"slots": 10**6, "idle_probability": 0.6}]
    changing = Scenario.read(PAPER | {"primary_users": {"model": "changing", "phases": phases}})

    def late_profit(scenario):
        course = simulate(scenario, 20_000).course
        profit, start = (
            course.revenue.sum(axis=1) - course.cost,
            np.searchsorted(course.slots, 6000),
        )
        return profit[-1] - profit[start]

    assert late_profit(changing.with_cell(channels=LEARNED)) > 0.98 * late_profit(
        load_scenario("paper")
    )


def test_the_simulator_and_the_slot_rules_are_one_controller():
    scenario = load_scenario("two-areas")
    station, state = Station(scenario, 3), pmc.configure(None, scenario.cell)
    for slot in range(400):
        state, plan, _ = pmc.plan(state, slot, PlanRequest(**station.observe()))
        state, given, _ = pmc.allocation(
            state, slot, AllocationRequest(idle=station.sense(plan.sense))
        )
        happened = station.transmit(plan.prices, plan.admit, given.allocations)
        state = pmc.outcome(state, slot, OutcomeRequest(**happened)).state
    run, totals = simulate(scenario, 400, 3), state.report().totals
    assert run.profit_per_slot.mean * 400 == pytest.approx(totals.profit, rel=1e-12)
    assert run.collisions == totals.collisions


def test_the_csv_adds_up_to_the_summary_and_seeds_repeat():
    text = io.StringIO()
    run = simulate(load_scenario("paper"), 300, 5, per_slot=text)
    rows = list(csv.DictReader(io.StringIO(text.getvalue())))
    column = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    assert column["profit"].mean() == pytest.approx(run.profit_per_slot.mean)
    assert column["backlog:a"].sum() / column["arrivals:a"].sum() == pytest.approx(
        run.mean_delay_slots.mean
    )
    assert column["collisions"].sum() == sum(run.collisions.values())
    again, other = (simulate(load_scenario("paper"), 300, seed).profit_per_slot for seed in (5, 6))
    assert again == run.profit_per_slot != other


def test_confidence_intervals_cover_the_mean_of_other_seeds():
    scenario = Scenario.read(PAPER | {"cell": small(v=5)})
    estimates = [simulate(scenario, 2000, seed).profit_per_slot for seed in range(30)]
    means, errors = np.array(estimates).T
    assert 0.6 < errors.mean() / (2.09 * means.std(ddof=1)) < 1.6


def test_memory_does_not_grow_with_the_slots():
    def peak(slots):
        tracemalloc.start()
        simulate(load_scenario("paper"), slots)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(10)
    assert peak(12_000) < 1.1 * peak(2000)


def test_the_world_draws_what_its_models_say():
    chain = {"idle_to_idle": 0.9, "busy_to_idle": 0.3}
    daily = {"model": "daily", "slots_per_day": 8, "states": ["quiet", "peak", "peak", "peak"]}
    cell = small(channels=[sensing("s", transitions=chain)])
    world = World(Scenario.read(PAPER | {"cell": cell, "market": daily}), 0)
    draws = list(itertools.islice(world.slots(), 40_000))
    idle = np.array([draw.idle[0] for draw in draws])
    assert (idle[1:][idle[:-1]].mean(), idle[1:][~idle[:-1]].mean()) == pytest.approx(
        (0.9, 0.3), abs=0.015
    )
    assert [draw.market[0] for draw in draws[:9]] == [1, 1, 0, 0, 0, 0, 0, 0, 1]
    found = np.array([world.sense(draw, np.array([1]))[0] for draw in draws])
    assert (found[idle].mean(), found[~idle].mean()) == pytest.approx((0.9, 0.08), abs=0.01)
    packets = [
        world.arrivals(d, np.array([3.0]), np.array([True]))[0] for d in draws if d.market[0] == 0
    ]
    assert (np.mean(packets), np.var(packets)) == pytest.approx((22, 4 * 38.5), rel=0.03)


def test_tune_finds_the_v_at_which_the_delay_binds():
    scenario = load_scenario("paper")
    run = tune(scenario, 6, 3000)
    larger = simulate(scenario.with_cell(v=1.15 * run.cell.v), 3000)
    assert run.mean_delay_slots.mean <= 6 < larger.mean_delay_slots.mean
    with pytest.raises(Invalid, match="max_delay"):
        tune(scenario, 0.5)
