"""A group's agents get what they would have got alone, and fail apart."""

import json
import threading

import pytest

from bandwise import Invalid
from bandwise_service.client import Client, Refused
from bandwise_service.client._batch import MOST_CALLS
from tests.support.cells import BOTH_IDLE, SEEN, small
from tests.support.peers import both_clients, http
from tests.support.service import Service

pytestmark = both_clients

LOADED = SEEN | {"backlog": {"a": 200}, "sensing": BOTH_IDLE}


@pytest.fixture
def cells(service, name):
    names = [f"{name}-{n}" for n in range(3)]
    for n, each in enumerate(names):
        service.put(each, small(v=10 + 40 * n))
    return names


def group_of(client, cells):
    group = client.group([client.agent(cell, deadline=30) for cell in cells], deadline=30)
    group.resume()
    return group


def calls_in(request):
    return json.loads(request.partition(b"\r\n\r\n")[2])["calls"]


@pytest.mark.parametrize("route", ["there", "absent"])
def test_a_group_gets_the_answers_of_agents_alone(connect, service, proxy, cells, route):
    if route == "absent":
        proxy.answer = lambda r: http(404) if b"POST /v1/slots" in r else proxy.forward(r)
    happened = {"arrivals": {"a": 9}, "collisions": ["s1"], "ongoing": {"a": 2}}
    with connect(proxy.url) as client, Client(service.url) as direct:
        alone = {}
        for cell in cells:
            direct.put_cell(f"{cell}-twin", direct.get_cell(cell)[0])
            alone[cell] = direct.agent(f"{cell}-twin", deadline=30)
        group = group_of(client, cells)
        proxy.heard.clear()
        assert group.step(dict.fromkeys(cells, LOADED), 5) == {
            cell: agent.step(5, **LOADED) for cell, agent in alone.items()
        }
        for agent in (*alone.values(), *group.agents.values()):
            agent.report(**happened, revenue={"a": 3})
        plans = group.plan(dict.fromkeys(cells, SEEN))
        assert plans == {cell: agent.plan(**SEEN) for cell, agent in alone.items()}
        idle = {cell: dict.fromkeys(plan.sense, True) for cell, plan in plans.items()}
        assert group.allocation(idle) == {c: a.allocation(idle[c]) for c, a in alone.items()}
        outcomes = group.outcome(dict.fromkeys(cells, happened))
        assert outcomes == {cell: agent.outcome(**happened) for cell, agent in alone.items()}
        assert not any(outcome.fallback for outcome in outcomes.values())
        assert all(direct.state(cell) == direct.state(f"{cell}-twin") for cell in cells)
    assert len(proxy.heard) == (4 if route == "there" else 1 + 4 * len(cells))


def test_one_cells_trouble_is_its_own(connect, service, proxy, cells):
    sound, changed, mistaken = cells
    with connect(proxy.url) as client:
        group = group_of(client, cells)
        service.put(changed, small(v=1))
        steps = group.step(dict.fromkeys(cells, SEEN) | {mistaken: SEEN | {"gains": object()}})
        assert not steps[sound].fallback
        assert (type(steps[changed]), steps[changed].code) == (Refused, "config_changed")
        assert isinstance(steps[mistaken], Invalid)
        assert group.agents[changed].cell.v == 1
        assert not any(step.fallback for step in group.step(dict.fromkeys(cells, SEEN)).values())


def test_a_cell_whose_store_is_down_falls_back_alone_and_pays_nothing(
    connect, service, proxy, cells
):
    def failing_for_the_first(request):
        answers = json.loads(proxy.forward(request).partition(b"\r\n\r\n")[2])["answers"]
        for call, answer in zip(calls_in(request), answers, strict=True):
            if call["cell"] == cells[0]:
                answer |= {"status": 503, "body": {"detail": "its shard is down"}}
        return http(200, json.dumps({"answers": answers}).encode())

    with connect(proxy.url) as client:
        group = group_of(client, cells)
        proxy.answer, group.deadline = failing_for_the_first, 1.5
        proxy.heard.clear()
        steps = group.step(dict.fromkeys(cells, LOADED))
        assert [step.fallback for step in steps.values()] == [True, False, False]
        assert (steps[cells[0]].allocations, steps[cells[0]].admit) == ([], {"a": False})
        assert "its shard is down" in str(group.agents[cells[0]].last_error)
        assert {len(calls_in(request)) for request in proxy.heard[1:]} == {1}
        assert b"bandwise-wait" not in proxy.heard[0]
        assert b"bandwise-wait" in proxy.heard[1]
        proxy.answer, group.deadline = proxy.forward, 30
        for agent in group.agents.values():
            agent.report({}, [])
        group.step(dict.fromkeys(cells, SEEN))
    totals = [service.state(cell)["totals"] for cell in cells]
    assert [(each["slots"], each["cost"] > 0) for each in totals] == [(0, False), *[(1, True)] * 2]


