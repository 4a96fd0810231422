"""An agent's permits reach the service beside its slots, and bind it even before they do."""

import threading
import time
from datetime import UTC, datetime, timedelta

import pytest

from bandwise import Invalid
from bandwise_service.client import Refused
from tests.support.cells import leasing, small
from tests.support.peers import both_clients, http
from tests.support.servers import wait_until

pytestmark = both_clients

CHANNELS = [leasing("p", needs_permit=True), leasing("q", needs_permit=True), leasing("free")]
SEEN = {"market": {"a": "peak"}, "gains": {"a": [5, 5, 5]}, "lease_price": 0, "backlog": {"a": 900}}


@pytest.fixture
def cell(service, name):
    service.put(name, small(channels=CHANNELS))
    return name


def in_an_hour():
    return datetime.now(UTC) + timedelta(hours=1)


def powers(agent):
    step = agent.step(**SEEN)
    assert not step.fallback
    agent.report({}, [])
    return {
        given.channel: round(given.power, 6)
        for given in step.allocations
        if given.channel != "free"
    }


def permitted(client, cell, **options):
    agent = client.agent(cell, deadline=30, **options)
    agent.resume()
    agent.put_permit("grant", caps={"p": 0.5, "q": 0.25}, expires=in_an_hour())
    wait_until(lambda: agent.permits["grant"])
    return agent


@pytest.fixture
def permits_hang(proxy):
    """Call it to hold up every permit, and set what it returns to let them through."""
    through = threading.Event()

    def answer(request):
        if request.startswith(b"PUT"):
            through.wait(60)
        return proxy.forward(request)

    yield lambda: setattr(proxy, "answer", answer) or through
    through.set()


def test_a_permit_that_hangs_holds_up_no_slot_and_binds_at_once(connect, proxy, cell, permits_hang):
    with connect(proxy.url) as client:
        agent = permitted(client, cell)
        assert powers(agent) == {"p": 0.5, "q": 0.25}
        through = permits_hang()
        agent.put_permit("grant", caps={"p": 0.125}, expires=in_an_hour())
        assert powers(agent) == {"p": 0.125}
        agent.put_permit("grant", caps={})
        assert powers(agent) == {}
        assert client.permits(cell)["grant"].status == "valid"
        through.set()
        wait_until(lambda: powers(agent) == {} and agent.permits["grant"])
        assert client.permits(cell)["grant"].status == "revoked"


def test_a_permit_too_short_for_a_slot_still_limits_the_others(
    connect, service, proxy, cell, permits_hang
):
    service.put(cell, small(channels=CHANNELS, slot_length="10 min"))
    with connect(proxy.url) as client:
        agent, through = permitted(client, cell), permits_hang()
        soon = datetime.now(UTC) + timedelta(minutes=5)
        agent.put_permit("brief", caps={"p": 0.125}, expires=soon)
        assert powers(agent) == {"p": 0.125, "q": 0.25}
        through.set()


def test_a_renewal_costs_no_slot_nor_anothers_channel(connect, proxy, cell, permits_hang):
    with connect(proxy.url) as client:
        theirs = {"issued": datetime.now(UTC), "caps": {"q": 0.25}, "expires": in_an_hour()}
        client.put_permit(cell, "theirs", theirs)
        agent = client.agent(cell, deadline=30)
        agent.put_permit("mine", caps={"p": 0.5}, expires=in_an_hour())
        wait_until(lambda: powers(agent) == {"p": 0.5, "q": 0.25})
        through = permits_hang()
        agent.put_permit("mine", caps={"p": 0.5}, expires=in_an_hour())
        assert powers(agent) == {"p": 0.5, "q": 0.25}
        through.set()


def test_a_revocation_between_plan_and_allocation_binds(connect, proxy, cell, permits_hang):
    with connect(proxy.url) as client:
        agent = permitted(client, cell)
        assert "p" in agent.plan(**SEEN).lease
        through = permits_hang()
        agent.put_permit("grant", caps={})
        assert [given.channel for given in agent.allocation({}).allocations] == ["free"]
        through.set()


