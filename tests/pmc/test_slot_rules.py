import pytest

from bandwise import (
    Cell,
    Invalid,
)
from tests.support.calls import LOADED, QUIET, Calls
from tests.support.cells import areas, leasing, sensing, small


@pytest.fixture
def cell():
    return Calls()


def test_a_retry_changes_nothing_for_eight_slots(cell):
    first, closed = cell.plan(0), cell.outcome(0, arrivals={"a": 5})
    for slot in range(1, 9):
        cell.plan(slot)
    before = cell.state
    assert (cell.plan(0), cell.outcome(0, arrivals={"a": 5.0})) == (first, closed)
    assert cell.state is before
    assert cell.conflict(cell.plan, 0, lease_price=2) == "conflict"
    cell.plan(9)
    assert cell.conflict(cell.plan, 0) == "stale_slot"


def test_step_does_not_mix_with_plan_or_allocation(cell):
    cell.plan(0)
    assert cell.conflict(cell.step, 0) == "conflict"
    cell.step(1)
    assert cell.conflict(cell.plan, 1) == cell.conflict(cell.allocation, 1) == "conflict"


def test_order(cell):
    assert cell.conflict(cell.outcome, 0) == "out_of_step"
    cell.plan(5)
    assert cell.conflict(cell.plan, 4) == cell.conflict(cell.outcome, 4) == "stale_slot"
    assert cell.conflict(cell.allocation, 6) == "out_of_step"
    cell.outcome(5)
    assert cell.conflict(cell.allocation, 5) == "stale_slot"
    with pytest.raises(Invalid, match="2\\^32"):
        cell.plan(6 + 2**32)
    assert cell.plan(5 + 2**32).slot == 5 + 2**32


def test_a_slot_left_open_is_charged_its_costs_and_collisions(cell):
    step = cell.step(0, **LOADED)
    assert {given.channel for given in step.allocations} == {"s1", "s2", "l1"}
    cell.plan(1)
    totals = cell.report.totals
    assert (totals.slots, totals.unsettled_slots, totals.cost, totals.delivered) == (1, 1, 2, 0)
    assert totals.collisions == cell.report.collision_queue == {"s1": 1, "s2": 1}
    assert cell.report.backlog == {"a": 200}


def test_an_unused_slot_is_dropped_for_nothing(cell):
    cell.step(3, **LOADED)
    cell.step(4, unused_since=3)
    assert (cell.report.totals.slots, cell.report.totals.cost) == (0, 0)
    assert cell.report.collision_queue == {"s1": 0, "s2": 0}
    assert cell.conflict(cell.step, 3, **LOADED) == "stale_slot"
    cell.plan(6, unused_since=5)  # Slot 4 was used.
    assert cell.report.totals.unsettled_slots == 1


def test_previous_settles_once_however_long_it_is_repeated(cell):
    cell.step(0, **LOADED)
    previous = {"slot": 0, "arrivals": {"a": 7}, "collisions": ["s1"]}
    for slot in range(1, 30):
        cell.step(slot, previous=previous, unused_since=1)
    totals = cell.report.totals
    assert (totals.slots, totals.arrivals, totals.collisions["s1"], totals.resyncs) == (1, 7, 1, 0)
    assert cell.conflict(cell.step, 30, previous=previous | {"collisions": []}) == "conflict"


def test_previous_after_outcome_changes_nothing(cell):
    cell.step(0, **LOADED)
    cell.outcome(0, collisions=["s2", "s1"])
    before = cell.report.totals
    cell.plan(1, previous={"slot": 0, "arrivals": {}, "collisions": ["s1", "s2"]})
    assert cell.report.totals == before


@pytest.mark.parametrize("known", [[], [0], [0, 8]])
def test_previous_for_an_unknown_slot_spends_every_budget_once(cell, known):
    for slot in known:
        cell.plan(slot)
    lost = {"slot": 7, "arrivals": {"a": 3}, "collisions": ["s2"]}
    step = cell.step(9, previous=lost, **LOADED)
    assert [given.channel for given in step.allocations] == ["l1"]
    cell.step(10, previous=lost, unused_since=9)
    assert cell.report.collision_queue == {"s1": 10, "s2": 10}
    assert (cell.report.totals.resyncs, cell.report.totals.collisions) == (1, {"s1": 0, "s2": 1})


