import itertools
import random
from fractions import Fraction

import numpy as np
import pytest

from bandwise import Invalid
from tests.support.models import ELASTIC, Pool, race, solved, within

LARGE = within(within(ELASTIC, "primary", arrival_rate=150), "secondary", arrival_rate=50) | {
    "capacity": 200,
    "max_flows": 3000,
}


def payment(model, who, x):
    saturated = Fraction(str(model["capacity"])) // Fraction(str(model["peak_rate"]))
    penalty, reward = model[who]["penalty"], Fraction(model[who]["reward"])
    power = ["constant", "linear", "quadratic"].index(penalty["shape"])
    if x <= saturated:
        return reward
    return (
        reward
        - Fraction(penalty["scale"])
        * Fraction(x - saturated, model["max_flows"] - saturated) ** power
    )


def exact_profit(model, admits):
    """In rational arithmetic, where profits cannot tie by rounding."""
    weight, mass, money = Fraction(1), 0, 0
    for x in range(model["max_flows"]):
        coming = {
            who: Fraction(model[who]["arrival_rate"])
            for who in ["primary", "secondary"][: 1 + admits(x)]
        }
        mass += weight
        money += weight * sum(rate * payment(model, who, x) for who, rate in coming.items())
        carried = min((x + 1) * model["peak_rate"], model["capacity"])
        weight *= sum(coming.values()) / Fraction(carried * model["service_rate"])
    return money / (mass + weight)


def best_threshold(model):
    return max(range(-1, model["max_flows"]), key=lambda t: exact_profit(model, lambda x: x <= t))


def test_reference_figures():
    result, large = solved(ELASTIC).result, solved(LARGE).result
    assert (result.threshold, large.threshold) == (30, 318)
    figures = (
        result.profit_rate,
        result.lockout_profit_rate,
        result.break_even_price,
        large.profit_rate,
    )
    assert figures == pytest.approx((116.946, 100.000, 3.49793e-6, 1595.20), rel=5e-6)
    assert solved(within(ELASTIC, "secondary", arrival_rate=5)).result.threshold == 48


def test_the_threshold_is_right_where_profits_tie_to_rounding():
    light = within(within(ELASTIC, "primary", arrival_rate=5), "secondary", arrival_rate=1)
    threshold = solved(light).result.threshold
    assert threshold == best_threshold(light) == 79
    tied = [float(exact_profit(light, lambda x, t=t: x <= t)) for t in (threshold - 20, threshold)]
    assert tied[0] == tied[1]


def random_model(seed):
    rng = np.random.default_rng(seed)

    def flows():
        penalty = {
            "shape": rng.choice(["constant", "linear", "quadratic"]).item(),
            "scale": int(rng.integers(0, 6)),
        }
        return {
            "arrival_rate": int(rng.integers(1, 20)) / 4,
            "reward": int(rng.integers(1, 9)),
            "penalty": penalty,
        }

    link = [{"capacity": 0.3, "peak_rate": 0.1, "service_rate": 10}, {"capacity": 2.5}][seed % 2]
    return ELASTIC | link | {"max_flows": 7, "primary": flows(), "secondary": flows()}


def test_against_every_policy_including_those_that_are_no_threshold():
    gaps = 0
    for model in map(random_model, range(40)):
        result = solved(model).result
        policies = itertools.product((False, True), repeat=7)
        best = max(exact_profit(model, policy.__getitem__) for policy in policies)
        served = exact_profit(
            model, lambda x, r=result: any(a <= x <= b for a, b in r.admit_ranges)
        )
        assert (result.unrestricted_profit_rate, served) == pytest.approx((float(best),) * 2)
        limit = best_threshold(model)
        assert result.profit_rate == pytest.approx(
            float(exact_profit(model, lambda x, t=limit: x <= t))
        )
        gaps += result.unrestricted_profit_rate > result.profit_rate + 1e-6
    assert gaps, "no model showed that a threshold need not be optimal"


@pytest.mark.parametrize("seed", range(6))
def test_sharing_pays_from_the_break_even_price_up(seed):
    model = random_model(seed)
    price = solved(model).result.break_even_price
    below, above = (
        solved(within(model, "secondary", reward=price * f)).result for f in (0.999, 1.001)
    )
    assert below.admit_ranges == []
    assert above.unrestricted_profit_rate > above.lockout_profit_rate


def test_the_served_policy_earns_its_forecast():
    model = ELASTIC | {"capacity": 12, "max_flows": 20}
    solution, dice = solved(model), random.Random(0)
    pool, time, money = Pool(solution), 0.0, 0.0
    for _ in range(100_000):
        flows = len(pool.users)
        wait, what = race(dice, [10, 10, min(flows, 12)])
        time += wait
        if what == 2:
            pool.send("departure", user=dice.choice(list(pool.users)))
        elif pool.arrive(priority=(who := ("primary", "secondary")[what])).admit:
            money += float(payment(model, who, flows))
    assert money / time == pytest.approx(solution.result.unrestricted_profit_rate, rel=0.015)
    assert 0 < pool.state.totals.refused < 100_000 / 3


def test_edges():
    nothing = {"arrival_rate": 10, "reward": 0}
    worthless = solved(ELASTIC, primary=nothing, secondary=nothing).result
    assert (worthless.threshold, worthless.profit_rate) == (-1, 0)
    empty = within(within(ELASTIC, "primary", arrival_rate=0), "secondary", arrival_rate=0)
    assert solved(empty).result.profit_rate == 0
    swamped = solved(within(LARGE, "primary", arrival_rate=5000), max_flows=10**6).result
    assert (swamped.threshold, swamped.profit_rate) == (-1, pytest.approx(200 * 8, rel=1e-4))
    assert solved(LARGE, max_flows=1e6).result.profit_rate == pytest.approx(1600, rel=1e-3)
    with pytest.raises(Invalid, match="max_flows"):
        solved(ELASTIC, max_flows=10**9)