def test_a_permit_that_runs_out_while_an_answer_is_on_its_way_gives_no_power(connect, proxy, cell):
    def slowly(request):
        answer = proxy.forward(request)
        given.append(b'"channel":"p"' in answer)
        time.sleep(max((expires - datetime.now(UTC)).total_seconds(), 0))
        return answer

    with connect(proxy.url) as client:
        agent, given = permitted(client, cell), []
        while not any(given):  # Again, if the machine was too busy to ask in time.
            expires = datetime.now(UTC) + timedelta(seconds=1.5 + len(given))
            agent.put_permit("grant", caps={"p": 0.5}, expires=expires)
            wait_until(lambda: agent.permits["grant"])
            proxy.first(slowly)
            assert powers(agent) == {}
            assert len(given) < 6


def test_a_cautious_start_is_not_left_silent(connect, service, cell):
    with connect(service.url) as client:
        client.agent(cell, deadline=30).step(**SEEN)
        agent = permitted(client, cell, cautious=True)
        assert powers(agent) == {}
        wait_until(lambda: powers(agent) == {"p": 0.5, "q": 0.25})
        assert client.state(cell).totals.resyncs == 1


def test_a_permit_put_during_an_outage_arrives_after_it(connect, proxy, cell):
    with connect(proxy.url) as client:
        proxy.answer = lambda request: http(503)
        agent = client.agent(cell, deadline=0.01)
        agent.put_permit("grant", caps={"p": 0.5}, expires=in_an_hour())
        assert agent.step(**SEEN).fallback
        proxy.answer, agent.deadline = proxy.forward, 30
        wait_until(lambda: powers(agent) == {"p": 0.5})


def test_a_permit_that_another_revoked_is_never_put_again(connect, service, proxy, cell):
    with connect(proxy.url) as client:
        agent = permitted(client, cell)
        client.put_permit(cell, "grant", {"issued": datetime.now(UTC), "caps": {}})
        assert powers(agent) == {}
        client.delete_cell(cell)
        service.put(cell, small(channels=CHANNELS))
        assert [powers(agent) for _ in range(5)] == [{}] * 5
    assert service.state(cell)["permits"] == {}


def test_closing_the_client_hands_over_a_last_revocation(connect, service, cell):
    with connect(service.url) as client:
        permitted(client, cell).put_permit("grant", caps={})
    wait_until(lambda: service.state(cell)["permits"]["grant"]["status"] == "revoked")


def test_a_bad_permit_is_named_and_a_refused_one_allows_no_more(connect, service, cell, caplog):
    with connect(service.url) as client:
        agent = permitted(client, cell)
        with pytest.raises(Invalid, match="expires"):
            agent.put_permit("grant", caps={"p": 1})
        with pytest.raises(Invalid, match="issued"):
            agent.put_permit("grant", caps={}, issued="2020-01-01T00:00:00Z")
        assert powers(agent) == {"p": 0.5, "q": 0.25}
        tomorrow = datetime.now(UTC) + timedelta(days=1)
        agent.put_permit("grant", caps={"p": 0.125}, issued=tomorrow, expires=tomorrow)
        wait_until(lambda: isinstance(agent.permits["grant"], Refused))
        assert powers(agent) == {"p": 0.125}
    assert "the permit grant" in caplog.text


@pytest.fixture
def client(connect, service):
    with connect(service.url) as connected:
        yield connected


def test_a_permit_with_a_wrong_date_does_not_hold_up_the_next(client, cell):
    agent = client.agent(cell, deadline=30)
    agent.resume()
    agent.put_permit(
        "grant", issued=in_an_hour(), caps={"p": 1}, expires=in_an_hour() + timedelta(1)
    )
    wait_until(lambda: isinstance(agent.permits["grant"], Refused))
    agent.put_permit("grant", caps={"p": 0.5}, expires=in_an_hour())
    wait_until(lambda: agent.permits["grant"])
    assert powers(agent) == {"p": 0.5}


def test_plain_caps_are_not_put_on_a_cell_that_was_made_again_with_another_antenna(
    client, service, cell, caplog
):
    agent = permitted(client, cell)
    wait_until(lambda: powers(agent) and _has_read_the_cell(agent))
    service.http.delete(f"/v1/cells/{cell}").raise_for_status()
    service.put(cell, small(channels=CHANNELS, antenna_gain_db=10))
    wait_until(lambda: not powers(agent) and "put new ones" in caplog.text)
    assert powers(agent) == client.permits(cell) == {}


def _has_read_the_cell(agent):
    return agent._session.permits.latest["grant"].radio is not None
