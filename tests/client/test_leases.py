"""A lease with a term is held whether the service answers or not."""

from bandwise_service.client import Client
from tests.support.cells import leasing, small
from tests.support.peers import http

TERM = 50
SEEN = {"market": {"a": "peak"}, "gains": {"a": [9, 9]}, "lease_price": 0.01, "backlog": {"a": 900}}


def test_a_fallback_lists_a_lease_until_its_term_ends(service, proxy, name):
    service.put(name, small(channels=[leasing("long", lease_term=TERM), leasing("short")]))
    with Client(proxy.url) as client:
        agent = client.agent(name, deadline=30)
        for taken in range(2000):
            if "long" in agent.step(taken, **SEEN).lease:
                break
            agent.report({"a": 20}, [])
        assert agent.step(taken + 5, **SEEN).lease == ["long", "short"]
        restarted = client.agent(name, deadline=30)
        restarted.resume()
        proxy.answer = lambda request: http(503)
        for each in (agent, restarted):
            each.deadline = 0.01
            last, after = (each.step(taken + n, **SEEN) for n in (TERM - 1, TERM))
            assert (last.fallback, last.lease, last.allocations) == (True, ["long"], [])
            assert after.lease == []
