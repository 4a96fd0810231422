import numpy as np
import pytest

from bandwise import Cell
from bandwise.pmc import Controller
from tests.support.cells import areas, leasing

GRID = np.linspace(0, 5, 200_001)
MENU = np.array([[4.0, 1], [1, 10], [2.5, 4], [5, 0]])
CURVES = [
    ({"shape": "power", "scale": 3, "max_price": 5, "exponent": 0.4}, GRID, 3 * (5 - GRID) ** 0.4),
    ({"shape": "power", "scale": 1, "max_price": 5, "exponent": 3}, GRID, (5 - GRID) ** 3),
    ({"shape": "power", "scale": 0, "max_price": 5, "exponent": 1}, GRID, 0 * GRID),
    (
        {"shape": "exponential", "scale": 9, "decay": 0.7, "max_price": 5},
        GRID,
        9 * np.exp(-0.7 * GRID),
    ),
    ({"shape": "exponential", "scale": 9, "decay": 0, "max_price": 5}, GRID, 9 + 0 * GRID),
    ({"shape": "menu", "points": MENU.tolist()}, *MENU.T),
]


@pytest.mark.parametrize(("curve", "prices", "demand"), CURVES)
@pytest.mark.parametrize("backlog", [0, 30, 240, 399, 450, 500, 900])
def test_the_price_is_the_best_on_a_grid(curve, prices, demand, backlog):
    cell = {"max_power": 1, "channels": [leasing("l")], "areas": areas("a", curve=curve)}
    controller = Controller(Cell.read(cell))
    queues = controller.start()._replace(backlog=np.array([float(backlog)]))
    plan = controller.plan(queues, [0], [[1]], [1])
    margin = (prices - backlog / 100) * demand
    assert plan.admit[0] == (margin.max() > 0)
    assert plan.prices[0] == pytest.approx(
        prices[margin.argmax()] if plan.admit[0] else 5, abs=1e-4
    )
