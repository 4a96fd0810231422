"""Small random cells, and the best of every choice in them, each valued by its own bisection."""

import itertools
import math

import numpy as np

from bandwise.pmc import Controller
from tests.support.cells import random_cell


def best_value(uses_by_channel, budget):
    """A use is (σ, weight, gain, cap, fee). Returns the best total over one or none a channel."""
    nothing = (1, 0, 1, 0, 0)
    sets = np.array(list(itertools.product(*([nothing, *uses] for uses in uses_by_channel))))
    sigma, weight, gain, cap, fee = np.moveaxis(sets, 2, 0)
    low, high = np.full((len(sets), 1), 1e-9), np.full((len(sets), 1), 1e4)
    for _ in range(50):
        price = np.sqrt(low * high)
        power = np.clip(weight / math.log(2) / price - 1 / gain, 0, cap)
        over = (sigma * power).sum(axis=1, keepdims=True) > budget
        low, high = np.where(over, price, low), np.where(over, high, price)
    return (sigma * weight * np.log2(1 + gain * power) - fee).sum(axis=1).max()


def odds(channel, technology):
    p = channel.idle_probability
    sigma = p * (1 - technology.false_alarm) + (1 - p) * technology.missed_detection
    clear = p * (1 - technology.false_alarm) * (1 - (channel.switch_on_probability or 0))
    return sigma, clear / sigma


class Instance:
    def __init__(self, seed, channels, area_count, **more):
        self.rng = rng = np.random.default_rng(seed)
        self.cell = random_cell(rng, channels, area_count, caps=True, **more)
        self.caps = [channel.max_power or np.inf for channel in self.cell.channels]
        self.widths = [(channel.width or 8e6) / 8e6 for channel in self.cell.channels]
        self.controller = Controller(self.cell)
        self.queues = self.controller.start()._replace(backlog=rng.uniform(10, 300, area_count))
        self.queues.ledger["log_price"] = rng.uniform(-2, 3, channels)
        self.w = self.queues.backlog / 100
        self.gains = rng.rayleigh(rng.uniform(0.5, 6, (area_count, 1)), (area_count, channels))
        self.lease = rng.uniform(0, 3, channels)

    def plan(self, **more):
        return self.controller.plan(self.queues, [0] * len(self.w), self.gains, self.lease, **more)

    def uses(self, i, sigma, omega, fee):
        cap = min(self.caps[i], self.cell.max_power)
        weights = self.w * omega * self.widths[i]
        return [(sigma, w, self.gains[j, i], cap, fee) for j, w in enumerate(weights)]

    def shortfall(self, decision, lease):
        """How far a decision made after sensing is from the best one."""
        rows, value, uses = decision.channels, 0.0, []
        for i, (channel, row) in enumerate(zip(self.cell.channels, rows, strict=True)):
            omega, fee = 1.0, lease[i]
            if channel.band == "sensing" and row["sensed"] == 1:
                omega = odds(channel, self.cell.sensing_technologies[row["technology"]])[1]
                fee = row["collision_price"] * (1 - omega)
            elif channel.band == "sensing" or fee == np.inf:
                assert row["power"] == 0
                continue
            uses.append(self.uses(i, 1, omega, fee))
            if row["power"] > 0 or row["leased"]:
                rate = self.widths[i] * math.log2(1 + self.gains[row["area"], i] * row["power"])
                assert math.isclose(row["rate"], rate)
                value += self.w[row["area"]] * omega * rate - fee
        best = best_value(uses, self.cell.max_power) if uses else 0
        return 1 - value / best if best > 1e-9 else 0


def assert_near_optimal(shortfalls):
    assert min(shortfalls) > -1e-6
    assert np.mean(shortfalls) < 1e-4
    assert max(shortfalls) < 2e-3
