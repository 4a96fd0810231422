import asyncio
import time

import numpy as np
import pytest

from bandwise import Invalid
from bandwise_service._harness.private_service import free_port
from bandwise_service.client import AsyncClient, Client, Refused, Unavailable
from tests.support.cells import BOTH_IDLE, SEEN, leasing, small

LOADED = SEEN | {"backlog": {"a": 200}}


class Lossy(Client):
    """Lets each call through, then loses the next `losses` answers."""

    losses = 0

    def _send(self, request, seconds):
        reply = super()._send(request, 30)
        if self.losses:
            self.losses -= 1
            raise ConnectionError("lost")
        return reply


@pytest.fixture
def client(service):
    with Lossy(service.url) as connected:
        yield connected


def unanswered(client, agent, call, *arguments, **fields):
    client.losses, agent.deadline = 10**6, 0.05
    answer = call(*arguments, **fields)
    client.losses, agent.deadline = 0, 30
    assert answer.fallback
    return answer


def test_retries_count_once_and_report_rides_on_the_next_call(client, cell):
    agent = client.agent(cell, deadline=30)
    for slot in range(3):
        client.losses = 2
        step = agent.step(sensing=BOTH_IDLE, **SEEN | {"gains": {"a": np.array([6, 3, 5, 1.0])}})
        assert (step.slot, step.fallback) == (slot, False)
        agent.report({"a": np.float64(10)}, {"s1"})
    totals = client.state(cell).totals
    assert (totals.slots, totals.arrivals, totals.collisions["s1"]) == (2, 20, 2)
    assert [slot.slot for slot in client.history(cell)] == [0, 1]


def test_no_answer_means_silence_and_the_slot_costs_nothing(client, cell):
    agent = client.agent(cell, deadline=30)
    agent.resume()
    silent = unanswered(client, agent, agent.step, sensing=BOTH_IDLE, **LOADED)
    assert (silent.admit, silent.prices, silent.allocations, silent.lease) == (
        {"a": False},
        {"a": 5},
        [],
        [],
    )
    assert agent.allocation({}).fallback
    agent.report({}, [])
    following = agent.step(**SEEN)
    assert (following.slot, following.fallback) == (1, False)
    totals = client.state(cell).totals
    assert (totals.slots, totals.cost, totals.collisions) == (0, 0, {"s1": 0, "s2": 0})


def test_a_collision_reported_in_a_fallback_slot_is_kept_for_the_next(client, cell):
    agent = client.agent(cell, deadline=30)
    agent.resume()
    unanswered(client, agent, agent.plan, **SEEN)
    agent.report({}, ["s1"])
    for collisions in (["s1"], [], []):
        agent.plan(**SEEN)
        agent.report({}, collisions)
        agent.outcome({}, collisions)
    assert client.state(cell).totals.collisions == {"s1": 2, "s2": 0}


def test_a_lost_allocation_is_reported_as_nothing_delivered(client, cell):
    agent = client.agent(cell, deadline=30)
    plan = agent.plan(**LOADED)
    unanswered(client, agent, agent.allocation, dict.fromkeys(plan.sense, True))
    unanswered(client, agent, agent.outcome, {"a": 3}, [])
    agent.plan(**SEEN)
    assert client.state(cell).backlog == {"a": 203}


@pytest.mark.parametrize("cautious", [False, True])
def test_a_restarted_agent_resumes_and_its_open_slot_is_charged(client, cell, cautious):
    client.agent(cell, deadline=30).step(41, sensing=BOTH_IDLE, **LOADED)
    agent = client.agent(cell, deadline=30, cautious=cautious)
    assert agent.step(41, **SEEN).fallback
    assert agent.step(**SEEN).slot == 42
    agent.report({}, [])
    agent.step(**SEEN)
    totals = client.state(cell).totals
    assert (totals.unsettled_slots, totals.collisions["s1"], totals.resyncs) == (1, 1, cautious)


def test_an_agent_that_was_overtaken_moves_on(client, cell):
    first, second = (client.agent(cell, deadline=30) for _ in range(2))
    first.resume()
    second.plan(7, **SEEN)
    plan = first.plan(**SEEN)
    assert (plan.slot, plan.fallback) == (8, False)


def test_a_new_configuration_is_raised_once_with_nothing_lost(client, cell):
    agent = client.agent(cell, deadline=30)
    agent.step(sensing=BOTH_IDLE, **LOADED)
    agent.report({"a": 4}, ["s1"])
    assert client.put_cell(cell, small(channels=[leasing("z")]), config_version=1) == 2
    with pytest.raises(Refused) as caught:
        agent.step(**SEEN)
    assert (caught.value.code, agent.cell.channels[0].id) == ("config_changed", "z")
    assert agent.step(**SEEN | {"gains": {"a": [1]}}).slot == 1
    assert client.state(cell).totals.arrivals == 4


def test_an_outcome_that_can_never_be_accepted_does_not_wedge_the_agent(client, cell):
    agent = client.agent(cell, deadline=30)
    agent.step(**SEEN)
    with pytest.raises(Invalid, match="arrivals"):
        agent.report({"a": -1}, [])
    agent.report({}, ["typo"])
    with pytest.raises(Refused, match="typo"):
        agent.step(**SEEN)
    assert not agent.step(**SEEN).fallback
    assert client.state(cell).totals.resyncs == 1


def test_with_no_service_agents_fall_back_and_reads_raise():
    with Client(f"http://127.0.0.1:{free_port()}", timeout=0.05) as client:
        assert client.agent("c", deadline=0.02).plan(3, **SEEN).fallback
        with pytest.raises(Unavailable):
            client.cells()


def test_an_answer_after_the_deadline_is_not_used(service, cell):
    class Slow(Client):
        def _send(self, request, seconds):
            time.sleep(0.03)
            return super()._send(request, 30)

    with Slow(service.url) as client:
        agent = client.agent(cell, deadline=0.02)
        agent.resume()
        assert agent.plan(**SEEN).fallback


def test_the_async_client_gives_the_same_answers(service, client, cell, name):
    agent = client.agent(cell, deadline=30)
    expected = [agent.plan(**LOADED), agent.allocation({"s1": True}), agent.outcome({"a": 2}, [])]

    assert expected[1].allocations
    assert not any(answer.fallback for answer in expected)

    async def main():
        async with AsyncClient(service.url) as other:
            twin = f"{name}-twin"
            await other.put_cell(twin, (await other.get_cell(cell))[0])
            agent = other.agent(twin, deadline=30)
            assert await agent.plan(**LOADED) == expected[0]
            assert await agent.allocation({"s1": True}) == expected[1]
            assert await agent.outcome({"a": 2}, []) == expected[2]
            assert await other.state(twin) == client.state(cell)
            await other.delete_cell(twin)
            assert twin not in await other.cells()

    asyncio.run(main())
