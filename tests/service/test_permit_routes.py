"""Permits, books and reasons over HTTP: by the service's clock, through restarts and backups."""

import base64
import json
import time
from pathlib import Path

import pytest

from tests.support.calls import LOADED, StoredCalls
from tests.support.cells import BOTH_IDLE, SEEN, small
from tests.support.commands import bandwise
from tests.support.permits import cbrs, licensed, stamp
from tests.support.servers import wait_until
from tests.support.service import Service, problem

FIXTURES = Path(__file__).parents[1] / "fixtures"


def grant(service, cell, seconds=600, **more):
    now = time.time()
    body = {"issued": stamp(now), "cbrs": cbrs(now + seconds)} | more
    return service.http.put(f"/v1/cells/{cell}/permits/g", json=body), body


def slot(service, cell, collisions=()):
    """Runs the next slot, and returns the channels that had power under a permit."""
    last = service.state(cell)["last_slot"]
    number, seen = 0 if last is None else last + 1, SEEN | LOADED | {"sensing": BOTH_IDLE}
    answer = service.call(cell, number, "step", seen).raise_for_status().json()
    happened = {"arrivals": {"a": 3.3}, "collisions": list(collisions)}
    service.call(cell, number, "outcome", happened).raise_for_status()
    return {each["channel"] for each in answer["allocations"]} & {"s1", "l1"}


def get(service, cell, what, **query):
    return service.http.get(f"/v1/cells/{cell}/{what}", params=query).raise_for_status().json()


def test_a_cell_falls_silent_when_its_grant_expires(service, name):
    service.put(name, licensed())
    assert slot(service, name) == set()
    answer, earlier = grant(service, name)
    assert answer.json()["caps"] == pytest.approx({"s1": 10**-0.6, "l1": 10**-0.6})
    assert slot(service, name) == {"s1", "l1"}
    assert get(service, name, "permits")["permitted"]["l1"]["permits"] == ["g"]
    grant(service, name, 0.5)
    wait_until(lambda: service.state(name)["permits"]["g"]["status"] == "expired")
    problem(service.http.put(f"/v1/cells/{name}/permits/g", json=earlier), 409, "conflict")
    assert slot(service, name) == set()
    why = get(service, name, "why")
    assert (why["slot"], why["channels"]["s1"]["reason"]) == (2, "no_permit")


def test_an_unreadable_answer_changes_nothing_and_a_heartbeat_is_no_slot(service, name):
    service.put(name, licensed())
    grant(service, name)
    refusal = problem(grant(service, name, cbrs=cbrs(0, max_eirp="20"))[0], 422, "invalid")
    assert refusal["field"] == "cbrs.operationParam.maxEirp"
    problem(grant(service, name, caps={})[0], 422, "invalid")
    problem(grant(service, "nowhere")[0], 404, "not_found")
    assert get(service, name, "permits")["permits"]["g"]["status"] == "valid"
    assert get(service, name, "status")["seconds_since_slot"] is None


@pytest.mark.parametrize(
    ("path", "field"),
    [
        ("books?since=2026-03-04T18:00:00Z", "since"),
        ("books?by=week", "by"),
        ("books?by=day&by=hour", "by"),
        ("books?from=yesterday", "from"),
        ("books?to=2026-03-04T18:00:00", "to"),
        ("why?slot=3", "slot"),
        ("permits?name=g", "name"),
    ],
)
def test_a_query_that_would_be_ignored_is_refused(service, cell, path, field):
    assert problem(service.http.get(f"/v1/cells/{cell}/{path}"), 422, "invalid")["field"] == field


def test_the_books_have_the_running_period_and_take_any_offset(service, cell):
    for _ in range(3):
        slot(service, cell, ["s1"])
    for by in ("minute", "hour", "day"):
        periods = get(service, cell, "books", by=by)["periods"]
        assert sum(each["profit"] for each in periods) == pytest.approx(
            service.state(cell)["totals"]["profit"]
        )
        assert sum(each["channels"]["s1"]["collisions"] for each in periods) == 3
    assert service.http.get(f"/v1/cells/{cell}/books?from=2020-01-01T00:00:00+02:00").json()[
        "periods"
    ]
    assert get(service, cell, "books", to="2020-01-01T00:00:00Z")["periods"] == []


def test_through_a_restart_a_backup_and_the_upgrade(tmp_path):
    service, backup = Service(tmp_path, "--store-timeout", "20"), tmp_path / "backup"
    store = ("--data-dir", service.data)
    bandwise("import", FIXTURES / "cell2-pool1.backup.jsonl", *store)
    with service:
        [opening] = get(service, "busy", "books")["periods"]
        assert (opening["opening"], opening["slots"]) == (
            True,
            service.state("busy")["totals"]["slots"],
        )
        service.put("mast", licensed())
        _, permit = grant(service, "mast")
        slot(service, "mast", ["s2"])
    bandwise("export", backup, *store)
    with service:
        books = get(service, "mast", "books")["periods"]
        assert slot(service, "mast", ["s2"] * 6) == {"s1", "l1"}
        owed = service.state("mast")["collision_queue"]
        said = bandwise("import", backup, *store, "--replace").stdout
        assert "mast: kept the replaced cell's longer collision queue on s2." in said
        assert "void until they are put again: g." in said
        assert service.state("mast")["collision_queue"] == owed
        books[0]["channels"]["s2"]["budget_spent"] = pytest.approx(owed["s2"] / 10, abs=1e-6)
        assert get(service, "mast", "books")["periods"] == books
        assert slot(service, "mast") == set()
        service.http.put("/v1/cells/mast/permits/g", json=permit).raise_for_status()
        assert slot(service, "mast") == {"s1", "l1"}
    for _ in range(2):  # An import can be done again.
        done = bandwise("import", backup, "--data-dir", tmp_path / "other", "--json")
        assert done["cells"] == backup.read_text().count('"kind":"cell"')


def test_a_backup_carries_books_whose_rings_are_all_full(service, name, tmp_path):
    pauses = [86400] * 770 + [3600] * 880 + [60] * 160
    calls = StoredCalls(small(), time.time() - sum(pauses))
    for number, pause in enumerate(pauses):
        calls.now += pause
        calls.collided(number, "s1")
    stored = calls.fields | {b"format": b"%d" % calls.format.version}
    fields = {key.decode(): base64.b64encode(value).decode() for key, value in stored.items()}
    lines = [{"bandwise_backup": 1}, {"kind": "cell", "id": name, "fields": fields}, {"records": 1}]
    (tmp_path / "made").write_text("".join(json.dumps(line) + "\n" for line in lines))
    store = ("--data-dir", service.data)
    bandwise("import", tmp_path / "made", *store)
    bandwise("export", tmp_path / "exported", *store)
    [line] = [each for each in (tmp_path / "exported").read_text().splitlines() if name in each]
    assert json.loads(line)["fields"].items() >= fields.items()
    for by, least in (("minute", 120), ("hour", 840), ("day", 731)):
        periods = get(service, name, "books", by=by)["periods"]
        assert len(periods) > least
        assert sum(each["channels"]["s1"]["collisions"] for each in periods) == len(pauses)
