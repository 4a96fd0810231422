"""What must hold on every path, whatever the primary users and the network do."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bandwise import AllocationRequest, Cell, Invalid, PlanRequest, StepRequest, pmc
from bandwise.pmc._slots.format import CellFormat
from tests.support.cells import areas, leasing, random_cell, sensing, small, worst_window_excess

SLOTS = 250


@given(
    seed=st.integers(0, 10**6),
    policy=st.sampled_from(["pmc", "pmc-paper"]),
    burst=st.sampled_from([1, 1.5, 4]),
    hostility=st.sampled_from([0.3, 1.0]),
    smoothing=st.sampled_from([0, 0.9]),
)
def test_power_backlog_and_collisions_stay_within_bounds(seed, policy, burst, hostility, smoothing):
    rng, ours = np.random.default_rng(seed), policy == "pmc"
    extras = (
        {"caps": True, "mixed_sensing": seed % 2 == 0, "backlog_smoothing": smoothing}
        if ours
        else {}
    )
    cell = random_cell(rng, 6, 2, policy=policy, v=5, collision_burst=burst, **extras)
    caps = {c.id: c.max_power or np.inf for c in cell.channels}
    watched = [c.id for c in cell.sensing_channels]
    hits = {name: np.zeros(SLOTS) for name in watched}
    state, previous, unused = pmc.configure(None, cell), None, None
    for slot in range(SLOTS):
        blocked = [f"c{rng.integers(6)}"]
        body = {"gains": {a: rng.rayleigh(30, 6).tolist() for a in ("a0", "a1")}, "lease_price": 1}
        body |= {"previous": previous, "unused_since": unused, "blocked": blocked}
        if rng.random() < 0.5:  # The sensor always says idle, and the primary users lie in wait.
            found = {"technology": "high", "idle": dict.fromkeys(watched, True)}
            state, answer, _ = pmc.step(state, slot, StepRequest(**body, sensing=found))
        else:
            state, plan, _ = pmc.plan(state, slot, PlanRequest(**body))
            found = AllocationRequest(idle=dict.fromkeys(plan.sense, True))
            state, answer, _ = pmc.allocation(state, slot, found)
        assert sum(given.power for given in answer.allocations) <= cell.max_power
        assert all(
            0 < g.power <= caps[g.channel] and g.channel not in blocked for g in answer.allocations
        )
        assert max(state.report().backlog.values()) <= 5 * 5 + 40
        if rng.random() < 0.1:  # The answer is lost.
            unused = slot if unused is None else unused
            continue
        collided = [
            g.channel for g in answer.allocations if g.channel in hits and rng.random() < hostility
        ]
        for name in collided:
            hits[name][slot] = 1
        previous, unused = (
            {
                "slot": slot,
                "arrivals": {"a0": 40, "a1": rng.uniform(0, 40)},
                "collisions": collided,
            },
            None,
        )
        if rng.random() < 0.1:  # The agent crashes after transmitting.
            previous = None
    assert state.report().totals.delivered > 0 or any(state.report().totals.collisions.values())
    for name in watched if ours else []:
        assert worst_window_excess(hits[name], 0.01) <= burst + 1e-9


def test_a_hostile_primary_user_gets_the_whole_budget_and_no_more():
    cell = small(channels=[sensing("s", 0.02, idle_probability=1)], collision_burst=3)
    excess = {}
    for policy in ("pmc", "pmc-paper"):
        controller = pmc.Controller(Cell.read(cell | {"policy": policy}))
        queues, hits = controller.start(), []
        for _ in range(2000):
            step = controller.plan(queues, [0], [[9]], [0], sensing=(2, [1]))
            hits.append(step.channels["power"][0] > 0)
            queues = controller.settle(queues, step, [20], hits[-1:]).queues
        excess[policy] = worst_window_excess(hits, 0.02)
    assert 2.9 < excess["pmc"] <= 3 < 1000 < excess["pmc-paper"]


positive = st.sampled_from([1e-15, 1e-6, 1.0, 1e15])
amount = st.sampled_from([0, 1e-320, 1e-200, 1.0, 1e15])
chance = st.sampled_from([0, 1e-320, 0.5, 1 - 1e-16, 1])
gain = st.sampled_from([0, 1e-320, 1e-99, 1e-30, 1.0, 1e30])


@given(st.data())
def test_extreme_numbers_put_nothing_infinite_into_answers_or_state(data):
    def pick(strategy):
        return data.draw(strategy)

    chain = {"idle_to_idle": pick(chance), "busy_to_idle": pick(chance)}
    policy = pick(st.sampled_from(["pmc", "pmc-paper"]))
    channels = [
        sensing("s1", pick(chance), idle_probability=pick(chance)),
        sensing("s2", pick(chance), transitions=chain),
        leasing("l1"),
        sensing("s3", pick(chance), max_power=pick(amount)) if policy == "pmc" else leasing("l2"),
    ]
    curve = {
        "shape": "exponential",
        "scale": pick(amount),
        "decay": pick(amount),
        "max_price": pick(positive),
    }
    technology = {
        "id": "t",
        "cost": pick(amount),
        "false_alarm": pick(chance),
        "missed_detection": pick(chance),
    }
    numbers = {field: pick(positive) for field in ("v", "max_power", "rate_scale")}
    cell = Cell.read(
        small(policy=policy, channels=channels, areas=areas("a", "b", curve=curve), **numbers)
        | {"sensing_technologies": [technology]}
    )
    state, previous = pmc.configure(None, cell), None
    for slot in range(0, 12, 2):
        body = {
            "gains": {area: [pick(gain) for _ in channels] for area in "ab"},
            "lease_price": pick(amount),
            "backlog": {"a": pick(amount)},
            "previous": previous,
        }
        if slot % 4:
            found = {"technology": "t", "idle": {"s1": True, "s2": pick(st.booleans())}}
            state, _, text = pmc.step(state, slot, StepRequest(**body, sensing=found))
        else:
            state, plan, _ = pmc.plan(state, slot, PlanRequest(**body))
            state, _, text = pmc.allocation(
                state, slot, AllocationRequest(idle=dict.fromkeys(plan.sense, True))
            )
        given = json.loads(text)
        assert sum(g["power"] for g in given["allocations"]) <= cell.max_power
        assert np.isfinite(
            [g["rate"] for g in given["allocations"]] + [state.open.decision.power_price]
        ).all()
        stored = CellFormat().decode(CellFormat().encode(None, state))
        json.dumps([stored.queues.ledger.tolist(), stored.queues.learned.tolist()], allow_nan=False)
        json.dumps(vars(stored.report().totals), allow_nan=False)
        previous = {
            "slot": slot,
            "arrivals": {"b": pick(amount)},
            "collisions": ["s2"] * pick(st.integers(0, 1)),
        }


def test_the_controller_checks_shapes_and_leaves_its_arguments_alone():
    controller = pmc.Controller(Cell.read(small()))
    queues = controller.start()._replace(backlog=np.array([200.0]))
    before = [array.tobytes() for array in queues]
    plan = controller.plan(queues, [0], [[6, 3, 5, 1]], [1] * 4)
    planned = plan.channels.tobytes()
    controller.settle(
        queues, controller.allocate(plan, [True] * 4), [5], [True, False, False, False]
    )
    assert [array.tobytes() for array in queues] == before
    assert plan.channels.tobytes() == planned
    for market, gains in (([2], [[1] * 4]), ([0], [[1] * 3]), ([0], [[1, 1, 1, np.nan]])):
        with pytest.raises(Invalid):
            controller.plan(queues, market, gains, [1] * 4)
