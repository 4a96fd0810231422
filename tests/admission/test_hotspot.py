import itertools
import math
import random

import numpy as np
import pytest

from bandwise import Invalid, admission
from bandwise.admission._hotspot.space import Policy, Space
from tests.support.models import HOTSPOT, HOTSPOT_WITH_LIMITS, Pool, race, solved, with_classes


def near(value):
    return pytest.approx(value, rel=5e-6)


@pytest.mark.parametrize("method", ["policy-iteration", "lp"])
def test_reference_figures(method):
    free, limited = solved(HOTSPOT, method).result, solved(HOTSPOT_WITH_LIMITS, method).result
    assert (free.profit_rate, free.complete_sharing_profit_rate) == (near(0.314462), near(0.123779))
    assert round(100 * (free.profit_rate / free.complete_sharing_profit_rate - 1)) == 154
    assert (limited.profit_rate, limited.dropping[1]) == (near(-0.0759435), near(0.45))
    assert (free.randomised_states, limited.randomised_states > 0) == (0, True)


def policy_of(solution):
    space, tables = Space(solution.model), solution.tables
    evict = np.zeros(len(space.evictions.source))
    ways = zip(
        np.repeat(space.states, np.diff(tables["first_way"])), tables["way_target"], strict=True
    )
    evict[[list(zip(*space.evictions, strict=True)).index(way) for way in ways]] = tables[
        "way_chance"
    ]
    return space, Policy(tables["admit"], evict)


def test_the_published_dropping_formula_understates_the_share():
    solution = solved(with_classes(HOTSPOT_WITH_LIMITS, max_blocking=1, max_dropping=1))
    (space, policy), model = policy_of(solution), solution.model
    leaving, rise = (
        space.users * space.service,
        (model.channels - space.idle) / model.mean_busy_time,
    )
    sojourn = 1 / (leaving.sum(axis=1) + policy.admit @ space.arrival + space.fall + rise)
    weight = space.chain(policy).stationary() * sojourn  # The factor that does not belong.
    source, target = space.evictions
    evicted = ((weight * space.fall)[source] * policy.evict) @ (
        space.users[source] - space.users[target]
    )
    published = evicted / (evicted + weight @ leaving)
    assert (round(solution.result.dropping[1], 3), round(published[1], 3)) == (0.474, 0.430)


def test_rounding_the_policy_breaks_the_limits():
    space, (admit, evict) = policy_of(solved(HOTSPOT_WITH_LIMITS, "lp"))
    shares = []
    for rounded in (np.floor(admit + 1e-6), np.ceil(admit - 1e-6)):
        policy = Policy(rounded, evict)
        flows = space.flows(policy, space.chain(policy))
        shares.append(
            (1 - flows.admitted[1] / space.arrival[1], flows.evicted[1] / flows.admitted[1])
        )
    assert (round(shares[0][0], 3), round(shares[1][1], 3)) == (0.563, 0.468)


def test_the_best_number_of_channels():
    trials = admission.search_channels(admission.read_model(HOTSPOT), 1 / 15, 2.5, 5)
    expected = [-0.0553887, 0.0872396, 0.314462, 0.0458378, -0.776176]
    assert [result.profit_rate for _, result in trials] == near(expected)
    assert admission.best_trial(trials)[0].channels == 3


def test_the_best_prices_beat_a_grid():
    model = HOTSPOT | {"channels": 2, "classes": HOTSPOT["classes"][:2]}
    _, best = admission.best_trial(admission.search_prices(admission.read_model(model), [1, 1]))
    grid = []
    for prices in itertools.product(np.arange(0.6, 2, 0.2), repeat=2):
        classes = [
            c
            | {
                "price": p,
                "arrival_rate": top * math.exp(-p),
                "reimbursement": p * c["bandwidth"] / c["service_rate"] / 2,
            }
            for c, p, top in zip(model["classes"], prices, (0.25, 1), strict=True)
        ]
        grid.append(solved(model, classes=classes).result.profit_rate)
    assert max(grid) - 1e-7 <= best.profit_rate < max(grid) + 0.01