def test_an_agent_can_ask_for_a_resync(cell):
    cell.plan(0, resync=True)
    assert cell.report.collision_queue == {"s1": 10, "s2": 10}


def test_any_reported_collision_counts_and_allowance_skips_gaps(cell):
    cell.plan(0)
    assert cell.outcome(0, collisions=["s1", "s1"]).collision_queue["s1"] == 2
    cell.plan(5000)
    assert cell.outcome(5000).collision_queue["s1"] == pytest.approx(1.999)


def test_delivered_and_closed_areas(cell):
    assert cell.step(0, backlog={"a": 600}).admit == {"a": False}
    closed = cell.outcome(0, arrivals={"a": 50}, delivered={"a": 1000})
    assert (closed.revenue, closed.backlog, cell.report.totals.delivered) == (0, {"a": 0}, 600)
    cell.step(1, **LOADED)
    assert cell.outcome(1, delivered={}).backlog == {"a": 200}


def test_step_charges_every_sensed_channel_and_honours_offers_and_blocks(cell):
    found = {"technology": "low", "idle": {"s1": True, "s2": False}}
    step = cell.step(0, sensing=found, lease_price={"l2": 0}, blocked=["s1"], **LOADED)
    assert (step.sense, step.lease) == ({"s1": "low", "s2": "low"}, ["l2"])
    assert [given.channel for given in step.allocations] == ["l2"]
    assert cell.outcome(0).cost == pytest.approx(0.2)
    nothing = cell.step(1, sensing=None, lease_price={})
    assert (nothing.sense, nothing.allocations, nothing.power_price) == ({}, [], None)


def test_decibels_are_gains():
    linear = Calls().step(0, gains={"a": [10, 1, 100, 0.1]}, **LOADED)
    assert Calls().step(0, gains=None, gains_db={"a": [10, 0, 20, -10]}, **LOADED) == linear


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gains": {"a": [1, 2, 3]}}, "gains.a: has 3 numbers"),
        ({"gains": {"a": [1, 2, 3, -4]}}, r"gains.a\[3\].*gains_db"),
        ({"gains": {"a": [1, 2, 3, "4"]}}, r"gains.a\[3\]"),
        ({"gains_db": {"a": [1, 2, 3, 4]}}, "exactly one"),
        ({"market": {}}, "market.a: is required"),
        ({"market": {"a": "night"}}, "'night' is not a market state; there are: peak, quiet"),
        ({"lease_price": None}, "lease_price: is required"),
        ({"lease_price": {"s1": 1}}, "'s1' is not a leasing channel"),
        ({"lease_price": {"l1": -1}}, "lease_price.l1: must be at least 0"),
        ({"blocked": ["x"]}, "blocked: 'x'"),
        ({"backlog": {"b": 1}}, "backlog: 'b'"),
        ({"previous_idle": {"l1": True}}, "previous_idle: 'l1'"),
        ({"previous": QUIET | {"slot": 1}}, "previous.slot"),
        ({"previous": QUIET | {"slot": 0}, "unused_since": 0}, "unused_since"),
        ({"previous": {"slot": 0, "arrivals": {}, "collisions": ["l1"]}}, "previous.collisions"),
        ({"sensing": {"technology": "x", "idle": {}}}, "sensing.technology"),
        ({"leaseprice": 1}, "leaseprice: unknown field"),
    ],
)
def test_bad_requests_name_their_field_and_change_nothing(cell, change, message):
    cell.step(0, **LOADED)
    before = cell.report
    with pytest.raises(Invalid, match=message):
        cell.step(
            1, **{"previous": {"slot": 0, "arrivals": {"a": 9}, "collisions": ["s1"]}} | change
        )
    assert cell.report == before


