"""An answer belongs to one call, and a proxy's answers are told from the service's."""

import asyncio
import multiprocessing
import re
import time

import pytest

from bandwise import __version__
from bandwise_service.client import AsyncClient, Client, Refused, Unavailable
from tests.support.cells import SEEN, areas, small
from tests.support.peers import both_clients, http


def without_echo(answer):
    return re.sub(rb"bandwise-call: .*\r\n", b"", answer)


def own_cells(service, name, count):
    """Each has an area named after it, so that its answers show whose they are."""
    names = [f"{name}-{n}" for n in range(count)]
    for each in names:
        service.put(each, small(areas=areas(each)))
    return names


def seen_by(cell):
    return {"gains": {cell: SEEN["gains"]["a"]}, "lease_price": 1}


def in_children(work, names):
    children = [multiprocessing.get_context("fork").Process(target=work, args=[n]) for n in names]
    for child in children:
        child.start()
    for child in children:
        child.join(60)
        child.kill()
    assert [child.exitcode for child in children] == [0] * len(names)


def test_children_of_a_fork_share_no_connection(service, proxy, name):
    proxy.answer = lambda request: without_echo(proxy.forward(request))
    with Client(proxy.url) as client:
        client.cells()

        def work(cell):
            agent = client.agent(cell, deadline=30)
            assert all(list(agent.step(**seen_by(cell)).prices) == [cell] for _ in range(20))
            client.close()

        in_children(work, own_cells(service, name, 3))
        opened = len(proxy.channels)
        client.cells()
        assert len(proxy.channels) == opened >= 4, "the parent keeps its own"


def test_children_of_a_fork_leave_the_parents_event_loop_alone(service, proxy, name):
    client = AsyncClient(proxy.url)

    async def steps(cell):
        agent = client.agent(cell, deadline=30)
        for _ in range(20):
            assert list((await agent.step(**seen_by(cell))).prices) == [cell]
        await client.close()

    with asyncio.Runner() as parent:
        parent.run(client.cells())
        in_children(lambda cell: asyncio.run(steps(cell)), own_cells(service, name, 3))
        opened = len(proxy.channels)
        parent.run(client.cells())
        assert len(proxy.channels) == opened >= 4
        parent.run(client.close())


@both_clients
@pytest.mark.parametrize("slot", [0, 2**40], ids=["an answer", "a refusal"])
def test_a_proxy_cannot_pass_off_another_cells_answer(connect, service, proxy, name, slot):
    first, second = own_cells(service, name, 2)
    kept = []
    with connect(proxy.url) as client:
        one, other = (client.agent(cell, deadline=30) for cell in (first, second))
        one.resume(), other.resume()
        if slot:
            one.step(**seen_by(first))
        proxy.first(lambda request: kept.append(proxy.forward(request)) or kept[0])
        try:
            one.step(slot, **seen_by(first))
        except Refused:
            assert slot
        proxy.first(kept[0])
        assert list(other.step(0, **seen_by(second)).prices) == [second]


@both_clients
@pytest.mark.parametrize("stray", ["the last answer again", "a 408"])
def test_what_comes_on_an_idle_connection_is_no_answer(connect, service, proxy, name, stray):
    first, second = own_cells(service, name, 2)
    said = []
    proxy.answer = lambda request: said.append(without_echo(proxy.forward(request))) or said[-1]
    with connect(proxy.url) as client:
        one, other = (client.agent(cell, deadline=30) for cell in (first, second))
        other.resume()
        one.step(**seen_by(first))
        for channel in proxy.channels:
            if channel.fileno() >= 0:
                channel.sendall(http(408) if stray == "a 408" else said[-1])
        time.sleep(0.1)
        assert list(other.step(**seen_by(second)).prices) == [second]


@both_clients
@pytest.mark.parametrize("status", [408, 429])
def test_a_proxy_that_says_not_now_is_asked_again_until_the_deadline(connect, proxy, cell, status):
    with connect(proxy.url) as client:
        agent = client.agent(cell, deadline=30)
        agent.resume()
        proxy.first(http(status), http(status))
        assert not agent.step(**SEEN).fallback
        proxy.answer, agent.deadline = lambda request: http(status, b"", b"Retry-After: 5"), 0.05
        assert agent.step(**SEEN).fallback


@both_clients
def test_a_rate_limits_wait_is_kept_if_there_is_time(connect, proxy):
    with connect(proxy.url, timeout=30) as client:
        proxy.first(http(429, b"", b"Retry-After: 1"))
        started = time.monotonic()
        client.pools()
        assert time.monotonic() - started >= 0.99


@both_clients
def test_a_firewalls_empty_refusal_is_raised_at_once(connect, proxy):
    proxy.first(b"HTTP/1.1 403 Forbidden\r\nConnection: close\r\n\r\n")
    with connect(proxy.url) as client, pytest.raises(Refused) as caught:
        client.cells()
    assert (caught.value.status, len(proxy.heard)) == (403, 1)
    assert f"user-agent: bandwise/{__version__}\r\n".encode() in proxy.heard[0]


@both_clients
def test_a_change_whose_first_answer_was_lost_is_reported_as_made(connect, proxy, cell):
    with connect(proxy.url) as client:
        proxy.first(proxy.lose_the_answer)
        assert client.put_cell(cell, small(v=7), config_version=1) == 2
        proxy.first(proxy.lose_the_answer)
        client.delete_cell(cell)
        assert cell not in client.cells()
        with pytest.raises(Refused, match=cell):
            client.delete_cell(cell)


@both_clients
def test_a_change_that_lost_to_another_is_refused_and_one_in_doubt_is_not(
    connect, service, proxy, cell
):
    def never_arrives(request):
        service.put(cell, small(v=8))

    def is_overwritten(request):
        proxy.forward(request)
        service.put(cell, small(v=9))

    with connect(proxy.url) as client:
        proxy.first(never_arrives)
        with pytest.raises(Refused, match="version 2"):
            client.put_cell(cell, small(v=7), config_version=1)
        proxy.first(is_overwritten)
        with pytest.raises(Unavailable, match="may have been applied"):
            client.put_cell(cell, small(v=7), config_version=2)
        proxy.first(proxy.lose_the_answer, http(403))
        with pytest.raises(Unavailable, match="403"):
            client.delete_cell(cell)
