"""`pmc-paper` against the paper's algorithms, written out plainly."""

import itertools
import math

import numpy as np
import pytest

from bandwise import Cell
from bandwise.pmc import Controller
from tests.support.cells import areas, leasing, sensing, small


def water_level(channels, budget):
    """Algorithm 1, for a list of (w ω, h)."""
    ranked = sorted(channels, key=lambda c: -c[0] * c[1])
    while True:
        level = sum(c[0] for c in ranked) / (budget + sum(1 / c[1] for c in ranked))
        if level < ranked[-1][0] * ranked[-1][1]:
            return level
        ranked.pop()


def assignment(w, gains, omega, budget):
    """Algorithm 4."""
    owner = [int(np.argmax(w))] * len(omega)
    while True:
        level = water_level([(w[j] * omega[i], gains[j, i]) for i, j in enumerate(owner)], budget)
        before = list(owner)
        for i, j in enumerate(before):
            able = [k for k in range(len(w)) if w[k] * omega[i] * gains[k, i] > level]
            if able and j not in able:
                owner[i] = max(able, key=lambda k: w[k])
        if owner == before:
            return owner, level


def selection(cell, w, gains, lease, z, chance, groups):
    """Algorithms 2 and 3: every combination of one threshold a group, with no pruning."""
    best = (0, -1, set())
    sensed = np.array([c.band == "sensing" for c in cell.channels])
    for k, tech in enumerate(cell.sensing_technologies):
        alpha = np.where(sensed, chance * (1 - tech.false_alarm), 1)
        miss = np.where(sensed, (1 - chance) * tech.missed_detection, 0)
        omega, cost = alpha / (alpha + miss), np.where(sensed, tech.cost + z * miss / cell.v, lease)
        owner, _ = assignment(w, gains, omega, cell.max_power)
        weight, h = w[owner], gains[owner, range(len(owner))]
        g = weight * omega * h * 2 ** (-cost / (weight * alpha))
        ranked = [sorted(group, key=lambda i: -g[i]) for group in groups]
        for lengths in itertools.product(*(range(len(group) + 1) for group in ranked)):
            if chosen := [i for group, n in zip(ranked, lengths, strict=True) for i in group[:n]]:
                level = (weight * omega)[chosen].sum() / (cell.max_power + (1 / h[chosen]).sum())
                value = (weight * alpha * np.log2(g / level))[chosen].sum()
                if g[chosen].min() > level and value > best[0]:
                    best = (value, k, set(chosen))
    return best[1:]


@pytest.mark.parametrize("activity", ["bernoulli", "shared chain", "unlike chains"])
@pytest.mark.parametrize("area_count", [1, 3])
def test_decisions_are_the_papers(activity, area_count):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        stay, back = rng.uniform(0.1, 0.95, (2, 5 if activity == "unlike chains" else 1)) * np.ones(
            5
        )
        previous = np.r_[rng.integers(-1, 2, 5), [-1] * 3]
        models = [
            {"transitions": {"idle_to_idle": a, "busy_to_idle": b}}
            for a, b in zip(stay, back, strict=True)
        ]
        chance = np.choose(previous[:5] + 1, [back / (1 - stay + back), back, stay])
        groups = [[i for i in range(5) if previous[i] == state] for state in (-1, 0, 1)]
        if activity == "bernoulli":
            models, chance, groups = [{"idle_probability": stay[0]}] * 5, stay, [range(5)]
        elif activity == "unlike chains":
            groups = [[i] for i in range(5)]
        channels = [sensing(f"s{i}", **m) for i, m in enumerate(models)] + [
            leasing(n) for n in "xyz"
        ]
        cell = Cell.read(
            small(policy="pmc-paper", channels=channels, areas=areas(*"abc"[:area_count]))
        )
        controller = Controller(cell)
        queues = controller.start()._replace(backlog=rng.uniform(30, 300, area_count))
        queues.ledger["queue"][:5] = rng.uniform(0, 900, 5)
        gains, lease, w = (
            rng.rayleigh(2, (area_count, 8)),
            rng.uniform(0.2, 2, 8),
            queues.backlog / 100,
        )
        chance = np.r_[chance, 1, 1, 1]

        plan = controller.plan(queues, [0] * area_count, gains, lease, previous_idle=previous)
        k, chosen = selection(
            cell, w, gains, lease, queues.collision_queue, chance, [*groups, range(5, 8)]
        )
        assert plan.channels["technology"].tolist() == [
            k if i in chosen and i < 5 else -1 for i in range(8)
        ]
        assert set(plan.channels["leased"].nonzero()[0]) == chosen - set(range(5))

        idle, tech = rng.random(8) < 0.7, cell.sensing_technologies[k]
        expected = np.zeros(8)
        if held := [i for i in sorted(chosen) if idle[i] or i >= 5]:
            clear = chance * (1 - tech.false_alarm)
            omega = (clear / (clear + (1 - chance) * tech.missed_detection))[held]
            owner, level = assignment(w, gains[:, held], omega, cell.max_power)
            expected[held] = np.maximum(w[owner] * omega / level - 1 / gains[owner, held], 0)
        decision = controller.allocate(plan, idle)
        assert decision.channels["power"] == pytest.approx(expected, abs=1e-9)
        assert not held or decision.power_price == pytest.approx(level / math.log(2))


@pytest.mark.parametrize(("watched", "leased", "states"), [(25, 60, 1), (18, 10, 2)])
def test_leaping_over_thresholds_misses_no_better_choice(watched, leased, states):
    count, chain = watched + leased, {"idle_to_idle": 0.8, "busy_to_idle": 0.5}
    channels = [sensing(f"s{i}", transitions=chain) for i in range(watched)]
    channels += [leasing(f"l{i}") for i in range(leased)]
    for seed in range(8):
        rng = np.random.default_rng(seed)
        cell = Cell.read(small(policy="pmc-paper", channels=channels, max_power=5 * (seed + 1)))
        controller, previous = Controller(cell), rng.integers(0, states, count)
        queues = controller.start()._replace(backlog=np.array([200.0]))
        gains, lease = rng.rayleigh(4, (1, count)), rng.uniform(0.2, 2, count)
        groups = [np.flatnonzero(previous[:watched] == state) for state in range(states)]
        _, chosen = selection(
            cell,
            queues.backlog / cell.v,
            gains,
            lease,
            queues.collision_queue,
            np.where(previous, 0.8, 0.5),
            [*groups, range(watched, count)],
        )
        plan = controller.plan(queues, [0], gains, lease, previous_idle=previous).channels
        assert set(np.flatnonzero(plan["leased"] | (plan["technology"] >= 0))) == chosen


def test_step_weighs_a_sensed_channel_against_its_collision_cost_alone():
    cell = Cell.read(small(policy="pmc-paper", channels=[sensing("s", idle_probability=0.6)]))
    controller, omega = Controller(cell), 0.54 / 0.572
    break_even = 100 * omega * math.log2(1 + 6 * 4) / (1 - omega)
    for queue, power in ((0.99 * break_even, 4), (1.01 * break_even, 0)):
        queues = controller.start()._replace(backlog=np.array([100.0]))
        queues.ledger["queue"] = queue
        step = controller.plan(queues, [0], [[6]], [0], sensing=(1, [1]))
        assert step.channels["power"][0] == pytest.approx(power)
