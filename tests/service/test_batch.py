"""`POST /v1/slots`, judged against the same calls sent alone to twin cells."""

import json
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.cells import BOTH_IDLE, SEEN, areas, leasing, small
from tests.support.service import Service, batch, call, problem

QUIET = {"arrivals": {"a": 3}, "collisions": []}
BODIES = {
    "step": SEEN | {"sensing": BOTH_IDLE, "backlog": {"a": 200}},
    "plan": SEEN | {"backlog": {"a": 150}},
    "allocation": {"idle": {}},
    "outcome": QUIET,
}
ADMIN = "the-admins-own-secret"
JSON = {"content-type": "application/json"}


def random_calls(rng, cells, count):
    """Mostly in order, with repeats, gaps, stale slots and bad bodies among them."""
    slots = dict.fromkeys(cells, 0)
    for _ in range(count):
        cell, name = rng.choice(cells), rng.choice(list(BODIES))
        if name in ("plan", "step"):
            slots[cell] = max(slots[cell] + rng.choice([1, 1, 1, 0, 3, -2]), 0)
        spoiled = rng.choice([{}] * 8 + [{"gians": 1}, {"blocked": ["nowhere"]}])
        yield cell, slots[cell], name, BODIES[name] | spoiled


def test_each_answer_and_each_state_is_that_of_the_single_calls(service, name):
    rng, cells, statuses = random.Random(3), ["a", "b", "c"], set()
    for cell in cells:
        service.put(f"{name}-alone-{cell}", small())
        service.put(f"{name}-{cell}", small())
    calls = list(random_calls(rng, cells, 200))
    for first in range(0, len(calls), 20):
        part = calls[first : first + 20]
        alone = [service.call(f"{name}-alone-{cell}", *rest) for cell, *rest in part]
        sent = {"calls": [call(f"{name}-{cell}", *rest) for cell, *rest in part]}
        expected = ",".join(f'{{"status":{one.status_code},"body":{one.text}}}' for one in alone)
        assert service.http.post("/v1/slots", json=sent).text == f'{{"answers":[{expected}]}}'
        statuses |= {one.status_code for one in alone}
    assert statuses == {200, 409, 422}
    for cell in cells:
        assert service.state(f"{name}-{cell}") == service.state(f"{name}-alone-{cell}")


def test_racing_and_repeated_requests_count_each_slot_once(service, name):
    cells = [f"{name}-{n}" for n in range(40)]
    for cell in cells:
        service.put(cell, small())
    calls = [call(cell, 0, each, BODIES[each]) for each in ("plan", "outcome") for cell in cells]
    with ThreadPoolExecutor(4) as threads:
        first, *others = threads.map(lambda _: batch(service, calls), range(4))
    assert {status for status, _ in first} == {200}
    assert others == [first] * 3
    assert service.call(cells[0], 0, "outcome", QUIET).json() == first[len(cells)][1]
    assert {service.state(cell)["totals"]["slots"] for cell in cells} == {1}


@pytest.mark.parametrize(
    ("change", "status", "field"),
    [
        ({"cell": "no-such-cell"}, 404, None),
        ({"cell": "a/b"}, 422, "cell"),
        ({"cell": "\ud800"}, 422, "cell"),
        ({"cell": 7}, 422, "cell"),
        ({"slot": -1}, 422, "slot"),
        ({"slot": 2**70}, 422, "slot"),
        ({"slot": "0"}, 422, "slot"),
        ({"slot": True}, 422, "slot"),
        ({"slot": 0.5}, 422, "slot"),
        ({"call": "decide"}, 422, "call"),
        ({"tokn": "x"}, 422, "tokn"),
        ({"body": None}, 422, None),
        ({"body": SEEN | {"lease_price": float("nan")}}, 422, "lease_price"),
    ],
)
def test_a_wrong_call_fails_alone(service, cell, change, status, field):
    calls = [call(cell, slot, "plan", SEEN) for slot in (0, 5, 1.0)]
    calls[1] |= change
    before, (got, body), after = batch(service, calls)
    assert (got, body.get("field")) == (status, field), body
    assert (before[0], after[0], after[1]["slot"]) == (200, 200, 1)


