"""Connections to real stores: whom they trust, and what a stall or a proxy does to them."""

import asyncio
import socket
import ssl
import subprocess

import pytest

from bandwise import Invalid
from bandwise_service._errors import StoreUnavailable
from bandwise_service._storage import tls
from bandwise_service._storage.address import parse_address
from bandwise_service._storage.records import ABSENT, key_of
from tests.support.cells import SEEN, small
from tests.support.records import connected, frozen, record, refusal
from tests.support.relay import Relay
from tests.support.servers import (
    PASSWORD,
    Cluster,
    Standalone,
    fixed_port,
    make_certificates,
    wait_until,
)
from tests.support.service import Service, batch, call

KEY = key_of("test", "k")


@pytest.fixture(scope="module")
def secure(tmp_path_factory, tool):
    tool("redis-server", "valkey-server")
    with Standalone(tmp_path_factory.mktemp("secure"), tls=True) as store:
        yield store


@pytest.fixture
def store(tmp_path):
    with Standalone(tmp_path) as running:
        yield running


def connections_ever(node):
    return node.client.info("stats")["total_connections_received"]


def test_only_the_named_authority_is_trusted(secure, tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(secure.tls["ca"]))  # The system trusts the store.
    own = f"ssl_ca_certs={secure.tls['ca']}"
    with connected(secure.url.replace(f"{own}&", "")) as do:
        do("ping")
    other = make_certificates(tmp_path)["ca"]
    with connected(secure.url.replace(own, f"ssl_ca_certs={other}")) as do:
        assert "certificate verify failed" in refusal(do, "ping")
        other.write_bytes(secure.tls["ca"].read_bytes())  # A renewed file needs no restart.
        do("ping")


def test_two_different_databases_are_refused_by_number():
    with pytest.raises(Invalid, match=r"two databases, /1 and \?db=0"):
        parse_address("redis://h/1?db=0")
    with pytest.raises(Invalid, match=r"two databases, /2 and \?db=3"):
        parse_address("redis+sentinel://h/radio/2?db=3")
    assert parse_address("redis://h/1?db=1").login == {"db": 1}


@pytest.mark.parametrize("wait_replicas", [0, 1])
def test_a_stall_opens_no_storm_of_connections(secure, name, monkeypatch, wait_replicas):
    async def stall(records):
        calls = []
        with frozen(node):
            for n in range(100):  # Each in a turn of the event loop of its own.
                swap = records.swap(key_of(name, str(n)), ABSENT, "write", record(b"1"))
                calls.append(asyncio.ensure_future(swap))
                await asyncio.sleep(0)
                await asyncio.sleep(0)
        return await asyncio.gather(*calls, return_exceptions=True)

    node, contexts, make = secure.nodes[0], [], ssl.create_default_context
    with connected(secure.url, 3 if wait_replicas else 30, wait_replicas=wait_replicas) as do:
        do("whole", KEY)
        before = connections_ever(node)
        monkeypatch.setattr(
            tls.ssl, "create_default_context", lambda **given: contexts.append(1) or make(**given)
        )
        results = do(stall)
        assert connections_ever(node) - before <= 6
    assert contexts == []
    # With no replica, every commit that waits for one must be reported as in doubt.
    assert {type(each) for each in results} == {StoreUnavailable if wait_replicas else type(None)}
    assert wait_replicas or len(node.client.keys(f"bandwise:{name}:*")) == 100


def test_replies_reach_their_own_callers_through_timeouts_and_cancellations(store):
    async def read(records, n):
        return await records.fields(key_of("test", str(n)), [b"version"]) == [b"%d" % n]

    async def churn(records):
        calls = []
        with frozen(store.nodes[0]):
            for n in range(60):
                calls.append(asyncio.ensure_future(read(records, n)))
                await asyncio.sleep(0.01)
                if n % 5 == 0:
                    calls[-1].cancel()
        return await asyncio.gather(*calls, return_exceptions=True)

    with connected(store.url) as do:
        for n in range(60):
            do("swap", key_of("test", str(n)), ABSENT, "write", record(b"%d" % n))
    with connected(store.url, 0.3) as do:
        wait_until(lambda: not refusal(do, "ping"))
        results = do(churn)
        assert False not in results
        assert isinstance(results[1], StoreUnavailable)
        wait_until(lambda: not refusal(do, "ping"))
        assert do(lambda records: read(records, 7))


def test_a_connection_that_the_server_closed_while_idle_costs_no_call(store):
    with connected(store.url) as do:
        do("ping")
        store.nodes[0].do("CLIENT", "KILL", "USER", "bandwise")
        do(lambda _: asyncio.sleep(0.2))
        assert refusal(do, "ping") == ""


