"""Today's service beside the released ones: their routes, clients and data."""

import shutil
from pathlib import Path

import pytest

from tests.fixtures.record import fill
from tests.support.cells import BOTH_IDLE, SEEN, small
from tests.support.commands import bandwise
from tests.support.release import RELEASES, assert_holds, released_service, run_python
from tests.support.service import Service

pytestmark = pytest.mark.system

PROGRAMS = Path(__file__).with_name("programs.py")
PATIENT = ("--store-timeout", "20")


@pytest.fixture(scope="module", params=RELEASES)
def commit(request):
    return request.param


@pytest.fixture(scope="module")
def released(tmp_path_factory, commit):
    with released_service(tmp_path_factory.mktemp("released"), *PATIENT, commit=commit) as running:
        yield running


def test_every_route_and_field_is_still_there(released, service):
    then, now = (each.http.get("/openapi.json").json() for each in (released, service))
    for path, methods in then["paths"].items():
        for method, operation in methods.items():
            kept = now["paths"][path][method]
            assert kept["operationId"] == operation["operationId"]
            assert kept["responses"].keys() >= operation["responses"].keys()
            names = [{p["name"] for p in each["parameters"]} for each in (kept, operation)]
            assert names[0] >= names[1]
    for name, schema in then["components"]["schemas"].items():
        kept = now["components"]["schemas"][name]
        assert kept["properties"].keys() >= schema["properties"].keys()
        if schema.get("additionalProperties") is False:  # An input may not ask for more.
            assert set(kept.get("required", ())) <= set(schema.get("required", ()))


def test_the_released_client_drives_this_service(released, service, commit):
    then, now = (run_python(PROGRAMS, "agent", s.url, release=commit) for s in (released, service))
    assert not any(answer.get("fallback") for answer in now["heard"])
    assert sum(len(answer.get("allocations", ())) for answer in now["heard"]) > 500
    assert_holds(now, then)
    assert_holds(run_python(PROGRAMS, "agent", service.url), then)


def step(slot, collisions=()):
    previous = {"slot": slot - 1, "arrivals": {"a": 15}, "collisions": list(collisions)}
    body = SEEN | {"sensing": BOTH_IDLE, "previous": previous if slot else None}
    return ("POST", f"/v1/cells/long/slots/{slot}/step", body)


def test_what_the_release_stored_opens_whole_and_goes_on_as_it_would_have(tmp_path, commit):
    def ask(service, calls):
        answers = [service.http.request(method, path, json=body) for method, path, body in calls]
        return [answer.raise_for_status().json() for answer in answers]

    reads = [("GET", f"/v1/cells/long{part}", None) for part in ("", "/state", "/history")]
    repeats = {"arrivals": {"a": 3}, "collisions": ["s1", "s1"]}
    closing = ("POST", "/v1/cells/long/slots/129/outcome", repeats)
    with released_service(tmp_path / "then", *PATIENT, commit=commit) as old:
        calls = fill(old)
        old.put("long", small())
        ask(old, [*map(step, range(130)), closing])
        ask(old, [("POST", "/v1/cells/long/token", None)])
        backup = ("export", tmp_path / "backup", "--data-dir", old.data, "--json")
        run_python("-m", "bandwise_service", *backup, release=commit)
    shutil.copytree(old.data, tmp_path / "copied" / "data", ignore=shutil.ignore_patterns("socket"))
    bandwise("import", tmp_path / "backup", "--data-dir", tmp_path / "imported" / "data")

    following = step(130)
    following[2]["previous"] |= repeats
    calls += [*reads, step(125), closing, following, *reads, closing, step(125)]
    calls += [*map(step, range(131, 170)), *reads]
    with old:
        then = ask(old, calls)
    for name in ("copied", "imported"):
        with Service(tmp_path / name, *PATIENT) as new:
            ask(new, [("POST", "/v1/cells/busy/token", None)])  # A write that leaves the state.
            now = ask(new, calls[:-20])
        with new:  # Reads back what it has itself rewritten.
            assert_holds(now + ask(new, calls[-20:]), then)
