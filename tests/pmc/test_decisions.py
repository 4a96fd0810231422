"""Decisions that a program has edited or copied."""

import pickle

import numpy as np
import pytest

from bandwise import Cell, Invalid
from bandwise.pmc import Controller
from tests.support.cells import small

CONTROLLER = Controller(Cell.read(small(target_delay=10, price_hold=5)))
QUEUES = CONTROLLER.start()._replace(backlog=np.array([50.0]))


def plan():
    return CONTROLLER.plan(QUEUES, [0], [[6, 3, 5, 1]], [0.1] * 4)


def settled(decision):
    after = CONTROLLER.settle(QUEUES, CONTROLLER.allocate(decision, [1] * 4), [3], [0] * 4)
    return [array.tobytes() for array in after.queues], after.revenue


def test_a_cell_that_learns_settles_an_edited_or_copied_decision():
    same = plan()._replace(admit=[1])._replace(weights=plan().weights.tolist())
    assert len(same) == 7
    assert settled(same) == settled(pickle.loads(pickle.dumps(plan()))) == settled(plan())
    assert settled(plan()._replace(prices=[2]))[1] == 6


def test_an_edit_that_does_not_fit_the_cell_is_refused():
    stray = plan().channels.copy()
    stray["technology"] = 7
    for field, value in (("weights", [1, 1]), ("prices", []), ("channels", stray)):
        with pytest.raises(Invalid, match=field):
            settled(plan()._replace(**{field: value}))
