"""`pmc` against enumeration of every choice, each valued by a bisection of its own."""

import itertools
import math

import numpy as np
import pytest

from bandwise import Cell
from bandwise.pmc import Controller
from tests.support.cells import PERFECT, areas, leasing, random_cell, sensing, small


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
    return sigma, p * (1 - technology.false_alarm) / sigma


class Instance:
    def __init__(self, seed, channels, area_count, **more):
        self.rng = rng = np.random.default_rng(seed)
        self.cell = random_cell(rng, channels, area_count, caps=True, **more)
        self.controller = Controller(self.cell)
        self.queues = self.controller.start()._replace(backlog=rng.uniform(10, 300, area_count))
        self.queues.ledger["log_price"] = rng.uniform(-2, 3, channels)
        self.w = self.queues.backlog / 100
        self.gains = rng.rayleigh(rng.uniform(0.5, 6, (area_count, 1)), (area_count, channels))
        self.lease = rng.uniform(0, 3, channels)

    def plan(self, **more):
        return self.controller.plan(self.queues, [0] * len(self.w), self.gains, self.lease, **more)

    def uses(self, i, sigma, omega, fee):
        cap = min(self.cell.channels[i].max_power or np.inf, self.cell.max_power)
        return [(sigma, w * omega, self.gains[j, i], cap, fee) for j, w in enumerate(self.w)]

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
                rate = math.log2(1 + self.gains[row["area"], i] * row["power"])
                value += self.w[row["area"]] * omega * rate - fee
        best = best_value(uses, self.cell.max_power) if uses else 0
        return 1 - value / best if best > 1e-9 else 0


def assert_near_optimal(shortfalls):
    assert min(shortfalls) > -1e-6
    assert np.mean(shortfalls) < 1e-4
    assert max(shortfalls) < 2e-3


@pytest.mark.parametrize(("channels", "area_count"), [(1, 2), (3, 3), (6, 1), (6, 2)])
def test_step_and_allocation_are_optimal(channels, area_count):
    shortfalls = []
    for seed in range(120):
        case = Instance(seed, channels, area_count)
        idle = case.rng.random(channels) < 0.8
        shortfalls.append(case.shortfall(case.plan(sensing=(1 + seed % 2, idle)), case.lease))
        plan = case.plan()
        paid = np.where(plan.channels["leased"], 0, np.inf)
        shortfalls.append(case.shortfall(case.controller.allocate(plan, idle), paid))
    assert_near_optimal(shortfalls)


@pytest.mark.parametrize("mixed", [False, True])
def test_plan_maximises_expected_worth(mixed):
    shortfalls = []
    for seed in range(80):
        case = Instance(seed, 4, 2, mixed_sensing=mixed)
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
