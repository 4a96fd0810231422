"""Decisions that a program has edited or copied."""

import pickle

import numpy as np
import pytest

from bandwise import Cell, Invalid
from bandwise.pmc import Controller
from bandwise.pmc._stages import opening, settling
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


def test_read_only_arrays_compile_nothing_new():
    def frozen(values):
        array = np.array(values)
        array.flags.writeable = False
        return array

    queues = type(QUEUES)(*map(frozen, QUEUES))
    planned = CONTROLLER.plan(queues, frozen([0]), frozen([[6.0, 3, 5, 1]]), frozen([0.1] * 4))
    decision = CONTROLLER.allocate(planned, frozen([True] * 4))
    CONTROLLER.settle(queues, decision, frozen([3.0]), frozen([0] * 4))
    assert settled(planned) == settled(plan())
    for stage in (opening.open_slot, opening.allocate, settling.close_slot):
        assert len(stage.signatures) == 1


def test_an_edit_that_does_not_fit_the_cell_is_refused():
    stray = plan().channels.copy()
    stray["technology"] = 7
    for field, value in (("weights", [1, 1]), ("prices", []), ("channels", stray)):
        with pytest.raises(Invalid, match=field):
            settled(plan()._replace(**{field: value}))


def test_what_is_learned_keeps_its_released_name():
    changed = QUEUES._replace(trend=QUEUES.learned + 1)
    assert changed.learned.tolist() == changed[1].tolist() == (QUEUES.trend + 1).tolist()
