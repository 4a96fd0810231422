import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from bandwise import Invalid
from bandwise.admission import read_model
from bandwise.admission._realtime import exact, simulated
from tests.support.models import REALTIME, Pool, solved

LOPSIDED = REALTIME | {
    "channels": 4,
    "max_delay": 2,
    "p_lose": 0.15,
    "p_regain": 0.4,
    "p_finish": 0.1,
}


@pytest.fixture(autouse=True)
def shorter_simulations(monkeypatch):
    monkeypatch.setattr(simulated, "_WORK", 3e7)


def near(value):
    return pytest.approx(value, rel=5e-6)


def binomial(n, p):
    return list(enumerate(math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)))


def optimum_by_programme(model):
    """The least g with g + h(s) ≥ reward + E h(s'), over all reachable states: there is no cap."""
    channels, delays = model["channels"], model["max_delay"] + 1
    states, rows, rewards = [(channels, (0,) * delays)], [], []
    for m, w in states:
        following = Counter()
        for (a, p), (b, q) in itertools.product(
            binomial(m, 1 - model["p_lose"]), binomial(channels - m, model["p_regain"])
        ):
            following[a + b] += p * q
        for admitted in range(channels + 1):
            present = (w[0] + admitted, *w[1:])
            for served in itertools.product(*(range(n + 1) for n in present)):
                if sum(served) > m:
                    continue
                *aged, dropped = (0, *(n - u for n, u in zip(present, served, strict=True)))
                row = Counter({0: -1, 1 + states.index((m, w)): -1})
                for staying in itertools.product(
                    *(binomial(u, 1 - model["p_finish"]) for u in served)
                ):
                    after = tuple(n + k for n, (k, _) in zip(aged, staying, strict=True))
                    for m_next, chance in following.items():
                        if (m_next, after) not in states:
                            states.append((m_next, after))
                        row[1 + states.index((m_next, after))] += chance * math.prod(
                            p for _, p in staying
                        )
                rows.append(row)
                finishing = model["completion_reward"] * model["p_finish"] * sum(served)
                rewards.append(
                    model["holding_reward"] * sum(present)
                    + finishing
                    - model["drop_penalty"] * dropped
                )
    entries = [(value, n, column) for n, row in enumerate(rows) for column, value in row.items()]
    values, *where = zip(*entries, strict=True)
    cost = np.eye(1 + len(states))[0]
    return linprog(
        cost, sparse.csr_array((values, where)), -np.array(rewards), bounds=(None, None)
    ).fun


def test_reference_figures():
    result = solved(REALTIME).result
    assert (result.optimal_revenue, result.greedy_revenue) == (near(2.23496), near(2.07506))
    assert (result.best_threshold, result.threshold_revenue) == (3, near(2.16226))
    assert (
        result.smallest_delay_first_revenue < result.random_order_revenue < result.threshold_revenue
    )
    assert (
        result.threshold_revenue
        < result.rollout_revenue
        < result.optimal_revenue
        < result.revenue_bound
    )
    assert (
        result.best_admission_revenue < result.optimal_revenue - 0.01
    )  # So the order is not optimal.


def test_reference_figures_at_ten_channels():
    result = solved(REALTIME, channels=10).result
    assert (result.best_threshold, result.threshold_revenue) == (6, near(4.72722))
    assert (result.greedy_revenue, result.best_admission_revenue) == (near(4.65473), near(4.85385))


@pytest.mark.parametrize("penalty", [0.5, 2, 2.5, 10])
@pytest.mark.parametrize(("channels", "max_delay"), [(2, 1), (1, 2), (3, 0)])
def test_against_a_linear_programme_with_no_cap(channels, max_delay, penalty):
    model = LOPSIDED | {"channels": channels, "max_delay": max_delay, "drop_penalty": penalty}
    result = solved(model, "exact").result
    assert result.optimal_revenue == pytest.approx(optimum_by_programme(model), abs=1e-6)
    assert (
        result.threshold_revenue - 1e-6 <= result.rollout_revenue <= result.optimal_revenue + 1e-6
    )
    assert result.revenue_bound is None or result.optimal_revenue <= result.revenue_bound + 1e-6
    assert (result.revenue_bound is None) == (penalty < max_delay + 1)


