"""Backups, and the promise that what was stored keeps opening."""

import json
from pathlib import Path

import pytest

from bandwise.pmc._slots.ring import HISTORY_SLOTS
from tests.support.cells import SEEN, small
from tests.support.commands import bandwise
from tests.support.release import assert_holds
from tests.support.servers import Cluster, Standalone
from tests.support.service import Service, problem

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("*.backup.jsonl"))
ADMIN = {"authorization": "Bearer admin"}


def _promised(backup, path, then):
    """Format 2's learning cell now decides differently. Its retries and its books stand."""
    if not (backup.name.startswith("cell2") and path.startswith("/v1/cells/real/")):
        return then
    if path.endswith("/state"):
        counted = ("slots", "collisions", "unsettled_slots", "resyncs")
        return {"last_slot": then["last_slot"], "totals": {n: then["totals"][n] for n in counted}}
    return {"slot": then["slot"]} if then.get("slot", 0) >= 40 else then


@pytest.mark.parametrize("backup", FIXTURES, ids=lambda path: path.name)
def test_each_stored_format_opens_whole_after_moving_from_embedded_to_cluster(tmp_path, backup):
    answers = backup.with_name(backup.name.replace("backup", "answers")).read_text()
    heading, *calls = map(json.loads, answers.splitlines())
    embedded, moved = ("--data-dir", tmp_path / "embedded"), tmp_path / "moved.jsonl.gz"
    counts = {"cells": backup.read_text().count('"kind":"cell"'), "pools": 5}
    assert bandwise("import", backup, *embedded, "--json").items() >= counts.items()
    assert bandwise("export", moved, *embedded, "--json") == counts
    with Cluster(tmp_path) as cluster:
        env = {"BANDWISE_REDIS_URL": cluster.url, "BANDWISE_ADMIN_TOKEN": "admin"}
        assert bandwise("import", moved, "--json", env=env).items() >= counts.items()
        with Service(tmp_path, "--store-timeout", "20", env=env) as service:
            for method, path, body, then in calls:
                now = service.http.request(method, path, json=body, headers=ADMIN).json()
                assert_holds(now, _promised(backup, path, then))
            own = {"authorization": f"Bearer {heading['token_of_busy']}"}
            assert service.http.get("/v1/cells/busy/state", headers=own).status_code == 200


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    with (
        Standalone(folder) as store,
        Service(folder, "--redis-url", store.url, "--store-timeout", "20") as service,
    ):
        yield store, service


@pytest.mark.parametrize(
    ("damage", "message"), [({"format": 99}, "upgrade"), ({"state": "x"}, "damaged")]
)
def test_newer_or_damaged_state_is_refused_and_left_alone(pair, name, damage, message):
    (store, service), key = pair, f"bandwise:cell:{{{name}}}"
    redis, path = store.nodes[0].client, f"/v1/cells/{name}"
    service.put(name, small())
    redis.hset(key, mapping=damage | {"version": "another"})
    before = redis.hgetall(key)
    for answer in (
        service.call(name, 0, "plan", SEEN),
        service.http.put(path, json=small()),
        service.http.delete(path),
    ):
        assert message in problem(answer, 503, "store_unavailable")["detail"]
    assert 'bandwise_records_unreported{kind="cell"} 1' in service.http.get("/metrics").text
    assert redis.hgetall(key) == before
    redis.delete(key)


def test_a_record_stops_growing(pair, name):
    (store, service), sizes = pair, []
    service.put(name, small())
    for slot in range(1000, 1000 + 3 * HISTORY_SLOTS):
        service.call(name, slot, "plan", SEEN).raise_for_status()
        sizes.append(store.nodes[0].client.hlen(f"bandwise:cell:{{{name}}}"))
    assert sizes[0] < sizes[HISTORY_SLOTS + 1] == sizes[-1]


def test_a_bad_backup_changes_nothing_and_a_good_one_needs_replace(pair, tmp_path):
    store, service = pair
    target, lines = ("--redis-url", store.url), FIXTURES[0].read_text().splitlines(keepends=True)
    newer = json.loads(lines[2])
    newer["fields"]["format"] = "OTk="
    for text, message in [
        (lines[:-1], "ends early"),
        ([*lines[:2], lines[2][:99]], "line 3"),
        ([*lines[:2], json.dumps(newer) + "\n", *lines[3:]], "format 99"),
        (['{"bandwise_backup": 2}\n', *lines[1:]], "newer release"),
    ]:
        (tmp_path / "bad").write_text("".join(text))
        assert message in bandwise("import", tmp_path / "bad", *target, expect=2).stderr
    service.put("moved", small())
    assert "--replace" in bandwise("import", FIXTURES[0], *target, expect=2).stderr
    assert service.http.get("/v1/cells/busy").status_code == 404
    bandwise("import", FIXTURES[0], *target, "--replace")
    bandwise("import", FIXTURES[0], *target)
    assert service.state("moved")["last_slot"] == 12


def test_export_reads_a_running_embedded_store_and_invents_none(service, cell, tmp_path):
    assert bandwise("export", tmp_path / "b", "--data-dir", service.data, "--json")["cells"] >= 1
    assert f'"id":"{cell}"' in (tmp_path / "b").read_text()
    bandwise("export", tmp_path / "c", "--data-dir", tmp_path / "typo", expect=2)
    assert [path.name for path in tmp_path.iterdir()] == ["b"]
