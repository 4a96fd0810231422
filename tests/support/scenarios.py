"""Scenarios away from the paper's units and sizes, for tests and benchmarks."""

import itertools

import numpy as np

from bandwise.pmc import Controller
from bandwise.simulation import Scenario, load_scenario
from bandwise.simulation._builtin import BUILT_IN
from bandwise.simulation._world import World
from tests.support.cells import PAPER, leasing, sensing


def band(sensed, leased, *, demand, fees=6.7, money=1.0, mean_db=(7,), tolerance=0.003, **cell):
    """The paper's curves times `demand`, its costs times `fees`, and all money times `money`."""
    curves = {
        state: {
            "shape": "power",
            "scale": scale * demand / money**2,
            "max_price": 5 * money,
            "exponent": 2,
        }
        for state, scale in (("peak", 5.5), ("quiet", 2.75))
    }
    fields = {
        "max_power": 8,
        "rate_scale": 6.7,
        "sensing_technologies": [
            t | {"cost": t["cost"] * fees * money} for t in PAPER["sensing_technologies"]
        ],
        "channels": [sensing(f"s{n}", tolerance, idle_probability=0.6) for n in range(sensed)]
        + [leasing(f"l{n}") for n in range(leased)],
        "areas": [{"id": f"a{j}", "demand": curves} for j in range(len(mean_db))],
    }
    fading = {
        f"a{j}": {"model": "lognormal", "mean_db": float(db), "sigma_db": 4}
        for j, db in enumerate(mean_db)
    }
    prices = {"model": "choice", "prices": [share * fees * money for share in (0.5, 1, 1.5)]}
    return Scenario.read(
        BUILT_IN["paper"] | {"cell": fields | cell, "fading": fading, "lease_price": prices}
    )


def narrow_band(**cell):
    """Four sensing channels and nothing to lease, so that a shut channel is missed."""
    return band(4, 0, demand=0.8375, tolerance=0.001, max_power=2, **cell)


def with_constant_price(scenario, log_price, slots, seed):
    """Profit per slot with the learned part of the collision price held still."""
    world, controller = World(scenario, seed), Controller(scenario.cell)
    queues, profit = controller.start(), 0.0
    for draw in itertools.islice(world.slots(), slots):
        queues.ledger["log_price"] = log_price
        plan = controller.plan(queues, draw.market, draw.gains, draw.lease_prices)
        idle = world.sense(draw, plan.channels["technology"].astype(np.int64))
        decision = controller.allocate(plan, idle)
        arrivals = world.arrivals(draw, plan.prices, plan.admit)
        hits = world.transmit(draw, decision.channels).reported
        queues, revenue, _, _ = controller.settle(queues, decision, arrivals, hits)
        profit += revenue - plan.cost
    return profit / slots


def changed(scenario, **fields):
    return Scenario.read(dict(scenario) | fields)


def power_curve(scale, max_price=5, exponent=2):
    return {"shape": "power", "scale": scale, "max_price": max_price, "exponent": exponent}


def menu(scale, max_price=5):
    """29 prices, of which 20 are more than anybody in `paper` pays."""
    prices = np.arange(0.5, 15, 0.5).tolist()
    return {"shape": "menu", "points": [[q, scale * max(max_price - q, 0) ** 2] for q in prices]}


def guessing(guess, truth=power_curve):
    """`paper` at a delay of 10. Both arguments give a market state's curve from its scale."""
    scales = {"peak": 5.5, "quiet": 2.75}
    told, true = (
        {state: curve(scale) for state, scale in scales.items()} for curve in (guess, truth)
    )
    cell = PAPER | {
        "target_delay": 10,
        "areas": [{"id": "a", "learn_demand": True, "demand": told}],
    }
    return Scenario.read(
        BUILT_IN["paper"] | {"cell": cell, "true_demand": [{"areas": {"a": true}}]}
    )


GUESSES = {
    "price 3 times too high": guessing(lambda scale: power_curve(scale, 15)),
    "demand 10 times too high": guessing(lambda scale: power_curve(10 * scale)),
    "demand 10 times too low": guessing(lambda scale: power_curve(scale / 10)),
    "wrong shape": guessing(
        lambda scale: {"shape": "exponential", "scale": 25 * scale, "decay": 0.3, "max_price": 10}
    ),
    "menu, price 3 times too high": guessing(lambda scale: menu(scale, 15), menu),
}


def daily_swing(slots_per_day):
    demand = {"peak": power_curve(11), "quiet": power_curve(1.1)}
    cell = PAPER | {"target_delay": 10, "areas": [{"id": "a", "demand": demand}]}
    market = {"model": "daily", "slots_per_day": slots_per_day, "states": ["quiet", "peak"]}
    return Scenario.read(BUILT_IN["paper"] | {"cell": cell, "market": market})


def with_a_far_area(sigma):
    """`near-far` at a delay of 10, with the far area further."""
    near_far = BUILT_IN["near-far"]
    fading = near_far["fading"] | {"far": {"model": "rayleigh", "sigma": sigma}}
    return Scenario.read(near_far | {"fading": fading}).with_cell(target_delay=10)


def earned(run, first, last):
    """Profit per slot between two slots."""
    course = run.course
    profit = np.interp(
        [first, last], [0, *course.slots], [0, *(course.revenue.sum(axis=1) - course.cost)]
    )
    return (profit[1] - profit[0]) / (last - first)


WEEK = load_scenario("week")


def town(*, leased=4, term=None, lease_price=3, **fields):
    """The cell of `week` on a steady day, with one area and single packets."""
    channels = WEEK.cell.sensing_channels + [
        leasing(f"l{n}", lease_term=term) for n in range(leased)
    ]
    areas = [{"id": "a", "demand": {"normal": power_curve(5)}}]
    return Scenario.read(
        {
            "cell": WEEK.cell.changed(channels=channels, areas=areas),
            "fading": {"a": WEEK.fading["streams"]},
            "lease_price": {"model": "choice", "prices": [lease_price]},
        }
        | fields
    )


def a_day(hour=3000):
    """The Tuesday of `week`."""
    return {"slots": hour, "factors": WEEK.load.factors[24:48]}


def with_curves(scenario, change, learn=False):
    """The cell is told `change(curve)` for each curve. The customers stay as they were."""
    areas = scenario.cell.areas
    told = [
        {"id": a.id, "learn_demand": learn, "demand": {s: change(c) for s, c in a.demand.items()}}
        for a in areas
    ]
    truth = [{"areas": {area.id: area.demand for area in areas}}]
    return changed(scenario, true_demand=truth).with_cell(areas=told)


def at_flat_price(scenario, price):
    """It still closes while a packet costs more than that price."""

    def one_point(curve):
        demand = curve.scale * (curve.max_price - price) ** curve.exponent
        return {"shape": "menu", "points": [[price, demand]]}

    return with_curves(scenario, one_point)


def streams(slots, packets_a_slot=0.25):
    return {"model": "streams", "mean_slots": slots, "packets_a_slot": packets_a_slot}


def files(packets):
    return {"model": "poisson", "min_packets": packets, "max_packets": packets}


PARETO = {"model": "pareto", "mean_packets": 20, "shape": 1.5}