def test_lost_and_short_answers_are_asked_for_again_and_count_once(connect, service, proxy, cells):
    with connect(proxy.url) as client:
        group = group_of(client, cells)
        group.step(dict.fromkeys(cells, SEEN))
        proxy.first(proxy.lose_the_answer, http(429), http(200, b'{"answers":[]}'))
        outcomes = group.outcome({cell: {"arrivals": {"a": 4}, "collisions": []} for cell in cells})
        assert [outcome.backlog for outcome in outcomes.values()] == [{"a": 4}] * 3
    assert [service.state(cell)["totals"]["arrivals"] for cell in cells] == [4] * 3


def test_a_large_group_is_split_at_the_services_limit(connect, service, proxy, name):
    cells = [f"{name}-{n}" for n in range(MOST_CALLS + 1)]
    with Client(service.url) as direct, connect(proxy.url, timeout=120) as client:
        for cell in cells:
            direct.put_cell(cell, small())
        group = group_of(client, cells)
        proxy.heard.clear()
        assert not any(step.fallback for step in group.step(dict.fromkeys(cells, SEEN)).values())
        assert sorted(len(calls_in(request)) for request in proxy.heard) == [1, MOST_CALLS]
        for cell in cells:
            direct.delete_cell(cell)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("guarded"), env={"BANDWISE_ADMIN_TOKEN": "a" * 32}) as it:
        yield it


def test_each_agent_goes_by_its_own_token(connect, guarded):
    with Client(guarded.url, "a" * 32) as admin, connect(guarded.url) as client:
        for cell in "ab":
            admin.put_cell(cell, small())
        agents = [client.agent(cell, deadline=30, token=admin.cell_token(cell)) for cell in "ab"]
        group = client.group(agents, deadline=30)
        group.resume()
        admin.cell_token("b")
        steps = group.step(dict.fromkeys("ab", SEEN))
        assert (steps["a"].fallback, steps["b"].status) == (False, 401)
        assert not agents[0].step(**SEEN).fallback


def test_a_group_that_cannot_work_is_refused(connect, service):
    with connect(service.url) as client, connect(service.url) as other:
        with pytest.raises(Invalid, match="two agents"):
            client.group([client.agent("a", deadline=1) for _ in range(2)], deadline=1)
        with pytest.raises(Invalid, match="another client"):
            client.group([other.agent("a", deadline=1)], deadline=1)
        with pytest.raises(Invalid, match="'b' is not a cell"):
            client.group([client.agent("a", deadline=1)], deadline=1).step({"b": SEEN})


def test_a_cell_that_cannot_be_read_silences_no_other(connect, proxy, cells):
    released = threading.Event()

    def answer(request):
        if cells[0].encode() in request.partition(b"\r\n")[0]:
            released.wait(60)
        return proxy.forward(request)

    proxy.answer = answer
    with connect(proxy.url) as client:
        group = client.group([client.agent(cell, deadline=1) for cell in cells], deadline=1)
        steps = (group.step(dict.fromkeys(cells, LOADED)) for _ in range(15))
        assert any([s.fallback for s in each.values()] == [True, False, False] for each in steps)
        released.set()


def test_a_passing_refusal_of_every_call_does_not_end_the_grouping(connect, proxy, cells):
    with connect(proxy.url) as client:
        group = group_of(client, cells)
        proxy.answer = lambda request: http(404)
        assert all(
            isinstance(e, Refused) for e in group.step(dict.fromkeys(cells, LOADED)).values()
        )
        proxy.answer = proxy.forward
        proxy.heard.clear()
        group.step(dict.fromkeys(cells, LOADED))
        assert [len(calls_in(request)) for request in proxy.heard] == [3]


@pytest.mark.parametrize(
    "wrong", [None, LOADED | {"market": {"a": "\ud800"}}, LOADED | {"lease_price": float("inf")}]
)
def test_arguments_that_cannot_be_sent_fail_only_their_cell(connect, service, cells, wrong):
    with connect(service.url) as client:
        steps = group_of(client, cells).step({cells[0]: wrong, cells[1]: LOADED})
        assert isinstance(steps[cells[0]], Invalid)
        assert steps[cells[1]].allocations
