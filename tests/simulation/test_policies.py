"""Other people's policies: the same draws, the cell's limits, and the same tally."""

import functools
import runpy
from pathlib import Path

import numpy as np
import pytest

from bandwise import Allocation, Invalid
from bandwise.simulation import (
    Plan,
    PmcPolicy,
    Powers,
    Scenario,
    Station,
    load_scenario,
    profit_limits,
    simulate,
)
from bandwise.simulation._builtin import BUILT_IN
from tests.support.bounds import quick_bound
from tests.support.cells import areas, leasing, small, worst_window_excess
from tests.support.policies import VARIED, world

EXAMPLE = Path(__file__).parents[2] / "examples" / "fixed_rule.py"
FixedRule = runpy.run_path(str(EXAMPLE))["FixedRule"]
MENU = {"shape": "menu", "points": [[1, 20], [3, 8]]}
LEASE_BOTH = [False, False, True, True]


class Scripted:
    """Each decision is a value, or a function of the slot's observation. Keeps what it is told."""

    def __init__(self, plan, powers=None):
        self._plan, self._powers = plan, Powers(0) if powers is None else powers
        self.seen, self.usable, self.outcomes = [], [], []

    def plan(self, seen):
        self.seen.append(seen)
        return self._plan(seen) if callable(self._plan) else self._plan

    def allocate(self, usable):
        self.usable.append(usable)
        return self._powers(usable) if callable(self._powers) else self._powers

    def learn(self, outcome):
        self.outcomes.append(outcome)

    def play(self, scenario, slots, seed=0):
        return simulate(scenario, slots, seed, policy=lambda _: self)


def test_a_policy_meets_the_draws_that_a_station_does_whatever_it_decides():
    scenario = world()
    quiet = Scripted(Plan(5, admit=False))
    busy = Scripted(Plan(1, sense=[2, 2, -1, -1], lease=LEASE_BOTH), lambda up: Powers(up * 1.0))
    station = Station(scenario, seed=4)
    for policy in (quiet, busy):
        policy.play(scenario, 600, seed=4)
    for slot in range(600):
        fields = station.observe()
        for seen in (quiet.seen[slot], busy.seen[slot]):
            assert seen.gains.tolist() == [fields["gains"]["a"]]
            assert seen.lease_prices.tolist() == [np.inf] * 2 + [fields["lease_price"]] * 2
            assert list(scenario.cell.areas[0].demand)[seen.market[0]] == fields["market"]["a"]
        idle = station.sense({"s1": "high", "s2": "high"})
        assert busy.usable[slot].tolist() == [*idle.values(), True, True]
        arrivals = station.transmit({"a": 1}, {"a": True}, [])["arrivals"]
        assert busy.outcomes[slot].arrivals[0] == arrivals["a"]


def test_the_tally_of_a_policy_is_what_its_decisions_come_to():
    scenario = world()
    policy = Scripted(Plan(3.5, lease=LEASE_BOTH), Powers([0, 0, 1, 3]))
    run, waiting, profit = policy.play(scenario, 400), 0.0, 0.0
    for seen, outcome in zip(policy.seen, policy.outcomes, strict=True):
        assert seen.backlog[0] == pytest.approx(waiting)
        carried = np.log2(1 + seen.gains[0, 2:] * [1, 3]).sum() * scenario.cell.rate_scale
        assert outcome.delivered[0] == pytest.approx(min(carried, waiting))
        waiting += outcome.arrivals[0] - min(carried, waiting)
        profit += 3.5 * outcome.arrivals[0] - seen.lease_prices[2:].sum()
    assert run.profit_per_slot.mean == pytest.approx(profit / 400)
    assert run.policy == "Scripted"


def test_a_policy_that_ignores_the_budget_is_reported_and_was_told():
    policy = Scripted(Plan(4, sense=[0, -1, -1, -1]), lambda usable: Powers(usable * 4.0))
    scenario = world()
    run = policy.play(scenario, 1500)
    hits = [outcome.collisions[0] for outcome in policy.outcomes]
    assert run.over_budget == ["s1"] and run.collisions["s1"] == sum(hits)
    lowest = min(seen.budget_left[0] for seen in policy.seen)
    burst = scenario.cell.collision_burst
    assert burst - lowest == pytest.approx(worst_window_excess(hits[:-1], 0.001))


