"""Each channel's recorded reason, checked by changing what it names and deciding again."""

import numpy as np
import pytest

from bandwise import Cell
from bandwise.pmc import Controller
from bandwise.pmc._reasons import WHY, kept_reasons, read_reasons
from tests.support.cells import PERFECT, leasing, random_cell, sensing, small

HIGH = 2
"""The paper's best technology."""


def loaded(backlog=300.0, **fields):
    controller = Controller(Cell.read(small(**fields)))
    return controller, controller.start()._replace(backlog=np.array([backlog]))


def why(decision):
    return read_reasons(decision.channels)


def names(decision):
    return [reason for reason, _ in why(decision)]


@pytest.mark.parametrize("one_call", [False, True])
@pytest.mark.parametrize("policy", ["pmc", "pmc-paper"])
def test_both_policies_say_why_in_one_call_or_two(policy, one_call):
    channels = [sensing(f"s{n}", idle_probability=0.6) for n in range(3)]
    controller, queues = loaded(policy=policy, channels=channels + [leasing(n) for n in "abcd"])
    seen = (queues, [0], [[9, 9, 9, 9, 9, 0, 9]], [0, 0, 0, np.inf, 500, 0.1, 0.1])
    blocked, idle = np.arange(7) == 2, [1, 0, 1, -1, -1, -1, -1]
    if one_call:
        decision = controller.plan(*seen, blocked=blocked, sensing=(HIGH, idle))
    else:
        plan = controller.plan(*seen, blocked=blocked)
        assert [n for n, name in enumerate(names(plan)) if name == "planned"] == [0, 1, 6]
        decision = controller.allocate(plan, np.array(idle) == 1)
    power = decision.channels["power"]
    assert why(decision) == [
        ("used", {"power": pytest.approx(power[0])}),
        ("busy", {"idle_probability": 0.6}),
        ("blocked", {}),
        ("not_offered", {}),
        ("not_worth_it", {"cost": 500}),
        ("not_worth_it", {"gain": 0}),
        ("used", {"power": pytest.approx(power[6])}),
    ]
    assert read_reasons(np.frombuffer(kept_reasons(decision.channels), WHY)) == why(decision)
    empty = controller.plan(controller.start(), *seen[1:], blocked=blocked)
    assert set(names(empty)) == {"nothing_waiting", "blocked", "not_offered"}


@pytest.mark.parametrize(("queue", "tolerance"), [(10, 0.03), (9.2, 0.15), (25.5, 0.07)])
def test_a_resting_channel_returns_when_it_said_it_would(queue, tolerance):
    controller, queues = loaded(channels=[sensing("s", tolerance, idle_probability=1)])
    queues.ledger["queue"], countdown = queue, []
    while names(step := controller.plan(queues, [0], [[9]], [0], sensing=(HIGH, [1]))) != ["used"]:
        countdown.append(why(step)[0])
        queues = controller.settle(queues, step, [0], [0]).queues
    assert countdown
    assert countdown == [("budget", {"returns_in_slots": n}) for n in range(len(countdown), 0, -1)]


def test_a_tolerance_of_zero_says_what_bars_it():
    channels = [sensing("s", 0, idle_probability=0.9)]
    for technologies, starts, queue, expected in [
        (small()["sensing_technologies"], 0, 0, ("zero_tolerance", {})),
        ([PERFECT], 0.01, 0, ("zero_tolerance", {})),
        ([PERFECT], 0, 10, ("budget", {"returns_in_slots": None})),
        ([PERFECT], 0, 0, ("planned", {})),
    ]:
        channels[0]["switch_on_probability"] = starts
        controller, queues = loaded(channels=channels, sensing_technologies=technologies)
        queues.ledger["queue"] = queue
        assert why(controller.plan(queues, [0], [[9]], [0])) == [expected]


def test_missing_readings_zero_caps_and_levels_out_of_reach():
    controller, queues = loaded(rates="lte")
    step = controller.plan(
        queues, [0], [[9, 9, 9, 0.01]], [0] * 4, sensing=(HIGH, [-1, 1, -1, -1]),
        power_caps=[1, 1, 0, 1],
    )  # fmt: skip
    assert names(step) == ["not_sensed", "used", "zero_cap", "not_worth_it"]
    assert why(step)[3][1] == {"gain": 0.01}


@pytest.mark.parametrize("rates", [None, "lte"])
@pytest.mark.parametrize("detection", [1, 0])
def test_channels_left_out_by_the_limit_say_so(rates, detection):
    channels = [sensing(f"s{n}", idle_probability=0.99) for n in range(6)]
    controller, queues = loaded(
        channels=channels,
        max_channels=2,
        rates=rates,
        collision_detection=detection,
        sensing_technologies=[PERFECT],
    )
    seen = (queues, [0], [[9, 8, 7, 6, 5, 1e-3]], [0] * 6)
    step, plan = controller.plan(*seen, sensing=(0, [1] * 6)), controller.plan(*seen)
    beyond = "channel_limit" if detection else "not_shortlisted"
    assert names(step) == ["used", "used", "channel_limit", beyond, beyond, "not_worth_it"]
    assert why(step)[2][1] == {"max_channels": 2}
    assert names(plan) == ["planned"] * 2 + ["channel_limit"] * 3 + ["not_worth_it"]


def test_removing_the_named_cause_brings_a_channel_back():
    """On random cells: a lease that is too costly is taken for free, and a weak one is not."""
    back = {"cost": [], "gain": []}
    for seed in range(400):
        rng = np.random.default_rng(seed)
        controller = Controller(random_cell(rng, 6, 2, caps=True))
        queues = controller.start()._replace(backlog=rng.uniform(10, 300, 2))
        gains, prices = rng.rayleigh(1.5, (2, 6)), rng.uniform(0, 3, 6)
        sensed = (HIGH, rng.integers(0, 2, 6))
        step = controller.plan(queues, [0, 0], gains, prices, sensing=sensed)
        assert [name == "used" for name in names(step)] == (step.channels["power"] > 0).tolist()
        assert not {"planned", "unknown", "channel_limit"} & set(names(step))
        for i in controller.layout.leasing_at.values():
            reason, figures = why(step)[i]
            if reason == "not_worth_it":
                free = np.where(np.arange(6) == i, 0, prices)
                again = controller.plan(queues, [0, 0], gains, free, sensing=sensed)
                back[next(iter(figures))].append(names(again)[i] == "used")
    assert min(map(len, back.values())) > 30
    assert all(back["cost"])
    assert np.mean(back["gain"]) < 0.05  # It can displace a paid lease, which frees power.


def test_a_plan_from_before_reasons_were_kept_is_still_explained():
    controller, queues = loaded()
    plan = controller.plan(queues, [0], [[9, 9, 9, 0]], [0.1] * 4)
    plan.channels["reason"] = 0
    assert names(controller.allocate(plan, [1, 0, 0, 0])) == ["used", "busy", "used", "unknown"]
