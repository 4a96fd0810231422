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


def test_a_collision_on_an_unknown_channel_spends_the_budgets_but_keeps_the_rest(client, cell):
    agent = client.agent(cell, deadline=30)
    agent.step(**SEEN)
    with pytest.raises(Invalid, match="arrivals"):
        agent.report({"a": -1}, [])
    agent.report({"a": 3}, ["typo", "s2"])
    with pytest.raises(Refused, match="typo"):
        agent.step(**SEEN)
    agent.report({}, [])  # A caller that reports every slot, refused or not.
    assert not agent.step(**SEEN).fallback
    totals = client.state(cell).totals
    assert (totals.resyncs, totals.arrivals, totals.collisions["s2"]) == (1, 3, 1)


@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize(
    ("wrong", "mended"), [("l1", None), ("l1", ["s1"]), ("typo", ["s1", "s2"])]
)
def test_a_slip_in_a_report_silences_nobody_and_can_be_mended(client, cell, at_once, wrong, mended):
    agent = client.agent(cell, deadline=30)
    agent.step(**SEEN)
    agent.report({"a": 3}, ["s1", wrong])
    with pytest.raises(Refused, match=wrong):
        agent.outcome({"a": 3}, ["s1", wrong]) if at_once else agent.step(**SEEN)
    if mended:
        assert agent.outcome({"a": 3}, mended).backlog == {"a": 3}
    assert not agent.step(**SEEN).fallback
    totals = client.state(cell).totals
    assert (totals.resyncs, totals.arrivals, totals.unsettled_slots) == (0, 3, 0)
    assert totals.collisions == {"s1": 1, "s2": int(wrong == "typo")}


def test_reports_from_fallback_slots_rest_their_channel_and_go_all_at_once(client, cell):
    agent = client.agent(cell, deadline=30)
    agent.resume()
    for _ in range(5):
        unanswered(client, agent, agent.plan, **SEEN)
        agent.report({}, ["s1"])
    step = agent.step(sensing=BOTH_IDLE, **LOADED)
    assert [given.channel for given in step.allocations] == ["s2", "l1"]
    agent.outcome({}, [])
    assert client.state(cell).totals.collisions == {"s1": 5, "s2": 0}


def test_a_clean_stop_in_a_fallback_slot_hands_over_everything_once(service, client, cell):
    agent = client.agent(cell, deadline=30)
    agent.step(**SEEN)
    agent.report({"a": 2}, ["s2"] * 3)
    assert agent.step(0, **SEEN).fallback  # A number that is used up: nothing is sent.
    agent.report({}, ["s1"] * 2)
    unanswered(client, agent, agent.outcome, {}, ["s1"])
    client.losses = 1
    assert agent.outcome({}, []).fallback
    unanswered(client, agent, agent.outcome, {}, ["s1"] * 2)
    agent.outcome({}, [])
    totals = client.state(cell).totals
    assert (totals.collisions, totals.arrivals) == ({"s1": 5, "s2": 3}, 2)


@pytest.mark.parametrize("lost", ["/step", "GET"])
def test_config_changed_is_raised_even_if_an_answer_misses_the_deadline(
    service, client, cell, lost
):
    class Patchy(Client):
        down = False

        def _send(self, request, seconds):
            reply = super()._send(request, 30)
            if self.down and lost in request.method + request.path:
                raise ConnectionError("lost")
            return reply

    with Patchy(service.url) as patchy:
        agent = patchy.agent(cell, deadline=0.3)
        agent.resume()
        client.put_cell(cell, small(channels=small()["channels"][::-1]))
        patchy.down = True
        assert agent.step(**SEEN).fallback
        patchy.down, agent.deadline = False, 30
        with pytest.raises(Refused, match="version 2"):
            agent.step(**SEEN)
        assert (agent.cell.channels[0].id, client.state(cell).last_slot) == ("l2", None)
        assert not agent.step(**SEEN).fallback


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
