import math

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bandwise import Invalid
from bandwise.pmc import water_fill


def instance(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 40))
    caps = np.where(rng.random(n) < 0.5, rng.uniform(0, 1, n), 100.0)
    return rng.rayleigh(3, n), rng.uniform(0.1, 20), rng.uniform(0.1, 3, n), caps


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_cvxpy(seed):
    gains, budget, weights, caps = instance(seed)
    p = cp.Variable(len(gains), nonneg=True)
    spend = cp.sum(p) <= budget
    objective = weights @ cp.log(1 + cp.multiply(gains, p)) / math.log(2)
    best = cp.Problem(cp.Maximize(objective), [spend, p <= caps]).solve()
    power, price = water_fill(gains, budget, weights, caps)
    assert weights @ np.log2(1 + gains * power) == pytest.approx(best, rel=1e-6)
    assert power == pytest.approx(p.value, abs=2e-3)
    assert price == pytest.approx(spend.dual_value, abs=1e-3)


def test_meets_the_optimality_conditions_to_rounding():
    for seed in range(500):
        gains, budget, weights, caps = instance(seed)
        power, price = water_fill(gains, budget, weights, caps)
        marginal = weights * gains / (1 + gains * power) / math.log(2)
        dry, full = power == 0, power >= caps * (1 - 1e-12)
        assert marginal[~dry & ~full] == pytest.approx(price, rel=1e-11)
        assert (marginal[dry] <= price * (1 + 1e-11)).all()
        assert (marginal[full] >= price * (1 - 1e-11)).all()
        assert power.sum() == pytest.approx(min(budget, caps.sum()), rel=1e-12)


wide = st.one_of(st.just(0.0), st.floats(5e-324, 1e30), st.floats(-30, 30).map(lambda e: 10**e))


@given(st.lists(st.tuples(wide, wide, wide), min_size=1, max_size=30), wide)
def test_no_order_of_summing_exceeds_the_budget(channels, budget):
    gains, weights, caps = np.array(channels).T
    power, price = water_fill(gains, budget, weights, caps)
    assert math.isfinite(price)
    assert ((power >= 0) & (power <= caps)).all()
    assert (power[gains == 0] == 0).all()
    assert max(sum(power), sum(sorted(power)), math.fsum(power), power.sum()) <= budget


def test_faint_gains_still_get_the_whole_budget():
    assert water_fill([1e-25, 2e-25], 8)[0] == pytest.approx([0, 8])


@pytest.mark.parametrize(
    "arguments", [([1, -1], 1), ([1, math.nan], 1), ([1], -1), ([1, 2], 1, [1]), ([[1]], 1)]
)
def test_refuses_bad_input(arguments):
    with pytest.raises(Invalid):
        water_fill(*arguments)
