"""No report of a collision is lost or forgiven; and power stays within a database's caps."""

import numpy as np
import pytest

from bandwise import Cell, CollisionReport, Conflict, Invalid, pmc
from tests.support.calls import LOADED, QUIET, Calls
from tests.support.cells import PERFECT, leasing, sensing, small
from tests.support.enumeration import Instance, assert_near_optimal

S1, S2 = (sensing(name, idle_probability=0.6) for name in ("s1", "s2"))


def in_debt():
    cell = Calls()
    cell.plan(0)
    cell.outcome(0, collisions=["s1"] * 25)
    return cell


@pytest.mark.parametrize(
    "changes",
    [
        {"v": 7},
        {"collision_burst": 1},
        {"channels": [S2]},
        {"channels": [leasing("s1")]},
        {"policy": "pmc-paper"},
    ],
)
def test_debt_survives_any_reconfiguration_and_its_undoing(changes):
    cell = in_debt()
    cell.configure(**changes)
    cell.configure()
    assert cell.report.collision_queue["s1"] == 25
    assert "s1" not in [given.channel for given in cell.step(1, **LOADED).allocations]


def test_only_the_papers_own_queues_are_cut():
    cell = in_debt()
    cell.configure(policy="pmc-paper")
    cell.plan(1)
    cell.outcome(1, collisions=["s1", "s2"] * 500)
    cell.configure()
    assert cell.report.collision_queue == {"s1": 25, "s2": 10}


def test_a_retry_with_another_count_is_a_conflict():
    cell = in_debt()
    assert cell.conflict(cell.outcome, 0, collisions=["s1"]) == "conflict"


@pytest.mark.parametrize("open_slot", [False, True])
def test_late_word_of_a_removed_channel_waits_for_its_return(open_slot):
    cell, seen = Calls(), {"gains": {"a": [1]}, "lease_price": None}
    cell.plan(0)
    cell.configure(channels=[S2])
    if not open_slot:
        cell.outcome(0)
        cell.plan(1, **seen)
    cell.plan(2, previous=QUIET | {"slot": int(not open_slot), "collisions": ["s1", "s1"]}, **seen)
    cell.configure()
    assert (cell.report.collision_queue, cell.report.totals.resyncs) == ({"s1": 2, "s2": 0}, 0)


def test_a_report_for_an_unsettled_slot_adds_what_was_not_presumed():
    cell = Calls()
    cell.step(0, **LOADED)
    cell.plan(1)
    for slot in (2, 3):
        cell.plan(slot, previous=QUIET | {"slot": 0, "collisions": ["s1"] * 4}, unused_since=1)
    assert cell.report.totals.collisions == {"s1": 4, "s2": 1}


def test_a_report_with_no_slot_counts_once():
    state, report = Calls().state, CollisionReport(collisions=["s2", "s2"])
    for number in (7, 3, 7):
        state, answer, _ = pmc.report_collisions(state, number, report)
    assert (answer.counted, state.report().collision_queue) == (2, {"s1": 0, "s2": 4})
    with pytest.raises(Conflict):
        pmc.report_collisions(state, 3, CollisionReport(collisions=["s1"]))
    with pytest.raises(Invalid) as caught:
        pmc.report_collisions(state, 4, CollisionReport(collisions=["l1", "s1", "x"]))
    assert caught.value.unknown == ("l1", "x")


def test_a_perfect_sensor_at_tolerance_0_outlives_crashes_and_resyncs():
    channels = [sensing("s1", 0, idle_probability=0.6), S2, leasing("l1"), leasing("l2")]
    fields = {"channels": channels, "sensing_technologies": [PERFECT], "collision_burst": 2}
    cell, found = Calls(**fields), {"technology": "perfect", "idle": {"s1": True}}
    for slot in range(6):
        step = cell.step(slot, sensing=found, resync=True, **LOADED)
        assert "s1" in [given.channel for given in step.allocations]
    cell.configure(**fields | {"channels": [S2]})
    cell.plan(6, gains={"a": [1]}, resync=True)
    cell.configure(**fields)
    assert cell.report.collision_queue["s1"] == 0
    cell.outcome(6, collisions=["s1", "s1"])  # The sensor was not perfect after all.
    assert "s1" not in [g.channel for g in cell.step(7, sensing=found, **LOADED).allocations]


def test_power_caps_are_exact_and_the_rest_is_optimal():
    shortfalls = []
    for seed in range(150):
        case = Instance(seed, 5, 2)
        caps = np.where(case.rng.random(5) < 0.6, case.rng.choice([0, 0.1, 0.7, 2], 5), np.inf)
        idle = case.rng.random(5) < 0.8
        step, plan = case.plan(sensing=(2, idle), power_caps=caps), case.plan(power_caps=caps)
        later = case.controller.allocate(plan, idle)
        lower = [
            min(c.max_power or np.inf, cap) for c, cap in zip(case.cell.channels, caps, strict=True)
        ]
        case.caps = lower
        for decision in (step, later):
            assert (decision.channels["power"] <= lower).all()
            assert decision.channels["power"].sum() <= case.cell.max_power
        paid = np.where(plan.channels["leased"], 0, np.inf)
        shortfalls += [case.shortfall(step, case.lease), case.shortfall(later, paid)]
    assert_near_optimal(shortfalls)


def test_power_caps_last_one_slot_and_need_pmc():
    cell = Calls()
    cell.plan(0, power_caps={"l1": 0.75, "s1": 0}, **LOADED)
    assert {g.channel: g.power for g in cell.allocation(0).allocations}["l1"] == 0.75
    assert max(g.power for g in cell.step(1, sensing=None).allocations) > 2
    with pytest.raises(Invalid, match="power_caps: 'x'"):
        cell.plan(2, power_caps={"x": 1})
    with pytest.raises(Invalid, match="power_caps: pmc-paper"):
        Calls(policy="pmc-paper").plan(0, power_caps={"l1": 1})
    with pytest.raises(Invalid, match="collision_detection: pmc-paper"):
        Cell.read(small(policy="pmc-paper", collision_detection=0.5))
