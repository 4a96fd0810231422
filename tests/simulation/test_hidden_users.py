"""Primary users that start in mid-slot or lie in a shadow, judged by the collisions that happen."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from bandwise import Cell, Invalid
from bandwise.pmc import Controller
from bandwise.simulation import Scenario, simulate
from bandwise.simulation._builtin import BUILT_IN
from bandwise.simulation._world import World
from tests.support.bounds import quick_bound
from tests.support.cells import PERFECT, sensing, small
from tests.support.hidden_users import deaf

COUNT, SLOTS, TOLERANCE = 24, 4000, 0.02
ALLOWED = TOLERANCE * SLOTS + 10
CHANCE = 3 * np.sqrt(ALLOWED / COUNT)
CHAIN = {"idle_to_idle": 0.9, "busy_to_idle": 0.2}
ACTIVITIES = {
    "hopeful": {"idle_probability": 0.99},
    "learned": {},
    "markov": {"transitions": CHAIN},
}


def crowded(activity, starts=None, missed=0.05, detection=0, **world):
    """Free sensing, nothing to lease, and demand for every channel."""
    channels = [
        sensing(f"s{n}", TOLERANCE, switch_on_probability=starts, **ACTIVITIES[activity])
        for n in range(COUNT)
    ]
    sensor = {"id": "t", "cost": 0, "false_alarm": 0.05, "missed_detection": missed}
    cell = small(channels=channels, sensing_technologies=[sensor], collision_detection=detection)
    truth = {"primary_users": {"model": "markov"} | CHAIN, "reporting": {"share": detection}}
    return Scenario.read(BUILT_IN["paper"] | {"cell": cell | {"max_power": 20}} | truth | world)


def mean_collisions(scenario):
    return np.mean(list(simulate(scenario, SLOTS, 1).collisions.values()))


@pytest.mark.parametrize("activity", ACTIVITIES)
@pytest.mark.parametrize(
    ("starts", "detection", "delay"), [(0.1, 0, 0), (0.4, 0.5, 0), (0.2, 0.7, 5)]
)
def test_stated_starts_spend_the_budget_and_no_more(activity, starts, detection, delay):
    reporting = {"share": detection, "delay": delay}
    scenario = crowded(activity, starts, 0.05, detection, reporting=reporting)
    assert 0.75 * ALLOWED < mean_collisions(scenario) <= ALLOWED + CHANCE


def test_starts_that_the_cell_is_not_told_of_break_the_budget():
    assert mean_collisions(crowded("markov", switch_on_probability=0.1)) > 1.5 * ALLOWED


def test_a_step_charges_for_starts_too():
    scenario = crowded("hopeful", 0.1)
    world, controller, hits = World(scenario, 0), Controller(scenario.cell), 0
    queues = controller.start()
    for draw in itertools.islice(world.slots(), SLOTS):
        queues = queues._replace(backlog=np.array([300.0]))
        found = world.sense(draw, np.zeros(COUNT, int))
        step = controller.plan(queues, [0], draw.gains, draw.lease_prices, sensing=(0, found))
        hits += world.transmit(draw, step.channels).collided.sum()
        queues = controller.settle(queues, step, [0], [0] * COUNT).queues
    assert 0.75 * ALLOWED < hits / COUNT <= ALLOWED + CHANCE


@pytest.mark.parametrize("activity", ACTIVITIES)
def test_under_shadowing_the_worst_miss_rate_keeps_the_budget_and_the_mean_does_not(activity):
    shadowing = {"slots": 300, "worst_missed_detection": 0.4, "mean_missed_detection": 0.1}
    mean, worst = (
        mean_collisions(crowded(activity, None, m, shadowing=shadowing)) for m in (0.1, 0.4)
    )
    assert 0 < worst <= ALLOWED < mean - CHANCE


def test_a_signal_that_is_always_hidden_is_protected_by_a_miss_rate_of_one():
    always = {"slots": 1, "mean_missed_detection": 1}
    busy = {"model": "bernoulli", "idle_probability": 0}
    run = simulate(crowded("hopeful", None, 1, shadowing=always, primary_users=busy), 1000)
    assert (run.over_budget, min(run.collisions.values()) > 10) == ([], True)


@pytest.mark.parametrize("starts", [0.04, 0.1, 0.3])
def test_the_worlds_starts_have_their_rate_and_leave_the_chain_alone(starts):
    plain, draw = (World(crowded("markov", s), 0).draw(np.arange(20_000)) for s in (None, starts))
    assert (draw.idle == plain.idle).all()
    started = draw.idle & ~draw.clear
    assert started.sum() / draw.idle.sum() == pytest.approx(starts, rel=0.03)
    stay_busy = 1 - draw.idle[1:][started[:-1]].mean()
    assert stay_busy == pytest.approx(min(0.1 / starts, 1), abs=0.01)


@pytest.mark.parametrize("starts", [0.04, 0.3])
def test_on_a_recording_starts_fall_before_its_busy_sweeps(starts):
    idle = World(crowded("markov"), 0).draw(np.arange(5000)).idle
    names = [SimpleNamespace(id=f"s{n}") for n in range(COUNT)]
    recorded = {"model": "recording", "path": "unread", "channel_width": 1e6}
    scenario = crowded("markov", starts, primary_users=recorded)
    draw = World(scenario, 1, SimpleNamespace(channels=names, idle=idle)).draw(np.arange(5000))
    started = draw.idle & ~draw.clear
    assert started.sum() / idle.sum() == pytest.approx(starts, rel=0.05)
    assert 1 - idle[1:][started[:-1]].mean() == pytest.approx(min(0.1 / starts, 1), abs=0.02)


@pytest.mark.parametrize("worst", [1, 0.4])
def test_shadowed_misses_keep_their_mean_and_come_in_runs(worst):
    shadowing, busy = {"slots": 50, "worst_missed_detection": worst}, {"idle_probability": 0}
    scenario = crowded("hopeful", None, 0.1, shadowing=shadowing)
    world = World(
        Scenario.read(dict(scenario) | {"primary_users": {"model": "bernoulli"} | busy}), 0
    )
    draws = itertools.islice(world.slots(block=70), 12_000)
    missed = np.array([world.sense(draw, np.zeros(COUNT, int)) for draw in draws])
    assert missed.mean() == pytest.approx(0.1, rel=0.1)
    again = 0.1 + (worst - 0.1) * 0.98**50
    assert missed[50:][missed[:-50]].mean() == pytest.approx(again, rel=0.1)


@pytest.mark.parametrize("detection", [1, 0.6])
@pytest.mark.parametrize("starts", [0.05, 0.3])
def test_beliefs_are_calibrated_where_a_collision_may_be_a_start(starts, detection):
    """Among the slots after a collision, a clean transmission or none, the mean belief is right."""
    channels = [
        sensing(f"s{n}", 1, transitions=CHAIN, switch_on_probability=starts) for n in range(COUNT)
    ]
    sensor = {"id": "t", "cost": 0, "false_alarm": 0.1, "missed_detection": 0.3}
    cell = small(channels=channels, sensing_technologies=[sensor], collision_detection=detection)
    fields = {"cell": cell | {"max_power": 100}, "reporting": {"share": detection}}
    scenario = Scenario.read(BUILT_IN["paper"] | fields)
    world, controller, rows = World(scenario, 0), Controller(scenario.cell), []
    queues, before = controller.start(), np.zeros(COUNT)
    for draw in itertools.islice(world.slots(), 3000):
        queues = queues._replace(backlog=np.array([300.0]))
        plan = controller.plan(queues, [0], draw.gains, draw.lease_prices)
        decision = controller.allocate(plan, world.sense(draw, np.zeros(COUNT, int)))
        rows.append((before, plan.channels["belief"], draw.idle))
        reported = world.transmit(draw, decision.channels).reported
        queues = controller.settle(queues, decision, [0], reported).queues
        before = (decision.channels["power"] > 0) + reported
    kind, belief, idle = np.moveaxis(np.array(rows), 1, 0)
    for after in (kind == 0, kind == 1, kind == 2):
        assert after.sum() > 3000
        assert belief[after].mean() == pytest.approx(idle[after].mean(), abs=0.015)


def test_a_learned_belief_does_not_take_starts_for_busy_slots():
    scenario = crowded("learned", 0.3, detection=1)
    cell = scenario.cell.model_dump()
    channels = [channel | {"collision_tolerance": 1} for channel in cell["channels"]]
    scenario = scenario.with_cell(channels=channels)
    world, controller = World(scenario, 0), Controller(scenario.cell)
    queues = controller.start()
    for draw in itertools.islice(world.slots(), 2000):
        queues = queues._replace(backlog=np.array([300.0]))
        found = world.sense(draw, np.zeros(COUNT, int))
        step = controller.plan(queues, [0], draw.gains, draw.lease_prices, sensing=(0, found))
        queues = controller.settle(queues, step, [0], world.transmit(draw, step.channels)[1]).queues
    assert queues.ledger["collisions"].min() > 200
    assert queues.ledger["belief"].mean() == pytest.approx(2 / 3, abs=0.04)


def test_a_tolerance_of_zero_rules_out_a_channel_whose_user_can_start():
    channels = [sensing("s", 0, idle_probability=0.9, switch_on_probability=1e-6)]
    controller = Controller(Cell.read(small(channels=channels, sensing_technologies=[PERFECT])))
    queues = controller.start()._replace(backlog=np.array([300.0]))
    assert controller.plan(queues, [0], [[9]], [0], sensing=(0, [1])).channels["power"][0] == 0


def test_with_starts_the_controller_stays_near_a_bound_that_knows_of_them():
    scenario = deaf(0.04).with_cell(target_delay=10)
    bound, run = quick_bound(scenario), simulate(scenario, 10_000)
    assert bound.mean < 0.97 * quick_bound(deaf()).mean
    assert 0.97 * bound.mean < run.profit_per_slot.mean < 1.01 * bound.mean


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"switch_on_probability": {"x": 0.1}}, "switch_on_probability: .* no sensing channel 'x'"),
        ({"shadowing": {"slots": 9, "mean_missed_detection": {"x": 0}}}, "no technology 'x'"),
        ({"shadowing": {"slots": 0}}, "shadowing.slots"),
        ({"shadowing": {"slots": "5 s"}}, "needs the cell's slot_length"),
    ],
)
def test_mistakes_are_named(fields, message):
    with pytest.raises(Invalid, match=message):
        deaf(**fields)
