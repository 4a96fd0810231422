"""A cell in trouble says so, with the true cause: in status, metrics, `cells why` and `show`."""

import re

import pytest

from tests.support.cells import BOTH_IDLE, SEEN, leasing, small
from tests.support.commands import bandwise

CHANNELS = ["s1", "s2", "l1", "l2"]


def run_until_trouble(service, name, call, outcome):
    """Customers buy whenever the area is open. Gives the first problem, and the slots run."""
    for slot in range(1500):
        answer = service.call(name, slot, "step", SEEN | {"sensing": BOTH_IDLE} | call).json()
        sold = {"arrivals": {"a": 4 * answer["admit"]["a"]}, "collisions": []}
        service.call(name, slot, "outcome", sold | outcome).raise_for_status()
        if slot % 50 == 0 and (
            problems := service.http.get(f"/v1/cells/{name}/status").json()["problems"]
        ):
            return problems[0], slot + 1
    raise AssertionError("the cell never said that anything is wrong")


@pytest.mark.parametrize(
    ("call", "outcome", "kinds", "cause", "words"),
    [
        ({"blocked": CHANNELS}, {}, "closed not_delivering", "blocked", "channels as blocked"),
        ({}, {"delivered": {"a": 0}}, "not_delivering", "not_delivering", "nothing delivered"),
        ({}, {"arrivals": {"a": 6000}}, "wrong_units", "implausible_arrivals", "times what"),
    ],
)
def test_the_cause_is_shown_everywhere(service, name, call, outcome, kinds, cause, words):
    service.put(name, small(target_delay=10))
    problem, slots = run_until_trouble(service, name, call, outcome)
    assert (problem["kind"] in kinds.split(), problem["cause"]) == (True, cause)
    assert words in problem["detail"]
    series = f'bandwise_cell_problem{{cause="{cause}",cell="{name}",kind="{problem["kind"]}"}} 1'
    assert series in service.http.get("/metrics").text
    for command in (["status"], ["cells", "why", name], ["cells", "show", name]):
        assert problem["detail"] in bandwise(*command, "--url", service.url).stdout
    if cause == "implausible_arrivals":
        assert slots == 1


def test_why_gives_each_reason_with_its_figure_in_the_cells_units(service, name):
    def why():
        return bandwise("cells", "why", name, "--url", service.url).stdout

    service.put(name, small(slot_length="10 ms"))
    assert "no slot yet" in why()
    call = SEEN | {"sensing": BOTH_IDLE, "backlog": {"a": 200}, "blocked": ["l1"]}
    service.call(name, 0, "step", call)
    service.call(name, 0, "outcome", {"arrivals": {}, "collisions": ["s1"] * 10})
    service.call(name, 1, "step", call)
    said = why()
    # One collision must drain, at 0.001 in each slot of 10 ms.
    assert re.search(r"^s1 +budget +It is resting.* returns in (10|9\.9\d) s$", said, re.M), said
    assert re.search(r"^s2 +used +It has power: \d", said, re.M)
    assert re.search(r"^l1 +blocked .*^l2 +not_worth_it .*^a +open ", said, re.M | re.S)


def test_show_gives_a_leases_time_left_and_its_worth_an_hour(service, name):
    channels = [leasing("l1", lease_term="1 min", lease_price="36 /h")]
    service.put(name, small(slot_length="1 s", currency="EUR", target_delay=10, channels=channels))
    for slot in range(40):
        service.call(name, slot, "step", {"market": SEEN["market"], "gains": {"a": [9]}})
        service.call(name, slot, "outcome", {"arrivals": {"a": 4}, "collisions": []})
    lease = service.state(name)["leases"]["l1"]
    said = bandwise("cells", "show", name, "--url", service.url).stdout
    assert f"{lease['slots_left']} s left at 36 EUR/h; worth " in said
    [worth] = re.findall(r"worth ([\d,.]+) EUR/h", said)
    assert float(worth.replace(",", "")) == pytest.approx(lease["worth_per_hour"], rel=0.01)