def test_a_wrong_request_changes_nothing(service, cell):
    one = call(cell, 0, "plan", SEEN)

    def send(content, headers=JSON):
        return service.http.post("/v1/slots", content=content, headers=headers)

    whole = json.dumps({"calls": [one]})
    for content in (whole[:-1], "[]", "{}", json.dumps({"calls": one}), "[" * 100_000, b"\xff{"):
        problem(send(content), 422, "invalid")
    problem(send(whole, {}), 415, "not_json")
    problem(send(whole, JSON | {"bandwise-wait": "soon"}), 422, "invalid")
    problem(send(whole, JSON | {"origin": "http://other.example"}), 403, "forbidden")
    for last in (one, None):
        refused = problem(send(json.dumps({"calls": [one] * 256 + [last]})), 413, "too_large")
        assert "256" in refused["detail"]
    assert service.state(cell)["last_slot"] is None
    assert batch(service, []) == []
    assert [status for status, _ in batch(service, [one] * 256)] == [200] * 256
    assert send(whole.encode("utf-8-sig")).json() == send(whole).json()


def test_a_very_large_cell_shares_a_request_with_a_small_one(service, cell, name):
    large = small(channels=[leasing(f"l{n}") for n in range(3000)], areas=areas("a"))
    rng = random.Random(1)
    seen = {"gains": {"a": [rng.random() for _ in range(3000)]}, "lease_price": 0.01}
    seen["backlog"] = {"a": 500}
    for twin in ("x", "y"):
        service.put(f"{name}-{twin}", large)
    for slot in range(3):
        both = [("step", seen), ("outcome", QUIET)]
        calls = [call(f"{name}-x", slot, *each) for each in both] + [call(cell, slot, "plan", SEEN)]
        *answers, (status, _) = batch(service, calls)
        assert answers == [(200, service.call(f"{name}-y", slot, *each).json()) for each in both]
        assert status == 200


def test_every_answer_echoes_the_calls_id(service, cell):
    for method, path, body in (
        ("POST", f"/v1/cells/{cell}/slots/0/plan", SEEN),
        ("POST", f"/v1/cells/{cell}/slots/0/plan", {}),
        ("POST", "/v1/slots", {"calls": []}),
        ("GET", f"/v1/cells/{cell}", None),
        ("GET", "/nowhere", None),
    ):
        for sent, echo in (("a1-B", "a1-B"), ("a b", None), ("a" * 65, None)):
            got = service.http.request(method, path, json=body, headers={"bandwise-call": sent})
            assert got.headers.get("bandwise-call") == echo


def test_each_call_is_guarded_by_its_own_token(tmp_path):
    def statuses(header, *pairs):
        calls = [call(cell, 0, "plan", SEEN, token) for cell, token in pairs]
        return [status for status, _ in batch(guarded, calls, authorization=f"Bearer {header}")]

    def issue(cell):
        return guarded.http.post(f"/v1/cells/{cell}/token").json()["token"]

    env = {"BANDWISE_ADMIN_TOKEN": ADMIN}
    with Service(tmp_path, "--log-level", "debug", "--store-timeout", "20", env=env) as guarded:
        guarded.http.headers["authorization"] = f"Bearer {ADMIN}"
        for cell in "abc":
            guarded.put(cell, small())
        replaced, a, b = issue("a"), issue("a"), issue("b")
        assert statuses(a, ("a", None), ("c", None), ("absent", None)) == [200, 403, 403]
        assert statuses(ADMIN, ("c", a), ("c", ""), ("c", "cell~c~guess")) == [403, 401, 401]
        assert statuses("x", ("a", replaced), ("b", b), ("c", None)) == [401, 200, 401]
        assert guarded.state("c")["last_slot"] is None
        assert statuses(a, ("c", ADMIN), ("b", b)) == [200, 200]
        del guarded.http.headers["authorization"]
        assert batch(guarded, [call("a", 1, "plan", SEEN, a)])[0][0] == 200
        bare = {"calls": [call("a", 2, "plan", SEEN)]}
        problem(guarded.http.post("/v1/slots", json=bare), 401, "unauthorized")
    assert not any(secret in guarded.log.read_text() for secret in (ADMIN, a, b))
