"""The controller's side of permits: it fails closed, and never exceeds a cap."""

import numpy as np
import pytest

from bandwise import Cell, Invalid
from bandwise.pmc import Controller
from bandwise.pmc._reasons import read_reasons
from tests.support.cells import leasing, sensing, small

CHANNELS = [
    sensing("s", 0.01, idle_probability=0.95, needs_permit=True),
    leasing("l", needs_permit=True),
    leasing("free"),
]
IDLE, NONE = [1, 0, 0], [np.inf] * 3


def loaded(**fields):
    controller = Controller(Cell.read(small(channels=CHANNELS, **fields)))
    return controller, (controller.start()._replace(backlog=np.array([300.0])), [0])


@pytest.mark.parametrize("caps", [None, NONE, [0, 0, np.inf]])
def test_without_a_permit_a_channel_is_not_sensed_leased_or_powered(caps):
    controller, start = loaded()
    seen = (*start, [[9, 9, 9]], [0.1] * 3)
    plan = controller.plan(*seen, permit_caps=caps)
    assert plan.cost == 0.1
    step = controller.plan(*seen, permit_caps=caps, sensing=(2, IDLE))
    for decision in (step, controller.allocate(plan, IDLE, permit_caps=[5, 5, 5])):
        assert (decision.channels["power"] > 0).tolist() == [False, False, True]
        assert [r for r, _ in read_reasons(decision.channels)] == ["no_permit", "no_permit", "used"]


@pytest.mark.parametrize("rates", [None, "lte"])
def test_the_lowest_cap_of_plan_and_allocation_holds_exactly(rates):
    controller, start = loaded(rates=rates, max_power=3)
    rng, at_cap = np.random.default_rng(0), 0
    for _ in range(1500):
        first, second, own = rng.uniform(0.05, 2, (3, 3))
        second[rng.random(3) < 0.1] = np.inf
        seen = (*start, rng.rayleigh(9, (1, 3)), [0.1] * 3)
        plan = controller.plan(*seen, permit_caps=first, power_caps=own)
        kept = controller.allocate(plan, IDLE)
        assert all(kept.channels["power"] <= np.minimum(first, own))
        allowed = np.min([first, second, own], axis=0)
        allowed[:2][second[:2] == np.inf] = 0
        for earlier in (plan, kept):
            power = controller.allocate(earlier, IDLE, permit_caps=second).channels["power"]
            assert all(power <= allowed)
        at_cap += any((power > 0.9 * allowed) & (allowed == second))
    assert at_cap > 100


def test_a_lease_is_owed_even_if_its_permit_goes_before_the_allocation():
    controller, start = loaded()
    plan = controller.plan(*start, [[9, 9, 9]], [0.1] * 3, permit_caps=[1, 1, np.inf])
    decision = controller.allocate(plan, IDLE, permit_caps=NONE)
    assert read_reasons(decision.channels)[1] == ("no_permit", {})
    assert (decision.channels["leased"][1], decision.cost) == (True, plan.cost)


def test_a_wait_for_a_permit_teaches_the_collision_price_nothing():
    controller, (queues, market) = loaded()
    for _ in range(50):
        step = controller.plan(queues, market, [[9, 9, 9]], [0.1] * 3, sensing=(2, IDLE))
        queues = controller.settle(queues, step, [0], [0] * 3).queues
    assert queues.ledger["log_price"][0] == controller.start().ledger["log_price"][0]


@pytest.mark.parametrize("caps", [[1, -1, 1], [1, np.nan, 1], [1, 1]])
def test_bad_caps_are_refused(caps):
    controller, start = loaded()
    seen = (*start, [[9, 9, 9]], [0.1] * 3)
    with pytest.raises(Invalid, match="permit_caps"):
        controller.plan(*seen, permit_caps=caps)
    with pytest.raises(Invalid, match="permit_caps"):
        controller.allocate(controller.plan(*seen), IDLE, permit_caps=caps)