@pytest.mark.parametrize("seed", range(25))
def test_the_two_methods_agree(seed):
    rng = np.random.default_rng(seed)
    classes = [
        dict(
            zip(
                ("arrival_rate", "service_rate", "price", "reimbursement"),
                rng.uniform(0.2, 2, 4),
                strict=True,
            )
        )
        | {
            "bandwidth": int(rng.integers(1, 4)),
            "max_blocking": rng.uniform(0.3, 1),
            "max_dropping": rng.uniform(0.1, 0.6),
        }
        for _ in range(rng.integers(1, 4))
    ]
    one, two = (
        solved(HOTSPOT, m, classes=classes, channel_capacity=3).result for m in (None, "lp")
    )
    assert one.feasible == two.feasible
    if one.feasible:
        assert one.profit_rate == pytest.approx(two.profit_rate, abs=1e-6)
        for users, blocking, dropping in zip(classes, one.blocking, one.dropping, strict=True):
            assert blocking <= users["max_blocking"] + 1e-7
            assert dropping <= users["max_dropping"] + 1e-7


@pytest.mark.parametrize("model", [HOTSPOT, HOTSPOT_WITH_LIMITS], ids=["free", "limits"])
def test_the_served_policy_earns_its_forecast(model):
    solution, dice, classes = solved(model), random.Random(1), model["classes"]
    pool, idle, batches = Pool(solution), model["channels"], 200
    money, time, luck = (
        np.zeros(batches),
        np.zeros(batches),
        np.zeros((batches, len(classes) + 3, 3)),
    )
    came, admitted, evicted = np.zeros((3, len(classes)))
    for batch in np.repeat(range(batches), 750):
        users = list(pool.users.items())
        rates = [
            idle / model["mean_idle_time"],
            (model["channels"] - idle) / model["mean_busy_time"],
        ]
        rates += [c["arrival_rate"] for c in classes] + [
            classes[k]["service_rate"] for _, k in users
        ]
        _, what = race(dice, rates)
        income = sum(classes[k]["price"] * classes[k]["bandwidth"] for _, k in users)
        time[batch] += 1 / sum(rates)
        money[batch] += (income - model["lease_cost"]) / sum(rates)
        kinds = len(classes) + 2  # And departures, as one.
        surprise = -np.array([*rates[:kinds], sum(rates[kinds:])]) / sum(rates)
        surprise[min(what, kinds)] += 1
        luck[batch] += np.outer(surprise, (1, idle, income))
        if what < 2:
            idle += 2 * what - 1
            answer = pool.send("channels", available=idle)
            money[batch] -= answer.reimbursement
            free = idle * model["channel_capacity"] - sum(
                classes[k]["bandwidth"] for k in pool.users.values()
            )
            for k in map(dict(users).get, answer.evict):
                evicted[k] += 1
                assert 0 <= free < classes[k]["bandwidth"]
        elif (k := what - 2) < len(classes):
            came[k] += 1
            admitted[k] += len(pool.arrive(**{"class": k}).admit)
        else:
            pool.send("departure", user=users[k - len(classes)][0])
    result = solution.result
    # Luck has mean zero under any policy, so regressing it out only removes noise.
    profit, *_ = np.linalg.lstsq(np.column_stack([time, luck.reshape(batches, -1)]), money)[0]
    assert profit == pytest.approx(result.profit_rate, abs=0.04)
    assert (1 - admitted / came)[1:] == pytest.approx(result.blocking[1:], abs=0.02)
    assert (evicted / admitted)[1:] == pytest.approx(result.dropping[1:], abs=0.02)


def test_edges():
    lease = HOTSPOT["lease_cost"]
    assert solved(with_classes(HOTSPOT, price=0, reimbursement=0)).result.profit_rate == -lease
    empty = solved(with_classes(HOTSPOT, arrival_rate=0, max_blocking=0)).result
    assert (empty.profit_rate, empty.blocking) == (pytest.approx(-lease), [0, 0, 0])
    assert solved(with_classes(HOTSPOT, bandwidth=99)).result.blocking == [1, 1, 1]
    assert solved(with_classes(HOTSPOT, max_dropping=0)).result.profit_rate == pytest.approx(
        -lease, abs=1e-6
    )
    impossible = solved(with_classes(HOTSPOT, max_blocking=0.01))
    assert (impossible.result.feasible, impossible.result.profit_rate) == (False, None)
    with pytest.raises(Invalid, match="no policy meets"):
        admission.configure(None, impossible)
    for huge in ({"channels": 10**9}, {"channel_capacity": 1e15}, {"channels": 200}):
        with pytest.raises(Invalid, match="the limit is"):
            solved(HOTSPOT, **huge)
    assert solved(HOTSPOT, channels=8).result.states == 6160
