"""Customers who stay keep sending and paying, also through slots that the service never saw."""

import json

import pytest

from bandwise_service.client import Refused
from tests.support.cells import SEEN
from tests.support.peers import both_clients, http

pytestmark = both_clients


def fall_back(proxy, agent):
    proxy.answer, agent.deadline = lambda request: http(503), 0.01
    assert agent.step(**SEEN).fallback
    proxy.answer, agent.deadline = proxy.forward, 30


def booked(service, cell):
    totals = service.state(cell)["totals"]
    return totals["slots"], totals["arrivals"], totals["revenue"]


def test_packets_and_money_of_fallback_slots_are_booked_once(connect, service, proxy, cell):
    with connect(proxy.url) as client:
        agent = client.agent(cell, deadline=30)
        agent.step(**SEEN)
        agent.report({"a": 1}, [], ongoing={"a": 2}, revenue={"a": 10})
        for _ in range(3):
            fall_back(proxy, agent)
            for _ in range(2):  # The same slot's again.
                agent.report({}, [], ongoing={"a": 4}, revenue={"a": 100})
        agent.step(**SEEN)
        agent.report({"a": 8}, [], ongoing={"a": 16}, revenue={"a": 1000})
        agent.outcome({"a": 8}, [], ongoing={"a": 16}, revenue={"a": 1000})
        agent.step(**SEEN)
        agent.outcome({}, [])
    assert booked(service, cell) == (3, 1 + 2 + 3 * 4 + 8 + 16, 1310)


def test_carried_money_does_not_replace_a_slots_own_sales(connect, service, proxy, cell):
    with connect(proxy.url) as client:
        agent = client.agent(cell, deadline=30)
        agent.resume()
        fall_back(proxy, agent)
        agent.report({}, [], ongoing={"a": 4}, revenue={"a": 100})
        price = agent.step(**SEEN).prices["a"]
        agent.outcome({"a": 3}, [], ongoing={"a": 2})
    assert booked(service, cell) == (1, 9, pytest.approx(100 + 5 * price))


def test_a_corrected_report_keeps_what_it_carried(connect, service, proxy, cell):
    with connect(proxy.url) as client:
        agent = client.agent(cell, deadline=30)
        agent.resume()
        fall_back(proxy, agent)
        agent.report({}, [], ongoing={"a": 4}, revenue={"a": 100})
        agent.step(**SEEN)
        with pytest.raises(Refused, match="typo"):
            agent.outcome({}, [], ongoing={"typo": 2}, revenue={"a": 1})
        agent.outcome({}, [], ongoing={"a": 2}, revenue={"a": 1})
    assert booked(service, cell) == (1, 6, 101)
    assert service.state(cell)["totals"]["resyncs"] == 0


def test_a_report_without_streams_names_no_new_field(connect, proxy, cell):
    with connect(proxy.url) as client:
        agent = client.agent(cell, deadline=30)
        agent.step(**SEEN)
        agent.outcome({"a": 1}, [])
    sent = json.loads(proxy.heard[-1].partition(b"\r\n\r\n")[2])
    assert sent == {"arrivals": {"a": 1}, "collisions": []}
