"""The simulated base stations pass on all that a scenario has, alone and in groups."""

import asyncio

import pytest

from bandwise.simulation import Scenario, Station, load_scenario, simulate
from bandwise_service._harness.base_station import drive
from bandwise_service._harness.load import Load, trial
from bandwise_service.client import Client
from tests.support.cells import leasing, small

SLOTS = 120


def scenario():
    cell = small(channels=[leasing("p", needs_permit=True), leasing("l")])
    permit = {
        "caps": {"p": 1},
        "until_slot": 90,
        "suspended": [{"from_slot": 30, "until_slot": 50}],
    }
    fields = load_scenario("paper").model_dump(exclude_defaults=True) | {"cell": cell}
    streams = {"model": "streams", "mean_slots": 20}
    return Scenario.read(fields | {"permits": {"grant": permit}, "arrivals": streams})


def test_a_run_through_the_service_has_the_streams_and_permits_of_one_in_process(service, name):
    with Client(service.url) as client:
        client.put_cell(name, scenario().cell)
        run = drive(client, name, Station(scenario(), 3), SLOTS, lambda share: None)
        totals, periods = client.state(name).totals, client.books(name).periods
    expected = simulate(scenario(), slots=SLOTS, seed=3).profit_per_slot.mean
    assert run.profit_per_slot.mean == pytest.approx(totals.profit / SLOTS)
    assert run.profit_per_slot.mean == pytest.approx(expected, rel=1e-4)
    assert run.unpermitted == {}
    assert 0 < sum(period.channels["p"].powered_slots for period in periods) <= 70


@pytest.mark.parametrize("mode", ["one-call", "two-call"])
def test_load_sends_a_sites_cells_in_one_request(proxy, mode):
    load = Load(proxy.url, None, scenario(), mode, 200, 5000, 0.4, group=3)
    result = asyncio.run(trial(load, 5))
    assert (result.slots_due, result.slots_answered, result.errors) == (10, 10, 0)
    posts = [request.split()[1] for request in proxy.heard if request.startswith(b"POST")]
    assert posts == [b"/v1/slots"] * (4 if mode == "one-call" else 8)
