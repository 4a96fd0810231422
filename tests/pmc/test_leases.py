"""Leases with a term: what is owed, worked out from the answers alone."""

import random

import pytest

from bandwise import Cell, Invalid, StepRequest, pmc
from tests.support.cells import leasing
from tests.support.scenarios import power_curve

TERM = 40


def cell_of(*channels, **fields):
    areas = [{"id": "a", "demand": {"m": power_curve(2)}}]
    return Cell.read(
        {"max_power": 4, "target_delay": 10, "channels": channels, "areas": areas} | fields
    )


def termed(name, **fields):
    return leasing(name, lease_term=TERM, **fields)


class Agent:
    def __init__(self, cell):
        self.state, self.slot, self.previous = pmc.configure(None, cell), -1, None

    def step(self, *, skip=0, reports=True, **fields):
        self.slot += 1 + skip
        gains = {"a": [16] * len(self.state.cell.channels)}
        request = {"gains": gains, "lease_price": 1, "previous": self.previous} | fields
        state, answer, _ = pmc.step(self.state, self.slot, StepRequest.read(request), now=60.0)
        layout = pmc.CellFormat()
        self.state = layout.decode(layout.encode(None, state))  # A restart in every slot.
        came = 2 * (5 - answer.prices["a"]) ** 2
        outcome = {"slot": self.slot, "arrivals": {"a": came}, "collisions": []}
        self.previous = outcome if reports else None
        return answer

    def until_leased(self):
        return next(answer for _ in range(500) if (answer := self.step()).lease)

    def configure(self, cell):
        self.state = pmc.configure(self.state, cell, now=60.0)

    def lease(self, name):
        return self.state.report().leases[name]


@pytest.mark.parametrize("seed", range(8))
def test_each_lease_that_was_taken_is_listed_and_paid_for_its_whole_term(seed):
    dice, both = random.Random(seed), [termed("x"), termed("y")]
    cells = [cell_of(*both), cell_of(*both[::-1], max_power=2), cell_of(both[1]), cell_of(*both)]
    agent, ends, owed, taken = Agent(cells[0]), {}, 0.0, 0
    unused_since = None
    for _ in range(700):
        if dice.random() < 0.03:
            agent.configure(dice.choice(cells))
        price, earlier, used = dice.choice([0.5, 1, 2, 50]), agent.previous, dice.random() > 0.1
        present = {channel.id for channel in agent.state.cell.channels}
        answer = agent.step(
            skip=dice.choice([0] * 20 + [3, 30, 100]),
            reports=dice.random() > 0.1,
            lease_price=price if dice.random() < 0.9 else {},
            blocked=sorted(present) if dice.random() < 0.05 else None,
            unused_since=unused_since,
        )
        running = {name for name, end in ends.items() if end > agent.slot}
        assert running & present <= set(answer.lease)
        if not used:
            agent.previous, unused_since = earlier, unused_since or agent.slot
            continue
        unused_since = None
        for name in set(answer.lease) - running:
            ends[name], owed, taken = agent.slot + TERM, owed + TERM * price, taken + 1
        reports = agent.state.report().leases
        for name in running | set(answer.lease):
            assert reports[name].slots_left == ends[name] - agent.slot - 1
    agent.step(skip=TERM, lease_price={}, unused_since=unused_since)
    agent.step(lease_price={})
    assert taken > 10
    assert agent.state.totals.cost == pytest.approx(owed)


def test_no_lease_is_renewed_at_a_price_far_above_its_worth():
    agent = Agent(cell_of(*map(termed, "wxyz")))
    assert max(len(agent.step(lease_price=0.01).lease) for _ in range(TERM)) == 4
    assert [agent.step(lease_price=1000).lease for _ in range(TERM + 1)][-1] == []


def test_a_dead_radio_keeps_no_more_than_one_lease():
    agent, held = Agent(cell_of(*map(termed, "wxyz"))), []
    for slot in range(1200):
        held.append(len(agent.step(lease_price=0.5).lease))
        agent.previous |= {"delivered": {}} if 200 <= slot < 900 else {}
    assert max(held[400:900]) == 1
    assert min(max(held[100:200]), max(held[1100:])) > 1


def test_a_lease_outlives_its_term_in_the_configuration_and_the_policy():
    agent = Agent(cell_of(termed("x")))
    agent.until_leased()
    agent.configure(cell_of(leasing("x"), policy="pmc-paper", target_delay=None))
    answers = [agent.step(lease_price=1000) for _ in range(TERM + 1)]
    assert [bool(answer.lease) for answer in answers] == [True] * (TERM - 1) + [False] * 2
    assert agent.state.totals.cost == TERM


def test_a_channel_that_cannot_be_used_is_not_taken_and_says_why():
    agent = Agent(cell_of(termed("x"), termed("y")))
    assert not any(
        agent.step(blocked=["x"], lease_price={"x": 0, "y": 1e4}).lease for _ in range(99)
    )
    reasons = agent.state.why().channels
    assert (reasons["x"].reason, reasons["y"].reason) == ("blocked", "not_worth_it")
    assert (agent.lease("y").slots_left, agent.lease("y").price) == (0, None)
    assert 0 == agent.lease("x").worth < agent.lease("y").worth < 1e4


def test_the_state_gives_the_time_left_and_the_worth_by_the_hour():
    agent = Agent(cell_of(leasing("x", lease_term="0.4 s"), slot_length="10 ms"))
    agent.until_leased()
    lease = agent.lease("x")
    assert (lease.slots_left, lease.seconds_left, lease.price) == (TERM - 1, pytest.approx(0.39), 1)
    assert lease.worth_per_hour == pytest.approx(360_000 * lease.worth)


@pytest.mark.parametrize(
    ("offer", "cost"), [(None, 0.5), ({}, 0.5), ({"x": 0.1}, 0.35), (0.1, 0.2)]
)
def test_a_standing_price_holds_where_a_call_names_none(offer, cost):
    agent = Agent(cell_of(leasing("x", lease_price=0.25), leasing("y", lease_price=0.25)))
    assert agent.step(lease_price=offer, backlog={"a": 200}).lease == ["x", "y"]
    agent.step()
    assert agent.state.totals.cost == pytest.approx(cost)


def test_a_channel_with_no_price_at_all_is_named():
    with pytest.raises(Invalid, match=r"lease_price.*'y'"):
        Agent(cell_of(leasing("x", lease_price=1), leasing("y"))).step(lease_price=None)