def test_a_lease_with_a_term_is_paid_to_its_end_at_the_price_agreed():
    scenario = world(channels=[leasing("l", lease_term=5)])
    policy = Scripted(lambda seen: Plan(5, admit=False, lease=seen.slot == 2))
    policy.play(scenario, 10)
    rent = policy.seen[2].lease_prices[0]
    assert [outcome.cost for outcome in policy.outcomes] == [0] * 2 + [rent] * 5 + [0] * 3
    assert [usable[0] for usable in policy.usable] == [False] * 2 + [True] * 5 + [False] * 3
    assert [seen.lease_left[0] for seen in policy.seen] == [0, 0, 0, 4, 3, 2, 1, 0, 0, 0]


def test_a_rate_that_the_gain_cannot_carry_delivers_nothing():
    policy = Scripted(Plan(1, lease=LEASE_BOTH), Powers([0, 0, 2, 2], rate=1000))
    run = policy.play(world(), 50)
    assert run.areas["a"].delivered == 0 < run.areas["a"].arrivals


def test_changing_what_it_was_given_changes_nothing():
    class Vandal(PmcPolicy):
        def plan(self, seen):
            plan = super().plan(type(seen)(seen.slot, *map(np.copy, seen[1:])))
            for array in seen[1:-1]:
                array[...] = 0
            return plan

        def learn(self, outcome):
            super().learn(type(outcome)(*map(np.copy, outcome)))
            for array in outcome[:-1]:
                array[...] = 0

    for scenario in VARIED.values():
        plain, vandal = simulate(scenario, 700), simulate(scenario, 700, policy=Vandal)
        assert (vandal.profit_per_slot, vandal.areas) == (plain.profit_per_slot, plain.areas)
        assert vandal.collisions == plain.collisions


CAPPED = {"channels": [leasing("l1", max_power=1), leasing("l2", needs_permit=True)]}
LEASED = Plan(3, lease=LEASE_BOTH)


@pytest.mark.parametrize(
    ("cell", "plan", "powers", "said"),
    [
        ({}, LEASED, Powers([0, 0, 800, 0]), "power: adds up to 800, above max_power, 4"),
        ({}, LEASED, Powers([0, 0, 2.1, 2]), "adds up to 4.1"),
        ({}, LEASED, Powers([0, 0, -1, 5]), "must be 0 or more, but is -1 on channel l1"),
        ({}, LEASED, Powers([0, 0, np.nan, 0]), "is nan on channel l1"),
        ({}, LEASED, Powers([1, 0, 0, 0]), "channel s1, which was neither leased nor found idle"),
        ({}, LEASED, Powers([0, 0, 1, 1], area=1), "area: is 1 on channel l1"),
        ({}, LEASED, Powers([0, 0, 1, 1], area=0.5), "area: must hold whole numbers"),
        ({}, LEASED, Powers([0, 0, 1, 1], rate=np.inf), "rate: must be finite"),
        ({}, LEASED, Powers([1, 1]), r"has shape \(2,\); this cell needs \(4,\)"),
        ({}, LEASED, [0, 0, 1, 1], "allocate must return Powers, not list"),
        ({"max_channels": 1}, LEASED, Powers([0, 0, 1, 1]), "2 channels, but max_channels is 1"),
        (CAPPED, Plan(3, lease=True), Powers([1.5, 0]), "l1, above its cap in this slot, 1"),
        (CAPPED, Plan(3, lease=True), Powers([0, 0.1]), "l2, above its cap in this slot, 0"),
        ({}, None, None, "plan must return a Plan, not NoneType"),
        ({}, Plan(5.5), None, "must be from 0 to its max_price, 5"),
        ({}, Plan(-1), None, "must be from 0 to its max_price"),
        ({}, Plan(np.nan), None, "nan in area a"),
        ({}, Plan("3"), None, "prices: must hold numbers"),
        ({}, Plan(3, sense=[0] * 4), None, "must be -1 on channel l1, which is a leasing channel"),
        ({}, Plan(3, sense=[3, -1, -1, -1]), None, "one of the cell's 3 sensing_technologies"),
        ({}, Plan(3, sense=[0, 1, -1, -1]), None, "second technology on channel s2"),
        ({}, Plan(3, lease=[True] * 4), None, "must be False on channel s1"),
        ({"areas": areas("a", curve=MENU)}, Plan(2), None, "2.0 in area a is not on its menu"),
        (
            {"areas": areas("a"), "target_delay": 10, "price_hold": 20},
            lambda seen: Plan(2 + (seen.slot >= 19)),
            None,
            "slot 19: .*must stay 2.0 until slot 20",
        ),
    ],
)
def test_a_decision_outside_the_limits_stops_the_run_and_names_the_cause(cell, plan, powers, said):
    with pytest.raises(Invalid, match=f"^Scripted, in .*{said}"):
        Scripted(plan, powers).play(world(**cell), 30)


