"""The routes, over real HTTP and a real store."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from bandwise_service._api import examples
from tests.support.cells import BOTH_IDLE, SEEN, leasing, small
from tests.support.service import problem

JSON = {"content-type": "application/json"}


def near(value):
    return pytest.approx(value, rel=5e-6)


def test_the_worked_example(service, name):
    def call(slot, kind, body):
        return service.call(name, slot, kind, body).raise_for_status().json()

    service.put(name, small(policy="pmc-paper"))
    opening = {"slot": 0, "prices": {"a": near(1.66667)}, "admit": {"a": True}}
    assert call(0, "plan", SEEN) == opening | {"sense": {}, "lease": []}
    closed = call(0, "outcome", {"arrivals": {"a": 100}, "collisions": []})
    assert (closed["profit"], closed["backlog"]) == (near(166.667), {"a": 100})
    plan = call(1, "plan", SEEN)
    assert plan["prices"] == {"a": near(2.33333)}
    assert (plan["sense"], plan["lease"]) == ({"s1": "low", "s2": "low"}, ["l1"])
    assert call(1, "allocation", {"idle": {"s1": True, "s2": False}})["allocations"] == [
        {"channel": "s1", "area": "a", "power": near(1.95384), "rate": near(3.66937)},
        {"channel": "l1", "area": "a", "power": near(2.04616), "rate": near(3.48939)},
    ]
    closed = call(1, "outcome", {"arrivals": {"a": 30}, "collisions": ["s1"]})
    assert (closed["revenue"], closed["cost"]) == (near(70), near(1.2))
    assert closed["backlog"] == {"a": near(126.511)}
    assert closed["collision_queue"] == {"s1": 1, "s2": 0}
    assert service.state(name)["totals"] == {
        "slots": 2,
        "revenue": near(236.667),
        "cost": near(1.2),
        "profit": near(235.467),
        "arrivals": 130,
        "delivered": near(3.48939),
        "collisions": {"s1": 1, "s2": 0},
        "unsettled_slots": 0,
        "resyncs": 0,
    }


def test_a_cells_life(service, name):
    path = f"/v1/cells/{name}"
    created = service.http.put(path, json=small())
    shown = service.http.get(path).json()
    assert (created.status_code, created.json()) == (201, shown)
    assert (shown["v"], shown["policy"], shown["config_version"]) == (100, "pmc", 1)
    assert service.state(name)["last_slot"] is None
    changed = service.http.put(path, json=shown | {"v": 7})
    assert (changed.status_code, changed.json()["config_version"]) == (200, 2)
    assert problem(service.http.put(path, json=shown), 409, "conflict")["last_slot"] is None
    problem(service.call(name, 0, "plan", SEEN | {"config_version": 1}), 409, "config_changed")
    assert service.http.delete(path).status_code == 204
    for gone in (
        service.http.get(path),
        service.http.delete(path),
        service.call(name, 0, "plan", SEEN),
    ):
        problem(gone, 404, "not_found")


def test_paging_visits_each_cell_once(service, name):
    wanted = [f"{name}.{n}" for n in range(5)]
    for each in wanted:
        service.put(each, small())
    seen, cursor = [], ""
    while cursor is not None:
        page = service.http.get("/v1/cells", params={"limit": 2, "cursor": cursor}).json()
        seen, cursor = seen + page["cells"], page["next_cursor"]
    assert [each for each in seen if each.startswith(name)] == wanted
    problem(service.http.get("/v1/cells?limit=0"), 422, "invalid")


def test_a_retry_may_reorder_keys_and_carry_a_byte_order_mark(service, cell):
    first = service.call(cell, 0, "plan", SEEN)
    again = "\ufeff" + json.dumps(dict(reversed(SEEN.items())), indent=3)
    path = f"/v1/cells/{cell}/slots/0/plan"
    assert service.http.post(path, content=again, headers=JSON).content == first.content
    assert problem(service.call(cell, 0, "step", SEEN), 409, "conflict")["last_slot"] == 0


def test_racing_calls_settle_a_slot_once(service, cell):
    service.call(cell, 0, "plan", SEEN)
    bodies = [{"arrivals": {"a": 1 + n % 2}, "collisions": []} for n in range(16)]
    with ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(lambda body: service.call(cell, 0, "outcome", body), bodies))
    assert sorted(answer.status_code for answer in answers) == [200] * 8 + [409] * 8
    winner = next(b for b, a in zip(bodies, answers, strict=True) if a.status_code == 200)
    assert service.state(cell)["backlog"] == winner["arrivals"]


def test_history_is_the_last_hundred_closed_slots(service, cell):
    for slot in range(105):
        previous = {"slot": slot - 1, "arrivals": {"a": slot}, "collisions": []} if slot else None
        step = service.call(cell, slot, "step", SEEN | {"sensing": BOTH_IDLE, "previous": previous})
    service.call(cell, 105, "plan", SEEN)
    slots = service.http.get(f"/v1/cells/{cell}/history").json()["slots"]
    assert [entry["slot"] for entry in slots] == list(range(5, 105))
    assert step.json().items() <= slots[-1].items()
    assert (slots[-1]["status"], slots[-1]["idle"], slots[0]["arrivals"]) == (
        "unsettled",
        ["s1", "s2"],
        {"a": 6},
    )
    assert service.http.get(f"/v1/cells/{cell}/history?limit=2").json()["slots"] == slots[-2:]


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"{",
        b"null",
        b"\xff\xfe{}",
        b"[" * 5000,
        b'{"market":' + b"[" * 2000 + b"]" * 2000 + b"}",
        b'{"gains":{"a":[NaN,1,1,1]}}',
        b'{"gains":{"a":[1e999,1,1,1]}}',
        b'{"gains":{"a":[1e308,1,1,1]}}',
        b'{"gains_db":{"a":[1e308,1,1,1]}}',
        b'{"lease_price":' + b"9" * 5000 + b"}",
        b'{"\\ud800":1}',
    ],
    ids=range(12),
)
def test_malformed_bodies_are_422_and_change_nothing(service, cell, body):
    answer = service.http.post(f"/v1/cells/{cell}/slots/0/step", content=body, headers=JSON)
    problem(answer, 422, "invalid")
    assert service.state(cell)["last_slot"] is None


@pytest.mark.parametrize("slot", ["-1", "1.0", "x", "%C2%B2", 2**53])
def test_bad_slot_numbers(service, cell, slot):
    assert problem(service.call(cell, slot, "plan", SEEN), 422, "invalid")["field"] == "slot"


def test_other_refusals(service, cell):
    form = service.http.post(f"/v1/cells/{cell}/slots/0/plan", data={"a": "b"})
    assert "Content-Type: application/json" in problem(form, 415, "not_json")["detail"]
    problem(service.http.get("/v1/cells/{a}"), 422, "invalid")
    problem(service.http.get("/v2"), 404, "not_found")
    wrong = service.http.post(f"/v1/cells/{cell}")
    problem(wrong, 405, "method_not_allowed")
    assert wrong.headers["allow"] == "DELETE, GET, HEAD, PUT"


@pytest.mark.parametrize(
    "rest",
    [
        b"content-length: 999999999\r\n\r\n",
        b"transfer-encoding: chunked\r\n\r\n40000000\r\n" + b" " * (4 * 2**20 + 1),
    ],
    ids=["declared", "chunked"],
)
def test_a_body_over_the_limit_is_refused_before_it_ends(service, rest):
    with socket.create_connection(("127.0.0.1", service.port), 30) as connection:
        connection.sendall(b"PUT /v1/cells/x HTTP/1.1\r\nhost: localhost\r\n")
        connection.sendall(b"content-type: application/json\r\n" + rest)
        assert connection.recv(12) == b"HTTP/1.1 413"


@pytest.mark.parametrize("policy", ["pmc", "pmc-paper"])
def test_the_largest_cell(service, name, policy):
    demand = small()["areas"][0]["demand"]["peak"]
    areas = [{"id": f"a{j}", "demand": {"m": demand}} for j in range(16)]
    service.put(
        name, small(policy=policy, channels=[leasing(f"l{n}") for n in range(4096)], areas=areas)
    )
    gains = {f"a{j}": [1 + (7 * i + j) % 97 for i in range(4096)] for j in range(16)}
    body = {"gains": gains, "lease_price": 0.01, "backlog": dict.fromkeys(gains, 100)}
    powers = service.call(name, 0, "step", body).raise_for_status().json()["allocations"]
    assert sum(given["power"] for given in powers) == near(4)
    service.http.delete(f"/v1/cells/{name}")


def test_the_openapi_examples_work(service, name):
    paths = service.http.get("/openapi.json").json()["paths"]

    def example(path, method):
        return paths[path][method]["requestBody"]["content"]["application/json"]["example"]

    service.put(name, example("/v1/cells/{cell}", "put"))
    for call in examples.SLOT_CALLS:
        body = example(f"/v1/cells/{{cell}}/slots/{{slot}}/{call}", "post")
        assert service.call(name, int(call != "step"), call, body).status_code == 200


def test_a_page_from_another_origin_cannot_change_an_open_service(service, cell):
    path = f"/v1/cells/{cell}"
    problem(service.http.delete(path, headers={"host": "rebound.example"}), 403, "forbidden")
    problem(
        service.http.post(f"{path}/token", headers={"origin": "https://a.example"}),
        403,
        "forbidden",
    )
    plain = service.http.post(
        f"{path}/slots/0/plan", content=json.dumps(SEEN), headers={"content-type": "text/plain"}
    )
    problem(plain, 415, "not_json")
    own = httpx.post(
        f"{service.url}{path}/slots/0/plan",
        json=SEEN,
        headers={"origin": service.url},
        trust_env=False,
    )
    assert own.status_code == 200
