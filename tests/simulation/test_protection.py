"""The collision budget under real agents, judged by the collisions that happened."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bandwise import Cell, StepRequest, pmc
from bandwise.simulation import Scenario, Station, load_scenario, simulate
from bandwise.simulation._builtin import BUILT_IN
from tests.support.cells import sensing, small, worst_window_excess
from tests.support.scenarios import narrow_band, with_constant_price

PAPER = BUILT_IN["paper"]


@settings(max_examples=25)
@given(
    delay=st.sampled_from([0, 3, 50]),
    every=st.sampled_from([1, 7, 100]),
    burst=st.sampled_from([1, 2.5, 10]),
    seed=st.integers(0, 1000),
)
def test_late_reports_add_at_most_their_lateness_whatever_is_reconfigured(
    delay, every, burst, seed
):
    cell = small(channels=[sensing("s", 0.005, idle_probability=1)], collision_burst=burst)
    scenario = Scenario.read(
        PAPER
        | {"cell": cell, "reporting": {"delay": delay, "every": every}}
        | {"primary_users": {"model": "bernoulli", "idle_probability": 0}}
    )
    station, state, previous = Station(scenario, seed), pmc.configure(None, scenario.cell), None
    found, hits = {"technology": "high", "idle": {"s": True}}, []
    for slot in range(1200):
        if slot % 40 == seed % 40:
            for changes in ({"v": 100 + slot}, {"collision_burst": 1}, {"policy": "pmc-paper"}, {}):
                state = pmc.configure(state, scenario.cell.changed(**changes))
        request = StepRequest(**station.observe(), sensing=found, previous=previous)
        state, step, _ = pmc.step(state, slot, request)
        previous = station.transmit(step.prices, step.admit, step.allocations) | {"slot": slot}
        hits.append(len(station.collided))
    lateness = delay + every - 1
    assert burst - 1 + delay < worst_window_excess(hits, 0.005) <= burst + lateness + 1e-9


ACTIVITIES = {
    "hopeful": {"idle_probability": 0.999},
    "learned": {},
    "markov": {"transitions": {"idle_to_idle": 0.99, "busy_to_idle": 0.9}},
}


@pytest.mark.parametrize("one_call", [False, True])
@pytest.mark.parametrize("activity", ACTIVITIES)
@pytest.mark.parametrize(
    ("false_alarm", "missed", "detection"),
    [(0.1, 0.08, 0), (0.02, 0.3, 0.6), (0.5, 0.5, 0), (0.05, 0.9, 0.5), (0, 1, 0)],
)
def test_unseen_collisions_stay_within_the_budget(
    one_call, activity, false_alarm, missed, detection
):
    """The primary users are busy nine slots in ten, and always just after a transmission."""
    count, slots, tolerance, dice = 24, 2500, 0.02, np.random.default_rng(1)
    sensor = {"id": "t", "cost": 0, "false_alarm": false_alarm, "missed_detection": missed}
    channels = [sensing(f"s{n}", tolerance, **ACTIVITIES[activity]) for n in range(count)]
    fields = small(channels=channels, sensing_technologies=[sensor], collision_detection=detection)
    controller = pmc.Controller(Cell.read(fields | {"max_power": 20}))
    queues, hits, powered = controller.start(), np.zeros(count), np.zeros(count, bool)
    for _ in range(slots):
        queues = queues._replace(backlog=np.array([300.0]))
        busy = powered | (dice.random(count) < 0.9)
        reads_idle = dice.random(count) < np.where(busy, missed, 1 - false_alarm)
        seen = (queues, [0], dice.rayleigh(5, (1, count)), np.zeros(count))
        if one_call:
            decision = controller.plan(*seen, sensing=(0, reads_idle))
        else:
            decision = controller.allocate(controller.plan(*seen), reads_idle)
        powered = decision.channels["power"] > 0
        hits += powered & busy
        reported = powered & busy & (dice.random(count) < detection)
        queues = controller.settle(queues, decision, [0], reported).queues
    allowed = tolerance * slots + 10
    assert 0.1 * allowed < hits.mean() <= allowed + 3 * np.sqrt(allowed / count)
    assert queues.ledger["unseen"].min() > 0


def test_with_no_reports_paper_keeps_its_tolerances_and_99_percent_of_its_profit():
    deaf = Scenario.read(PAPER | {"reporting": {"share": 0}})
    told, trusting, wary = (
        simulate(scenario, 30_000, 4)
        for scenario in (load_scenario("paper"), deaf, deaf.with_cell(collision_detection=0))
    )
    allowed = 10 * (0.001 + 0.005) * 30_000 + 20 * 10
    assert sum(wary.collisions.values()) <= allowed < sum(trusting.collisions.values())
    assert wary.profit_per_slot.mean >= 0.99 * told.profit_per_slot.mean


def test_without_reports_a_transmission_does_not_prove_a_channel_idle():
    chain = {"idle_to_idle": 0.9, "busy_to_idle": 0.2}
    cell = Cell.read(small(channels=[sensing("s", 0.1, transitions=chain)], collision_detection=0))
    controller, beliefs = pmc.Controller(cell), []
    for backlog in (0.0, 300.0):
        queues = controller.start()._replace(backlog=np.array([backlog]))
        step = controller.plan(queues, [0], [[1000]], [0], sensing=(1, [1]))
        assert (step.channels["power"][0] > 0) == (backlog > 0)
        beliefs.append(controller.settle(queues, step, [0], [0]).queues.ledger["belief"][0])
    assert beliefs[0] == beliefs[1] < 0.9


@pytest.mark.parametrize("burst", [1, 3])
def test_a_small_burst_earns_what_the_best_constant_price_does(burst):
    scenario = narrow_band(collision_burst=burst, v=630)
    best = max(with_constant_price(scenario, price, 25_000, 2) for price in (3, 4.5, 6))
    run = simulate(scenario, 25_000, 2)
    assert (run.profit_per_slot.mean > 0.95 * best, run.over_budget) == (True, [])
