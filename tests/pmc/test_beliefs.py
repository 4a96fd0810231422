import itertools

import numpy as np
import pytest

from bandwise import Cell
from bandwise.pmc import Controller
from tests.support.cells import sensing, small

STAY, BACK, FALSE_ALARM, MISSED = 0.9, 0.2, 0.1, 0.08
CHAIN = {"idle_to_idle": STAY, "busy_to_idle": BACK}


def watch(controller, queues, result, *, backlog=0.0, collided=False, **more):
    """One slot with the `low` technology; with a backlog, an idle channel gets power."""
    queues = queues._replace(backlog=np.array([backlog]))
    step = controller.plan(queues, [0], [[1000]], [0], sensing=(1, [result]), **more)
    return step, controller.settle(queues, step, [0], [collided]).queues


def by_enumeration(results):
    """P(idle in the slot after `results`), summed over every path of true states."""
    total = {0: 0.0, 1: 0.0}
    for path in itertools.product((0, 1), repeat=len(results) + 1):
        chance = 2 / 3 if path[0] else 1 / 3
        for now, following, result in zip(path, path[1:], results, strict=False):
            reads_idle, stays = (1 - FALSE_ALARM, STAY) if now else (MISSED, BACK)
            chance *= {1: reads_idle, 0: 1 - reads_idle, -1: 1}[result]
            chance *= stays if following else 1 - stays
        total[path[-1]] += chance
    return total[1] / (total[0] + total[1])


@pytest.fixture
def markov():
    return Controller(Cell.read(small(channels=[sensing("s", 0.1, transitions=CHAIN)])))


def test_the_filter_is_bayes_rule_across_gaps(markov):
    results, queues = [1, 0, -1, 0, 1, 1], markov.start()
    for n, result in enumerate(results):
        step, queues = watch(markov, queues, result)
        assert step.channels["belief"][0] == pytest.approx(by_enumeration(results[:n]))
    step, _ = watch(markov, queues, -1, skipped=3)
    assert step.channels["belief"][0] == pytest.approx(by_enumeration(results + [-1] * 3))


@pytest.mark.parametrize(("collided", "expected"), [(False, STAY), (True, BACK)])
def test_a_transmission_or_previous_idle_shows_the_true_state(markov, collided, expected):
    step, queues = watch(markov, markov.start(), 1, backlog=100.0, collided=collided)
    assert step.channels["power"][0] > 0
    assert watch(markov, queues, -1)[0].channels["belief"][0] == pytest.approx(expected)
    told, _ = watch(markov, markov.start(), -1, previous_idle=[int(not collided)])
    assert told.channels["belief"][0] == pytest.approx(expected)


def test_learning_sees_through_sensing_errors_and_follows_a_change():
    controller, rng = (
        Controller(Cell.read(small(channels=[sensing("s")]))),
        np.random.default_rng(1),
    )
    queues = controller.start()
    for truth in (0.15, 0.95):
        beliefs = []
        for _ in range(9000):
            reads_idle = 1 - FALSE_ALARM if rng.random() < truth else MISSED
            step, queues = watch(controller, queues, int(rng.random() < reads_idle))
            beliefs.append(step.channels["belief"][0])
        assert np.mean(beliefs[3000:]) == pytest.approx(truth, abs=0.02)
