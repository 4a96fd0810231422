"""How fast the controller decides: against CVXPY, and as cells grow."""

import itertools
import math

import cvxpy as cp
import numpy as np

from bandwise import AllocationRequest, OutcomeRequest, PlanRequest, pmc
from bandwise.simulation import Scenario, load_scenario
from bandwise.simulation._builtin import BUILT_IN
from bandwise.simulation._station import Station
from bandwise.simulation._world import World
from benchmarks.timing import medians

BUDGET = 8.0

LEVELS = [(n - 5, 0.8 * np.log2(1 + 10 ** ((n - 5) / 10))) for n in range(28)]


def water_filling(channels):
    """Contenders that solve the same changing instances, checked to give the same answer."""
    rng = np.random.default_rng(0)
    instances, weights = list(rng.rayleigh(4.5, (500, channels))), rng.uniform(0.5, 1, channels)
    power, gains = cp.Variable(channels, nonneg=True), cp.Parameter(channels, nonneg=True)
    bits = weights @ cp.log(1 + cp.multiply(gains, power)) / math.log(2)
    problem = cp.Problem(cp.Maximize(bits), [cp.sum(power) <= BUDGET])

    def theirs(n):
        gains.value = instances[n]
        return problem.solve(warm_start=True)

    def ours(n):
        return pmc.water_fill(instances[n], BUDGET, weights)[0]

    for n in range(5):
        assert math.isclose(theirs(n), weights @ np.log2(1 + instances[n] * ours(n)), rel_tol=1e-5)
    return {"cvxpy": (theirs, 5), "water_fill": (ours, 500)}


def whole_slots(scenario, count, warm_up):
    """Replays closed-loop slots, so that only the controller's three calls are timed."""
    world, controller = World(scenario, 0), pmc.Controller(scenario.cell)
    queues, slots = controller.start(), []
    for draw in itertools.islice(world.slots(), warm_up + count):
        plan = controller.plan(queues, draw.market, draw.gains, draw.lease_prices)
        idle = world.sense(draw, plan.channels["technology"].astype(np.int64))
        decision = controller.allocate(plan, idle)
        outcome = (
            world.arrivals(draw, plan.prices, plan.admit),
            (decision.channels["power"] > 0) > draw.idle,
        )
        slots.append((queues, (draw.market, draw.gains, draw.lease_prices), idle, outcome))
        queues = controller.settle(queues, decision, *outcome).queues
        del slots[:-count]

    def slot(n):
        queues, seen, idle, outcome = slots[n]
        controller.settle(
            queues, controller.allocate(controller.plan(queues, *seen), idle), *outcome
        )

    return slot, count


def slots_with_rules(scenario, count):
    """The same through the slot rules: ids, receipts and JSON answers included."""
    station, state, slots = Station(scenario, 0), pmc.configure(None, scenario.cell), []
    for n in range(count):
        before, seen = state, PlanRequest(**station.observe())
        state, plan, _ = pmc.plan(state, n, seen)
        found = AllocationRequest(idle=station.sense(plan.sense))
        state, given, _ = pmc.allocation(state, n, found)
        happened = OutcomeRequest(**station.transmit(plan.prices, plan.admit, given.allocations))
        state = pmc.outcome(state, n, happened).state
        slots.append((before, seen, found, happened))

    def slot(n):
        state, seen, found, happened = slots[n]
        pmc.outcome(pmc.allocation(pmc.plan(state, n, seen).state, n, found).state, n, happened)

    return slot, count


def scaled(channels, areas, policy="pmc"):
    """The `paper` cell's mix of channels, with power and demand growing with their number."""
    paper, growth = BUILT_IN["paper"], channels / 32
    curves = paper["cell"]["areas"][0]["demand"]
    demand = {state: c | {"scale": c["scale"] * growth / areas} for state, c in curves.items()}
    cell = paper["cell"] | {
        "policy": policy,
        "v": 100 * growth,
        "max_power": 8 * growth,
        "channels": [
            paper["cell"]["channels"][n * 13 % 32] | {"id": f"c{n}"} for n in range(channels)
        ],
        "areas": [{"id": f"a{j}", "demand": demand} for j in range(areas)],
    }
    fading = {f"a{j}": paper["fading"]["a"] for j in range(areas)}
    return Scenario.read(paper | {"cell": cell, "fading": fading})


def main():
    for channels in (32, 1024):
        t = medians(water_filling(channels))
        ratio = t["cvxpy"] / t["water_fill"]
        print(f"water-filling, {channels} channels: {t['water_fill'] * 1e6:.2f} µs, CVXPY", end=" ")
        print(f"{t['cvxpy'] * 1e3:.2f} ms, {ratio:,.0f} times")

    paper = load_scenario("paper")
    contenders = {
        policy: whole_slots(paper.with_cell(policy=policy), 500, 2000)
        for policy in ("pmc", "pmc-paper")
    }
    contenders |= {
        "pmc with 28 levels": whole_slots(paper.with_cell(rates=LEVELS), 500, 2000),
        "pmc with target_delay": whole_slots(paper.with_cell(target_delay=10), 500, 2000),
        "pmc with slot rules": slots_with_rules(paper, 500),
        "cvxpy": water_filling(32)["cvxpy"],
    }
    t = medians(contenders)
    solve = t.pop("cvxpy")
    for name, seconds in t.items():
        print(f"whole slot, {name}: {seconds * 1e6:.1f} µs, 1/{solve / seconds:.0f} of a solve")

    steps = [((4, 1), (40, 1)), ((41, 1), (410, 1)), ((409, 1), (4090, 1)), ((409, 16), (4090, 16))]
    steps += [
        ((25, 256), (250, 256)),
        ((256, 2), (256, 20)),
        ((256, 25), (256, 250)),
        ((4096, 1), (4096, 10)),
    ]
    for policy in ("pmc", "pmc-paper"):
        for step in steps:
            t = medians({size: whole_slots(scaled(*size, policy), 40, 150) for size in step}, 5)
            small, large = t.values()
            print(
                f"{policy}, channels × areas {step[0]} to {step[1]}: {small * 1e3:.3f} to", end=" "
            )
            print(f"{large * 1e3:.3f} ms, {large / small:.1f} times")
        for size in ((4096, 1), (4096, 16), (256, 256)):
            scenario = scaled(*size, policy)
            t = medians(
                {"arrays": whole_slots(scenario, 20, 150), "rules": slots_with_rules(scenario, 30)},
                3,
            )
            print(
                f"{policy}, {size}: {t['arrays'] * 1e3:.2f} ms; {t['rules'] * 1e3:.2f} with slot rules"
            )


if __name__ == "__main__":
    main()
