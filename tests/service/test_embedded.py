"""The embedded store and the service's own processes, when they die or are stopped."""

import itertools
import json
import os
import re
import resource
import signal
import socket
import subprocess
import sys

import pytest

from bandwise_service._harness.private_service import free_port
from tests.support.cells import SEEN, leasing, small
from tests.support.commands import bandwise
from tests.support.servers import Standalone, wait_until
from tests.support.service import Service, batch, call, parent_of, problem

ARRIVE = {"arrivals": {"a": 5}, "collisions": []}


@pytest.fixture
def own(tmp_path):
    # A long path, which a Unix socket cannot have.
    with Service(tmp_path / ("deep " * 20), "--store-timeout", "10") as running:
        running.put("c", small())
        running.call("c", 0, "plan", SEEN).raise_for_status()
        yield running


def test_it_is_restarted_with_its_data_and_runs_once_a_directory(own):
    before, first = own.state("c"), own.store_pid()
    os.kill(first, signal.SIGKILL)
    wait_until(lambda: own.store_pid() not in (None, first))
    own.wait_ready()
    assert own.state("c") == before
    second = bandwise("serve", "--port", free_port(), "--data-dir", own.data, expect=1)
    assert "in use by another Bandwise" in second.stderr
    assert "cannot listen" in bandwise("serve", "--port", own.port, expect=1).stderr
    assert own.state("c") == before


def test_kill_9_leaves_no_orphans_and_a_torn_last_write_is_dropped(tmp_path):
    with Service(tmp_path, "--workers", "2", "--store-timeout", "10") as service:
        service.put("c", small())
        service.call("c", 0, "plan", SEEN).raise_for_status()
        before = service.state("c")
        service.call("c", 0, "outcome", ARRIVE).raise_for_status()
        wait_until(lambda: len(service.worker_pids()) == 2)
        children = [service.store_pid(), *service.worker_pids()]
        service.process.kill()
        wait_until(lambda: not any(map(parent_of, children)))
        [journal] = (service.data / "store").glob("appendonlydir/*incr.aof")
        os.truncate(journal, journal.stat().st_size - 100)
        service.start()
        service.wait()
        assert service.state("c") == before
        assert service.call("c", 0, "outcome", ARRIVE).json()["backlog"] == {"a": 5}


def test_sigterm_finishes_the_call_in_flight_then_stops_the_store(own):
    body, store = json.dumps(ARRIVE).encode(), own.store_pid()
    with socket.create_connection(("127.0.0.1", own.port), 30) as connection:
        connection.sendall(
            b"POST /v1/cells/c/slots/0/outcome HTTP/1.1\r\nhost: localhost\r\n"
            b"content-type: application/json\r\nexpect: 100-continue\r\n"
            b"content-length: %d\r\n\r\n" % len(body)
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 100")
        own.process.terminate()
        wait_until(lambda: socket.socket().connect_ex(("127.0.0.1", own.port)))
        connection.sendall(body)
        assert connection.recv(12) == b"HTTP/1.1 200"
    assert own.process.wait(30) == 0
    assert parent_of(store) is None
    own.start()
    own.wait()
    assert own.state("c")["backlog"] == {"a": 5}


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_disk_that_takes_no_more_is_a_503_with_nothing_half_applied(own):
    [journal] = (own.data / "store").glob("appendonlydir/*incr.aof")
    before, unlimited = own.state("c"), resource.RLIM_INFINITY
    for pid in (own.process.pid, own.store_pid()):  # Restarted servers inherit the limit.
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (journal.stat().st_size + 200, unlimited))
    problem(own.call("c", 0, "outcome", ARRIVE), 503, "store_unavailable")
    own.wait_ready()
    assert own.state("c") == before
    for pid in (own.process.pid, own.store_pid()):
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    assert own.call("c", 0, "outcome", ARRIVE).json()["backlog"] == {"a": 5}


def test_a_very_large_cell_moves_to_a_helper_that_may_die(own):
    own.put("big", small(channels=[leasing(f"l{n}") for n in range(4000)]))
    body = SEEN | {"gains": {"a": [1 + n / 7 for n in range(4000)]}, "backlog": {"a": 100}}
    slots = itertools.count()

    def round_trips():
        return re.search(r'count{stage="store"} (\S+)', own.http.get("/metrics").text)[1]

    def served_by_helper():
        first, second = float(round_trips()), float(round_trips())
        own.call("big", next(slots), "plan", body).raise_for_status()
        return float(round_trips()) - second <= second - first

    expected = own.call("big", next(slots), "step", body).json()["allocations"]
    wait_until(served_by_helper)
    slot = next(slots)
    assert own.call("big", slot, "step", body).json()["allocations"] == expected
    calls = [call("big", slot, "step", body), call("big", slot, "plan", body)]
    (status, repeated), (refused, _) = batch(own, calls)
    assert (status, repeated["allocations"], refused) == (200, expected, 409)
    assert (
        problem(own.call("big", slot, "allocation", {"idle": {}}), 409, "conflict")["last_slot"]
        == slot
    )
    children = ["pgrep", "-P", str(own.process.pid), "-f", "spawn_main"]
    os.kill(int(subprocess.check_output(children)), signal.SIGKILL)
    problem(own.call("big", slot, "outcome", ARRIVE), 503, "store_unavailable")
    assert own.call("big", slot, "outcome", ARRIVE).status_code == 200
    helper = int(subprocess.check_output(children))
    own.process.terminate()
    assert (own.process.wait(60), parent_of(helper)) == (0, None)


def test_an_outside_store_that_could_lose_state_is_named_at_start(tmp_path):
    with Standalone(tmp_path) as store:
        store.nodes[0].do("CONFIG", "SET", "maxmemory-policy", "allkeys-lru", "appendonly", "no")
        with Service(tmp_path / "service", "--redis-url", store.url) as service:
            service.put("c", small())
            lines = len(service.logged())
            service.call("c", 0, "plan", SEEN).raise_for_status()
            assert len(service.logged()) == lines
            warnings = [line["message"] for line in service.logged() if line["level"] == "warning"]
    assert ["evict" in warnings[0], "append-only" in warnings[1]] == [True, True]
