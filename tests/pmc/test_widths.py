"""Channels of unlike widths, in cells too large to enumerate, against general solvers."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

from bandwise import Cell, Invalid
from bandwise.pmc import Controller
from tests.pmc.test_levels import RATES, terms
from tests.support.cells import leasing, sensing, small
from tests.support.enumeration import Instance

UNITS = {"channel_width": "8 MHz", "slot_length": "1 ms", "packet_size": "1000 B"}


@pytest.mark.parametrize("seed", range(10))
def test_powers_are_those_of_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    widths, caps = rng.choice([1.4, 6, 8, 10, 40], 12), rng.uniform(0.1, 2, 12)
    channels = [leasing(f"l{n}", width=f"{widths[n]} MHz", max_power=caps[n]) for n in range(12)]
    controller = Controller(Cell.read(small(channels=channels, **UNITS)))
    queues, gains = controller.start()._replace(backlog=np.array([100.0])), rng.rayleigh(3, 12)
    rows = controller.plan(queues, [0], [gains], [0] * 12, sensing=(0, [-1] * 12)).channels
    solved = minimize(
        lambda power: -(widths / 8) @ np.log2(1 + gains * power),
        np.zeros(12),
        method="SLSQP",
        bounds=Bounds(0, caps),
        constraints=LinearConstraint(np.ones(12), ub=4),
        options={"ftol": 1e-12},
    )
    assert rows["rate"].sum() == pytest.approx(-solved.fun, rel=1e-8)
    assert rows["power"] == pytest.approx(solved.x, abs=1e-4)


@pytest.mark.parametrize("most", [None, 5])
def test_levels_are_within_a_hair_of_an_integer_programme(most):
    shortfalls = []
    for seed in range(25):
        case = Instance(seed, 20, 2, rates=RATES, max_channels=most, widths=True)
        rows = case.plan(sensing=(1, case.rng.random(20) < 0.8)).channels
        uses = [
            (i, w * omega * bits * case.widths[i] - fee, 10 ** (snr_db / 10) / case.gains[j, i])
            for i, omega, fee in terms(case, rows)
            for j, w in enumerate(case.w)
            for snr_db, bits in RATES
        ]
        channel, value, power = np.array([use for use in uses if use[2] <= case.caps[use[0]]]).T
        limits = LinearConstraint(
            np.vstack([channel == np.arange(20)[:, None], power, np.ones(len(power))]),
            ub=[1] * 20 + [case.cell.max_power, most or 20],
        )
        best = -milp(-value, constraints=limits, integrality=1, bounds=Bounds(0, 1)).fun
        earned = sum(
            case.w[rows[i]["area"]] * omega * rows[i]["rate"] - fee
            for i, omega, fee in terms(case, rows)
            if rows[i]["power"] > 0
        )
        shortfalls.append(1 - earned / best)
    print("shortfall", np.mean(shortfalls), max(shortfalls))
    assert min(shortfalls) > -2e-4  # The programme's own gap.
    assert np.mean(shortfalls) < 1e-3


def test_a_collision_costs_in_proportion_to_the_width():
    channels = [
        sensing(f"s{n}", idle_probability=0.6, width=width) for n, width in enumerate([None, 2e7])
    ]
    controller = Controller(Cell.read(small(channels=channels, **UNITS)))
    queues = controller.start()._replace(backlog=np.array([100.0]))
    usual, wide = controller.plan(queues, [0], [[1, 1]], [0, 0]).channels["collision_price"]
    assert wide == pytest.approx(2.5 * usual)


@pytest.mark.parametrize("width", [10, "1000 GHz"])
def test_a_width_in_the_wrong_unit_is_refused(width):
    with pytest.raises(Invalid, match=r"channels\[0\].width: .* a plain number is in Hz"):
        Cell.read(small(channels=[leasing("l", width=width)], **UNITS))
