import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

from bandwise import Invalid
from bandwise.admission import NotConverged
from tests.support.models import PREEMPTIVE, Pool, race, solved, within

SMALL = {
    "model": "preemptive",
    "channels": 9,
    "primary": {"arrival_rate": 3, "service_rate": 1, "bandwidth": 3},
    "secondary": {"arrival_rate": 5, "service_rate": 1, "bandwidth": 2},
    "reward": 1,
    "reimbursement": 2.5,
    "discount_rate": 0.5,
}


def value_by_programme(model):
    """The least V with α V ≥ reward + drift for each action, from a model built state by state."""
    one, two, room = model["primary"], model["secondary"], model["channels"]
    b1, b2 = one["bandwidth"], two["bandwidth"]
    states = [(x, y) for x in range(room + 1) for y in range(room + 1) if b1 * x + b2 * y <= room]
    rows, rewards = [], []
    for x, y in states:
        moves = [((x - 1, y), x * one["service_rate"], 0), ((x, y - 1), y * two["service_rate"], 0)]
        if kept := [k for k in range(y + 1) if (x + 1, k) in states]:
            moves.append(
                (
                    (x + 1, kept[-1]),
                    one["arrival_rate"],
                    (kept[-1] - y) * b2 * model["reimbursement"],
                )
            )
        for admitted in ([], [((x, y + 1), two["arrival_rate"], b2 * model["reward"])]):
            row, possible = np.zeros(len(states)), [m for m in moves + admitted if m[0] in states]
            row[states.index((x, y))] = -model["discount_rate"] - sum(m[1] for m in possible)
            for target, rate, _ in possible:
                row[states.index(target)] += rate
            rows.append(row)
            rewards.append(-sum(rate * money for _, rate, money in possible))
    return linprog(np.ones(len(states)), rows, rewards, bounds=(None, None)).x[0]


def test_reference_figures():
    result = solved(PREEMPTIVE).result
    assert (result.value, result.always_admit_value) == pytest.approx((42.3022, 20.4492), rel=5e-6)
    assert (result.admit_up_to[:3], len(result.admit_up_to)) == ([93, 92, 91], 101)
    assert result.admit_up_to.index(-1) == 76
    assert set(result.admit_up_to[76:]) == {-1}


def test_the_papers_methods_report_what_their_policies_are_worth():
    best = solved(PREEMPTIVE).result
    plain, new, line = (solved(PREEMPTIVE, method).result for method in ("MPI", "newmpi", "linMPI"))
    assert plain.admit_up_to == new.admit_up_to == best.admit_up_to
    assert 0.99 * best.value < line.value < best.value - 0.01
    assert best.residual < 1e-8 < line.residual


@pytest.mark.parametrize("seed", range(20))
def test_against_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    calls = [
        {
            "arrival_rate": rng.uniform(1, 9),
            "service_rate": rng.uniform(0.3, 2),
            "bandwidth": int(rng.integers(1, 4)),
        }
        for _ in range(2)
    ]
    model = SMALL | {
        "primary": calls[0],
        "secondary": calls[1],
        "reimbursement": rng.uniform(0.5, 6),
    }
    best = value_by_programme(model)
    for method in (None, "MPI"):
        assert solved(model, method).result.value == pytest.approx(best, abs=1e-5)
    for method in ("newMPI", "linMPI"):
        assert solved(model, method).result.value <= best + 1e-7


def test_the_served_policy_earns_its_value():
    solution, dice, runs = solved(SMALL), random.Random(0), []
    for _ in range(1200):
        pool, time, money = Pool(solution), 0.0, 0.0
        while time < 12:
            users = list(pool.users)
            wait, what = race(dice, [3, 5] + [1] * len(users))
            time += wait
            if what >= 2:
                pool.send("departure", user=users[what - 2])
                continue
            answer = pool.arrive(priority=("primary", "secondary")[what])
            money += (2 * what * len(answer.admit) - answer.reimbursement) * math.exp(-0.5 * time)
        runs.append(money)
    error = 3.5 * np.std(runs) / math.sqrt(len(runs))
    assert np.mean(runs) == pytest.approx(solution.result.value, abs=error)
    assert solution.result.always_admit_value < solution.result.value - 2 * error


def test_edges():
    generous = solved(PREEMPTIVE, reward=3).result
    assert generous.admit_up_to == list(range(99, -2, -1))
    assert generous.value == generous.always_admit_value
    assert solved(SMALL, reward=0, reimbursement=0).result.value == 0
    assert solved(within(SMALL, "secondary", arrival_rate=0)).result.value == 0
    assert solved(within(SMALL, "secondary", bandwidth=10)).result.admit_up_to == [-1]
    patient = [solved(PREEMPTIVE, discount_rate=rate).result for rate in (1e-6, 1e-14)]
    assert patient[0].admit_up_to == patient[1].admit_up_to
    assert patient[0].value * 1e-6 == pytest.approx(patient[1].value * 1e-14, rel=1e-4)
    with pytest.raises(NotConverged, match="policy-iteration"):
        solved(PREEMPTIVE, "MPI", discount_rate=1e-9)
    with pytest.raises(Invalid, match="the limit is"):
        solved(PREEMPTIVE, channels=50_000)
    with pytest.raises(Invalid, match="method"):
        solved(SMALL, "lp")


def test_no_method_vouches_for_a_policy_that_the_exact_one_beats():
    rng, verdicts = np.random.default_rng(5), []
    for _ in range(120):
        calls = [
            {
                "arrival_rate": 10 ** rng.uniform(0, 1.4),
                "service_rate": rng.uniform(0.3, 2),
                "bandwidth": int(rng.integers(1, 5)),
            }
            for _ in range(2)
        ]
        money = {"reward": 10 ** rng.uniform(-1, 0.5), "reimbursement": 10 ** rng.uniform(0, 1)}
        model = (
            SMALL
            | money
            | {"primary": calls[0], "secondary": calls[1], "channels": int(rng.integers(4, 25))}
        )
        model["discount_rate"] = 10 ** rng.uniform(-0.7, 0.7)
        best = solved(model).result
        assert best.converged
        for method in ("MPI", "newMPI", "linMPI"):
            try:
                found = solved(model, method).result
            except NotConverged:
                continue
            short = best.value - found.value
            assert -1e-7 <= short <= found.residual / model["discount_rate"] + 1e-7
            assert short < 1e-3 or not found.converged
            assert found.converged or method != "MPI"
            verdicts.append((found.converged, short > 0.05 * abs(best.value)))
    assert verdicts.count((True, False)) > 150
    assert verdicts.count((False, True)) > 5