def test_rounding_errors_are_corrected_and_one_value_stands_for_its_band():
    menu = {"shape": "menu", "points": [[0.1 + 0.2, 20]]}
    channels = [*small()["channels"][:2], leasing("l1", max_power=1.1), leasing("l2")]
    powers = Powers(np.float32([-1e-17, 0, 1.1, 2.9]))
    policy = Scripted(Plan(0.3, sense=1, lease=True), powers)
    run = policy.play(world(areas=areas("a", curve=menu), channels=channels), 50)
    assert run.areas["a"].arrivals > 15 and run.areas["a"].delivered > 0


@pytest.mark.parametrize("name", ["dropping", "measured"])
def test_dropped_packets_are_not_delivered_and_are_hidden_as_they_are_from_pmc(name):
    policy = Scripted(Plan(2, lease=True), Powers([0, 0, 2, 2]))
    run = policy.play(VARIED[name], 300)
    sold, sent = (sum(getattr(o, f)[0] for o in policy.outcomes) for f in ("arrivals", "delivered"))
    assert run.areas["a"].delivered == pytest.approx(sent / 300)
    last = policy.outcomes[-1]
    by_the_books = sold - sent - last.arrivals[0] + last.delivered[0]
    assert (policy.seen[-1].backlog[0] == pytest.approx(by_the_books)) == (name == "dropping")


def test_a_subclass_of_pmc_has_its_power_put_on_the_channels_that_it_leased():
    def leasing_only(choice):
        class Edited(PmcPolicy):
            def plan(self, seen):
                return super().plan(seen)._replace(sense=-1, lease=choice)

        return simulate(world(), 300, policy=Edited).areas["a"].delivered

    assert 0 == leasing_only(False) < leasing_only([0, 0, 1, 0]) < leasing_only(True)


def test_a_blocked_band_has_no_usable_channel():
    outage = {"from_slot": 3, "until_slot": 5, "kind": "blocked"}
    scenario = Scenario.read(BUILT_IN["paper"] | {"cell": small(), "outages": [outage]})
    policy = Scripted(LEASED)
    policy.play(scenario, 6)
    assert [usable.any() for usable in policy.usable] == [True] * 3 + [False] * 2 + [True]
    with pytest.raises(Invalid, match=r"slot 3: .*above its cap"):
        Scripted(LEASED, Powers([0, 0, 1, 1])).play(scenario, 6)


def test_what_is_not_a_policy_is_refused():
    with pytest.raises(Invalid, match="must be a class"):
        simulate(world(), 5, policy=Scripted(LEASED))
    with pytest.raises(Invalid, match="str has no method plan"):
        simulate(world(), 5, policy=str)
    with pytest.raises(Invalid, match="was decided by Scripted"):
        profit_limits(world(), Scripted(LEASED).play(world(), 5))


def test_a_station_refuses_more_power_than_its_cell_has():
    station = Station(load_scenario("paper"))
    station.observe()
    channel = station.cell.channels[-1].id
    with pytest.raises(Invalid, match="adds up to 800, above max_power, 8"):
        station.transmit({"a": 3}, {"a": True}, [Allocation(channel, "a", 800, 1)])


def test_the_worked_example_is_short_keeps_the_budgets_and_earns_less_than_pmc():
    assert len(EXAMPLE.read_text().splitlines()) < 50
    scenario = load_scenario("paper")
    rule, pmc = (simulate(scenario, 20_000, policy=policy) for policy in (FixedRule, None))
    assert not rule.over_budget and sum(rule.collisions.values()) > 0
    assert rule.mean_delay_slots.mean < 20
    assert 0 < rule.profit_per_slot.mean < pmc.profit_per_slot.mean < quick_bound(scenario).mean


@pytest.mark.parametrize("name", ["two-areas", "permits", "few channels"])
def test_the_worked_example_stays_within_other_cells_limits(name):
    run = simulate(VARIED[name], 1000, policy=functools.partial(FixedRule, price=4))
    assert run.unpermitted == {} and not run.over_budget
    assert all(area.delivered > 0 for area in run.areas.values())
