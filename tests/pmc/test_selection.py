"""`pmc` against enumeration of every choice, each valued by a bisection of its own."""

import math

import numpy as np
import pytest

from bandwise import Cell
from bandwise.pmc import Controller
from tests.support.cells import PERFECT, areas, leasing, sensing, small
from tests.support.enumeration import Instance, assert_near_optimal, best_value, odds


@pytest.mark.parametrize("widths", [False, True])
@pytest.mark.parametrize(("channels", "area_count"), [(1, 2), (3, 3), (6, 1), (6, 2)])
def test_step_and_allocation_are_optimal(channels, area_count, widths):
    shortfalls = []
    for seed in range(120):
        case = Instance(seed, channels, area_count, widths=widths)
        idle = case.rng.random(channels) < 0.8
        shortfalls.append(case.shortfall(case.plan(sensing=(1 + seed % 2, idle)), case.lease))
        plan = case.plan()
        paid = np.where(plan.channels["leased"], 0, np.inf)
        shortfalls.append(case.shortfall(case.controller.allocate(plan, idle), paid))
    assert_near_optimal(shortfalls)


@pytest.mark.parametrize("widths", [False, True])
@pytest.mark.parametrize("mixed", [False, True])
def test_plan_maximises_expected_worth(mixed, widths):
    shortfalls = []
    for seed in range(80):
        case = Instance(seed, 4, 2, mixed_sensing=mixed, widths=widths)
        rows, cell = case.plan().channels, case.cell

        def uses(i, kinds, rows=rows, cell=cell, case=case):
            if cell.channels[i].band == "leasing":
                return case.uses(i, 1, 1, case.lease[i])
            found = []
            for technology in (cell.sensing_technologies[k] for k in kinds):
                sigma, omega = odds(cell.channels[i], technology)
                fee = technology.cost + sigma * (1 - omega) * rows[i]["collision_price"]
                found += case.uses(i, sigma, omega, fee)
            return found

        offers = [range(3)] if mixed else [[0], [1], [2]]
        best = max(best_value([uses(i, k) for i in range(4)], cell.max_power) for k in offers)
        chosen = [
            uses(i, [r["technology"]])
            for i, r in enumerate(rows)
            if r["leased"] or r["technology"] >= 0
        ]
        value = best_value(chosen, cell.max_power) if chosen else 0
        shortfalls.append(1 - value / best if best > 1e-9 else 0)
        assert mixed or len(set(rows["technology"]) - {-1}) <= 1
    assert_near_optimal(shortfalls)


def loaded(cell, backlog):
    controller = Controller(Cell.read(cell))
    return controller, controller.start()._replace(backlog=np.array(backlog, float))


@pytest.mark.parametrize("policy", ["pmc", "pmc-paper"])
@pytest.mark.parametrize("count", [8, 500])
def test_ties_go_to_the_earlier_channel_and_area(policy, count):
    channels = [leasing(f"l{n}") for n in range(count)]
    controller, queues = loaded(
        small(policy=policy, channels=channels, areas=areas("a", "b")), [100, 100]
    )
    step = controller.plan(
        queues, [0, 0], np.full((2, count), 4.0), np.ones(count), sensing=(0, [-1] * count)
    )
    best = max(range(1, count), key=lambda n: n * (math.log2(1 + 16 / n) - 1))
    assert step.channels["area"].tolist() == [0] * best + [-1] * (count - best)


def test_a_tolerance_of_zero_needs_a_technology_that_never_misses():
    cell = small(channels=[sensing("s", 0, idle_probability=0.999)])
    controller, queues = loaded(cell, [400])
    assert controller.plan(queues, [0], [[9]], [0]).channels["technology"][0] == -1
    assert controller.plan(queues, [0], [[9]], [0], sensing=(2, [1])).channels["power"][0] == 0
    cell["sensing_technologies"].append(PERFECT)
    controller, queues = loaded(cell, [400])
    assert controller.plan(queues, [0], [[9]], [0]).channels["technology"][0] == 3


def test_arrays_of_any_type_or_stride_decide_alike():
    controller, queues = loaded(small(areas=areas("a", "b")), [100, 200])
    gains, idle = np.array([[6.0, 3, 5, 1], [2, 4, 1, 7]]), [True] * 4
    usual = controller.allocate(controller.plan(queues, [0, 0], gains, [1] * 4), idle)
    odd = queues._replace(
        backlog=np.array([100, 0, 200, 0])[::2], ledger=np.repeat(queues.ledger, 2)[::2]
    )
    plan = controller.plan(odd, [0, 0], np.asfortranarray(gains, np.float32), [1] * 4)
    rebuilt = controller.allocate(plan._replace(weights=plan.weights.astype(np.float32)), idle)
    assert rebuilt.channels.tobytes() == usual.channels.tobytes()
    after = [controller.settle(q, d, [3, 4], [0] * 4) for q, d in ((queues, usual), (odd, rebuilt))]
    assert after[0].queues.backlog.tolist() == after[1].queues.backlog.tolist() != [100, 200]
