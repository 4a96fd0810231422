"""Scenarios away from the paper's units and sizes, for tests and benchmarks."""

import itertools

import numpy as np

from bandwise.pmc import Controller
from bandwise.simulation import Scenario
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
