"""A modem's levels and `max_channels`, against enumeration."""

import itertools
import json

import numpy as np
import pytest

from bandwise import Cell, Invalid, StepRequest, pmc
from tests.support.calls import LOADED, Calls
from tests.support.cells import BOTH_IDLE, SEEN, small
from tests.support.enumeration import Instance, best_value, odds

RATES = [(-5, 0.3), (0, 0.5), (1, 1.2), (6, 1.5), (9, 2.6), (15, 4)]
"""Not concave, so some levels win only on what power is left over."""


def terms(case, rows):
    """For each channel in hand: its index, its chance of being clear, and its fee."""
    for i, channel in enumerate(case.cell.channels):
        if channel.band == "leasing":
            yield i, 1, case.lease[i]
        elif rows[i]["sensed"] == 1:
            omega = odds(channel, case.cell.sensing_technologies[1])[1]
            yield i, omega, rows[i]["collision_price"] * (1 - omega)


def best_with_levels(case, rows, most):
    sums = np.zeros((1, 3))  # Of value, power and channels, for every set so far.
    for i, omega, fee in terms(case, rows):
        uses = [
            (w * omega * bits * case.widths[i] - fee, 10 ** (snr_db / 10) / case.gains[j, i], 1)
            for (j, w), (snr_db, bits) in itertools.product(enumerate(case.w), RATES)
        ]
        uses = [(0, 0, 0), *(use for use in uses if use[1] <= case.caps[i])]
        sums = (sums[:, None] + np.array(uses)).reshape(-1, 3)
        sums = sums[(sums[:, 1] <= case.cell.max_power) & (sums[:, 2] <= most)]
    return sums[:, 0].max()


def best_without(case, rows, most):
    uses = [case.uses(i, 1, omega, fee) for i, omega, fee in terms(case, rows)]
    subsets = itertools.combinations(uses, min(most, len(uses))) if uses else ()
    return max((best_value(subset, case.cell.max_power) for subset in subsets), default=0)


@pytest.mark.parametrize("widths", [False, True])
@pytest.mark.parametrize(("rates", "most"), [(RATES, None), (RATES, 2), (None, 2)])
def test_a_step_is_within_a_hair_of_the_best(rates, most, widths):
    shortfalls = []
    for seed in range(150):
        case = Instance(seed, 5, 2, rates=rates, max_channels=most, widths=widths)
        rows = case.plan(sensing=(1, case.rng.random(5) < 0.8)).channels
        powered = rows["power"] > 0
        assert powered.sum() <= (most or 5)
        assert rows["power"].sum() <= case.cell.max_power * (1 + 1e-12)
        assert all(rows["power"] <= case.caps)
        for i in powered.nonzero()[0] if rates else ():
            snr_db, bits = RATES[rows[i]["level"]]
            assert rows[i]["rate"] == bits * case.widths[i]
            assert (
                1
                <= rows[i]["power"] * case.gains[rows[i]["area"], i] / 10 ** (snr_db / 10)
                < 1 + 1e-9
            )
        value = sum(
            case.w[rows[i]["area"]] * omega * rows[i]["rate"] - fee
            for i, omega, fee in terms(case, rows)
            if powered[i]
        )
        best = (best_with_levels if rates else best_without)(case, rows, most or 5)
        shortfalls.append(1 - value / best if best > 1e-9 else 0)
    print("shortfall", np.mean(shortfalls), max(shortfalls))
    assert min(shortfalls) > -1e-6
    assert np.mean(shortfalls) < 1e-3


def test_a_margin_is_a_lower_gain():
    lower = {"gains": {"a": [gain / 10**0.3 for gain in SEEN["gains"]["a"]]}}
    with_margin = Calls(rates="lte", snr_margin_db=3).step(0, **LOADED).allocations
    without = Calls(rates="lte").step(0, **LOADED | lower).allocations
    assert (
        [(a.channel, a.level) for a in with_margin] == [(a.channel, a.level) for a in without] != []
    )
    assert [a.power for a in with_margin] == pytest.approx([a.power for a in without])


@pytest.mark.parametrize("rates", [None, "lte", "nr-64qam", "nr-256qam"])
def test_only_a_cell_with_rates_names_levels(rates):
    state = pmc.configure(None, Cell.read(small(rates=rates)))
    answer = pmc.step(state, 0, StepRequest.read(SEEN | LOADED | {"sensing": BOTH_IDLE})).json
    assert {"level" in given for given in json.loads(answer)["allocations"]} == {bool(rates)}


@pytest.mark.parametrize(
    "field",
    [
        {"target_delay": 5},
        {"rates": "lte"},
        {"snr_margin_db": 1},
        {"max_channels": 1},
        {"price_hold": 2},
    ],
)
def test_the_papers_policy_refuses_what_it_does_not_define(field):
    with pytest.raises(Invalid, match=f"{next(iter(field))}: pmc-paper"):
        Cell.read(small(policy="pmc-paper", **field))


@pytest.mark.parametrize("rates", [[[3, 1], [2, 2]], [[1, 2], [3, 1]], [[1, 1], [1, 1]], [], "gsm"])
def test_rates_must_rise(rates):
    with pytest.raises(Invalid, match="rates"):
        Cell.read(small(rates=rates))