def test_a_handshake_that_hangs_does_not_block_the_next(store):
    with Relay(store.nodes[0].port) as link, socket.create_server(("127.0.0.1", 0)) as silent:
        url = store.url.replace(f":{link.target}", f":{link.port}")
        with connected(url, 30) as do:
            do("ping")
            link.target = silent.getsockname()[1]
            link.cut(lambda first: False)
            link.cut(lambda first: True)

            async def recover(records):
                await asyncio.sleep(0.2)
                stuck = asyncio.ensure_future(records.whole(KEY))
                await asyncio.sleep(0.4)
                link.target = store.nodes[0].port
                return await asyncio.gather(stuck, records.whole(KEY))

            assert do(recover) == [{}, {}]


def test_twemproxy_is_named_as_the_cause(store, tool, tmp_path):
    port, node = fixed_port(), store.nodes[0]
    node.do("CONFIG", "SET", "requirepass", "")
    (tmp_path / "proxy.yml").write_text(
        f"radio:\n  listen: 127.0.0.1:{port}\n  redis: true\n  servers:\n"
        f"   - 127.0.0.1:{node.port}:1\n"
    )
    command = [tool("nutcracker", "/usr/sbin/nutcracker"), "-c", tmp_path / "proxy.yml"]
    command += ["-a", "127.0.0.1", "-s", str(fixed_port()), "-o", tmp_path / "proxy.log"]
    with subprocess.Popen(command) as proxy:
        try:
            wait_until(lambda: socket.create_connection(("127.0.0.1", port)).close() is None)
            with connected(f"redis://127.0.0.1:{port}") as do:
                assert "sharding proxies" in refusal(do, "ping")
        finally:
            proxy.kill()
    with connected(f"redis://127.0.0.1:{port}") as do:
        assert "sharding" not in refusal(do, "ping")


def test_a_command_that_a_proxy_lacks_is_named(store):
    node = store.add(
        'rename-command CLUSTER ""', 'rename-command SCAN ""', 'rename-command WAIT ""'
    )
    url = f"redis://admin:{PASSWORD.replace('@', '%40').replace('/', '%2F')}@127.0.0.1:{node.port}"
    with connected(url, wait_replicas=1) as do:
        for command, cause in ("SCAN", refusal(do, "names", "cell")), ("WAIT", refusal(do, "ping")):
            assert f"{command} is needed" in cause
            assert "sharding proxies" in cause


@pytest.mark.system
def test_a_batch_spans_a_cluster_and_outlasts_a_frozen_shard(tmp_path):
    cells = [f"c{n}" for n in range(24)]

    def steps(slot, **headers):
        calls = [call(cell, slot, "step", SEEN) for cell in cells]
        calls += [call(cell, slot, "outcome", {"arrivals": {}, "collisions": []}) for cell in cells]
        return [status for status, _ in batch(served, calls, **headers)]

    def waits():
        stats = [node.client.info("commandstats") for node in cluster.nodes]
        return sum(each.get("cmdstat_wait", {"calls": 0})["calls"] for each in stats)

    with Cluster(tmp_path) as cluster:
        for node in cluster.nodes:
            node.do("CONFIG", "SET", "cluster-node-timeout", 60_000)
        flags = ("--redis-url", cluster.url, "--wait-replicas", "1", "--store-timeout", "20")
        with Service(tmp_path / "service", *flags) as served:
            served.wait_ready()
            for cell in cells:
                served.put(cell, small())
            homes = [cluster.primary(key_of("cell", cell)) for cell in cells]
            assert len(set(homes)) == 3
            before = waits()
            assert steps(0) == [200] * 48
            assert 3 <= waits() - before <= 12
            for slot, _ in enumerate(cluster.moving(key_of("cell", cells[0])), 1):
                assert steps(slot) == [200] * 48
            homes = [cluster.primary(key_of("cell", cell)) for cell in cells]
            with frozen(homes[0]):
                statuses = steps(3, bandwise_wait="2000")
            assert statuses == [503 if home is homes[0] else 200 for home in homes] * 2
            assert steps(3) == [200] * 48
            assert {served.state(cell)["totals"]["slots"] for cell in cells} == {4}


def test_a_cells_later_calls_wait_behind_one_that_failed(store, tmp_path):
    calls = [call("a", slot, "plan", SEEN) for slot in (0, 1)]
    with Service(tmp_path / "service", "--redis-url", store.url, "--store-timeout", "20") as served:
        served.put("a", small())
        store.nodes[0].do("CONFIG", "SET", "maxmemory", 1)
        (first, cause), (second, skipped) = batch(served, calls)
        store.nodes[0].do("CONFIG", "SET", "maxmemory", 0)
        assert (first, second) == (503, 503)
        assert ("OOM" in cause["detail"], "not tried" in skipped["detail"]) == (True, True)
        assert [status for status, _ in batch(served, calls)] == [200, 200]