def test_a_higher_cap_gains_nothing():
    result = solved(LOPSIDED).result
    roomier = exact.Space(read_model(LOPSIDED), result.population_cap + 4)
    assert roomier.evaluate(exact.Rule(None, exact.BEST)).revenue == near(result.optimal_revenue)


def test_simulation_agrees_with_the_exact_method():
    truth, estimate = (solved(LOPSIDED, method).result for method in ("exact", "simulation"))
    assert estimate.best_threshold == truth.best_threshold
    for policy in ("threshold", "greedy", "smallest_delay_first", "random_order"):
        field = f"{policy}_revenue"
        assert getattr(estimate, field) == pytest.approx(
            getattr(truth, field), abs=2 * estimate.residual
        )
    assert (
        estimate.threshold_revenue
        < estimate.rollout_revenue
        < truth.best_admission_revenue + estimate.residual
    )


@pytest.mark.parametrize(("channels", "slots"), [(4, 60_000), (50, 8000)])
def test_the_served_policy_earns_its_forecast(channels, slots):
    model = LOPSIDED | {"channels": channels}
    solution, dice = solved(model), random.Random(0)
    pool, available, finished, money = Pool(solution), channels, [], []
    for slot in range(slots):
        waiting = [f"u{slot}-{n}" for n in range(channels)]
        answer = pool.send("slot", available=available, waiting=waiting, finished=finished)
        assert len(answer.serve) <= available
        finished = [user for user in answer.serve if dice.random() < 0.1]
        money.append(len(pool.users) + len(answer.evict) + len(answer.serve) - answer.reimbursement)
        available = sum(dice.random() < (0.85 if n < available else 0.4) for n in range(channels))
    result = solution.result
    error = 3.5 * np.reshape(money, (40, -1)).mean(axis=1).std() / math.sqrt(40) + result.residual
    assert np.mean(money) == pytest.approx(
        result.optimal_revenue or result.rollout_revenue, abs=error
    )
    assert result.threshold_revenue < result.rollout_revenue < result.revenue_bound


def test_edges():
    assert (
        solved(
            LOPSIDED, completion_reward=0, holding_reward=0, drop_penalty=0
        ).result.optimal_revenue
        == 0
    )
    assert solved(LOPSIDED, p_lose=0, p_regain=0, p_finish=0).result.optimal_revenue == near(4)
    assert solved(LOPSIDED, p_lose=1, p_regain=0).result.optimal_revenue == pytest.approx(
        0, abs=1e-6
    )
    flicker = solved(LOPSIDED, p_lose=1, p_regain=1, p_finish=1).result
    assert flicker.optimal_revenue == near(flicker.revenue_bound)
    with pytest.raises(Invalid, match="simulation"):
        solved(REALTIME, "exact", channels=100)
    with pytest.raises(Invalid, match="channels: must be at most 500"):
        solved(REALTIME, channels=10**9)


@pytest.mark.parametrize("seed", range(6))
def test_simulation_is_within_its_residual_of_the_exact_method_on_random_models(seed):
    rng = np.random.default_rng(seed)
    chances = dict(zip(("p_lose", "p_regain", "p_finish"), rng.uniform(0.1, 0.7, 3), strict=True))
    sizes = {"channels": int(rng.integers(2, 5)), "max_delay": int(rng.integers(1, 3))}
    truth, found = (solved(REALTIME | chances | sizes, m).result for m in ("exact", "simulation"))
    error = 2 * found.residual
    assert found.threshold_revenue == pytest.approx(truth.threshold_revenue, abs=error)
    assert truth.threshold_revenue - error <= found.rollout_revenue <= truth.optimal_revenue + error