def test_allocation_takes_only_what_the_plan_sensed(cell):
    cell.plan(0)
    with pytest.raises(Invalid, match="'s1' is not a channel that the plan sensed"):
        cell.allocation(0, s1=True)


def test_queues_follow_ids_through_removal_and_are_never_cut(cell):
    for slot in range(4):
        cell.plan(slot)
        cell.outcome(slot, collisions=["s1"])
    s1, s2 = (sensing(name, idle_probability=0.6) for name in ("s1", "s2"))
    cell.configure(channels=[s2])
    assert cell.report.collision_queue == {"s2": 0}
    cell.configure(channels=[s2, leasing("l1"), s1])
    assert cell.report.collision_queue == {"s2": 0, "s1": pytest.approx(3.997)}
    cell.configure(collision_burst=2)
    assert (cell.report.collision_queue["s1"], cell.report.totals.collisions["s1"]) == (
        pytest.approx(3.997),
        4,
    )
    assert cell.conflict(cell.configure, 1) == "conflict"
    assert cell.conflict(cell.plan, 9, config_version=1) == "config_changed"
    cell.configure(collision_burst=2)
    assert cell.state.config_version == 4


def test_an_open_slot_settles_as_it_was_configured():
    answers = []
    for reconfigured in (False, True):
        cell = Calls()
        cell.plan(0, **LOADED)
        if reconfigured:
            cell.configure(channels=[leasing("z")], max_power=1, rate_scale=9, v=1)
        powers = cell.allocation(0, s1=True)
        closed = cell.outcome(0, arrivals={"a": 4}, collisions=["s1"])
        cell.configure()
        answers.append((powers, closed.profit, cell.report))
    assert answers[0] == answers[1]


def test_an_area_with_backlog_is_not_dropped_and_late_arrivals_are_kept(cell):
    cell.plan(0)
    cell.configure(areas=areas("b"))
    assert cell.outcome(0, arrivals={"a": 6}).backlog == {"b": 0, "a": 6}
    cell.configure()
    assert cell.report.backlog == {"a": 6}
    assert cell.conflict(cell.configure, areas=areas("b")) == "conflict"


CHAINS = [
    sensing(f"s{n}", transitions={"idle_to_idle": n / 20, "busy_to_idle": 0.5}) for n in range(13)
]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"policy": "pmc-paper", "mixed_sensing": True}, "mixed_sensing: pmc-paper"),
        ({"policy": "pmc-paper", "backlog_smoothing": 0.5}, "backlog_smoothing: pmc-paper"),
        ({"policy": "pmc-paper", "channels": [sensing("s")]}, "learned"),
        (
            {"policy": "pmc-paper", "channels": [leasing("l", max_power=1)]},
            r"channels\[0\].max_power",
        ),
        ({"policy": "pmc-paper", "channels": CHAINS}, "more than 12"),
        ({"channels": [leasing("l"), leasing("l")]}, "channels: 'l' appears twice"),
        ({"channels": [leasing("l", idle_probability=1)]}, r"channels\[0\].idle_probability"),
        ({"channels": [{"id": "s", "band": "sensing"}]}, "collision_tolerance: is required"),
        ({"channels": [leasing("a b")]}, "is not an id"),
        ({"channels": [leasing("a\n")]}, "is not an id"),
        ({"channels": [leasing(f"l{n}") for n in range(4097)]}, "at most 4096"),
        (
            {
                "channels": [leasing(f"l{n}") for n in range(4096)],
                "areas": areas(*"abcdefghijklmnopq"),
            },
            "65,536",
        ),
        ({"sensing_technologies": []}, "sensing_technologies"),
        ({"collision_burst": 0.5}, "collision_burst: must be at least 1"),
        ({"v": 1e308}, "v: must be at most"),
        ({"max_power": True}, "max_power"),
    ],
)
def test_bad_cells_name_their_field(change, message):
    with pytest.raises(Invalid, match=message):
        Cell.read(small(**change))
