"""What goes wrong between a client and real servers: failovers, reshards, ACLs and slow links."""

import asyncio
from contextlib import ExitStack

import pytest
import redis.sentinel
from redis.crc import key_slot

from bandwise import Invalid
from bandwise_service._storage import census
from bandwise_service._storage.address import parse_address
from bandwise_service._storage.records import ABSENT, key_of
from tests.support.records import connected, frozen, record, refusal
from tests.support.relay import Relay
from tests.support.servers import PASSWORD, Cluster, Sentinel, Standalone, fixed_port, wait_until

pytestmark = pytest.mark.system

KEY = key_of("test", "k")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


def at(url, port, other):
    return url.replace(f":{port}", f":{other}")


def test_a_planned_failover_is_followed_while_redis_py_still_names_the_old_primary(tmp_path):
    with Sentinel(tmp_path) as store, connected(store.url) as do:
        old, leader = store.primary(), store.sentinels[0]
        heir = store.replica_of(old)
        # A second replica that cannot follow keeps the failover open, as a slow one would.
        laggard = store.add(f"replicaof 127.0.0.1 {old.port}", "replica-priority 0")
        leader.do("SENTINEL", "SET", "radio", "failover-timeout", 60_000)
        wait_until(lambda: leader.client.sentinel_master("radio")["num-slaves"] == 2)
        laggard.do("CONFIG", "SET", "masterauth", "wrong")
        do("ping")
        wait_until(lambda: leader.do("SENTINEL", "FAILOVER", "radio"))
        wait_until(
            lambda: int(leader.do("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "radio")[1]) == heir.port
        )
        do(lambda _: asyncio.sleep(0.5))
        do("swap", KEY, ABSENT, "write", record(b"1"))
        assert (heir.client.exists(KEY), old.is_primary() and old.client.exists(KEY)) == (1, 0)
        theirs = redis.sentinel.Sentinel(
            [("127.0.0.1", leader.port)], sentinel_kwargs={"password": PASSWORD}
        )
        assert theirs.discover_master("radio")[1] == old.port


def test_discovery_needs_neither_every_sentinel_nor_a_quick_link(tmp_path):
    with Sentinel(tmp_path) as store, ExitStack() as stack:
        with frozen(store.sentinels[0]), connected(store.url, 0.3) as do:
            wait_until(lambda: not refusal(do, "ping"), 1.5)  # Less than a Sentinel is waited for.
        url = store.url
        for sentinel in store.sentinels:
            url = at(url, sentinel.port, stack.enter_context(Relay(sentinel.port, 0.35)).port)
        with connected(url, 5) as do:
            assert do("swap", KEY, ABSENT, "write", record(b"1")) is None
        with connected(store.url.replace("/radio", "/other")) as do:
            assert "No such master" in refusal(do, "ping")


def test_a_connection_that_takes_longer_than_a_call_may_is_still_made(tmp_path):
    with Standalone(tmp_path) as store, Relay(store.nodes[0].port, 0.15) as link:
        url = at(store.url, link.target, link.port) + "&db=2"  # AUTH, SELECT, then the call.
        with connected(url, 0.5) as do:
            wait_until(
                lambda: not refusal(do, "whole", KEY) or do(lambda _: asyncio.sleep(0.3)), 20
            )
            assert do("whole", KEY) == {}


def test_behind_one_endpoint_a_demoted_server_is_left_and_never_believed(tmp_path):
    with Standalone(tmp_path) as store, Relay(store.nodes[0].port) as endpoint:
        old, heir = store.nodes[0], store.add('rename-command ROLE ""')
        with connected(at(store.url, old.port, endpoint.port)) as do:
            do("swap", KEY, ABSENT, "write", record(b"1"))
            old.do("REPLICAOF", "127.0.0.1", fixed_port())
            for call in (("ping",), ("swap", KEY, b"1", "check"), ("swap", KEY, b"0", "confirm")):
                assert "READONLY" in refusal(do, *call)
            assert "READONLY" in refusal(do, "names", "test", exhaustive=True)
            do("whole", KEY)  # Leaves a connection to the old server in the pool.
            endpoint.target = heir.port
            assert "READONLY" in refusal(do, "ping")
            assert do("swap", KEY, ABSENT, "write", record(b"2")) is None
        assert heir.client.hget(KEY, "version") == b"2"


def test_a_standalone_store_needs_only_what_it_uses_and_names_what_it_lacks(tmp_path):
    with Standalone(tmp_path) as store:
        node = store.nodes[0]
        for query in ("/3?", "?db=3", "/3?db=3"):
            with connected(store.url.replace("?", query)) as do:
                do("swap", key_of("test", str(len(query))), ABSENT, "write", record(b"1"))
        assert node.client.info("keyspace").keys() == {"db3"}
        node.do("ACL", "SETUSER", "bandwise", "-cluster", "-info", "-select", "-asking", "-wait")
        with connected(store.url) as do:
            do("ping")
            assert "NOPERM" in do("risks")[0]
        with connected(store.url + "db=3") as do:
            assert "NOPERM" in (cause := refusal(do, "ping"))
            assert "'select'" in cause


def test_a_cluster_that_hides_its_slots_is_not_taken_for_one_server(cluster):
    for node in cluster.nodes:
        node.do("ACL", "SETUSER", "bandwise", "-cluster|slots")
    try:
        for url in (cluster.url, cluster.url.replace("+cluster", "")):
            with connected(url) as do:
                assert "CLUSTER SLOTS is needed: NOPERM" in refusal(
                    do, "names", "cell", exhaustive=True
                )
    finally:
        for node in cluster.nodes:
            node.do("ACL", "SETUSER", "bandwise", "+cluster|slots")


def test_a_record_is_written_and_replaced_at_each_step_of_its_move(cluster, name):
    key = key_of("test", name)
    with connected(cluster.url.replace("+cluster", "")) as do:
        do("swap", key, ABSENT, "write", record(b"0", old=b""))
        for n, _ in enumerate(cluster.moving(key)):
            now = record(b"%d" % (n + 1), **{f"field{n}": b""})
            assert do("swap", key, b"%d" % n, "replace", now) is None
            assert do("whole", key) == now
        assert do("swap", key, b"2", "write", record(b"3")) is None
        assert cluster.primary(key).client.hget(key, "version") == b"3"


def test_a_replace_that_fails_leaves_the_record(cluster, name):
    key, node = key_of("test", name), cluster.primary(key_of("test", name))
    with connected(cluster.url) as do:
        do("swap", key, ABSENT, "write", record(b"1"))
        node.do("ACL", "SETUSER", "bandwise", "-hset")
        failed = refusal(do, "swap", key, b"1", "replace", record(b"2"))
        node.do("ACL", "SETUSER", "bandwise", "+hset")
        assert (bool(failed), do("whole", key)) == (True, record(b"1"))


def _dodge(monkeypatch, cluster, key, moves):
    """Move the key to a server that has been scanned, just before its own is."""
    scan, left = census.scan, [moves]

    async def dodging(topology, pattern, servers):
        home, found = cluster.primary(key).port, set()
        for server in sorted(servers, key=lambda server: server[1] == home):
            if server[1] == home and left[0]:
                left[0] -= 1
                list(cluster.moving(key))
            found |= await scan(topology, pattern, [server])
        return found

    monkeypatch.setattr(census, "scan", dodging)


def test_an_exhaustive_list_is_complete_during_a_reshard_or_fails(cluster, name, monkeypatch):
    key = key_of(name, "k")
    with connected(cluster.url) as do:
        do("swap", key, ABSENT, "write", record(b"1"))
        for moves in (1, 2):
            _dodge(monkeypatch, cluster, key, moves)
            assert do("names", name, exhaustive=True) == ["k"]
            monkeypatch.undo()
        _dodge(monkeypatch, cluster, key, 100)
        assert "keep moving" in refusal(do, "names", name, exhaustive=True)


def test_a_record_on_a_new_server_that_has_no_slot_yet_is_listed(tmp_path):
    with Cluster(tmp_path) as cluster, connected(cluster.url) as do:
        do("swap", KEY, ABSENT, "write", record(b"1"))
        new = cluster.add("cluster-enabled yes", f"cluster-port {(bus := fixed_port())}")
        for node in cluster.nodes[:-1]:
            node.do("CLUSTER", "MEET", "127.0.0.1", new.port, bus)
        name = new.do("CLUSTER", "MYID")
        wait_until(lambda: name in cluster.primary(KEY).do("CLUSTER", "NODES"))
        wait_until(lambda: b"cluster_state:ok" in new.do("CLUSTER", "INFO"))
        steps = cluster.moving(KEY, new)
        next(steps), next(steps)
        assert new.do("CLUSTER", "COUNTKEYSINSLOT", key_slot(KEY)) == 1
        assert (do("names", "test"), do("names", "test", exhaustive=True)) == ([], ["k"])


def test_a_certificate_for_another_name_is_refused(tmp_path, tool):
    tool("redis-server", "valkey-server")
    with (
        Standalone(tmp_path, tls=True) as store,
        connected(store.url.replace("localhost", "127.0.0.1")) as do,
    ):
        assert "certificate" in refusal(do, "ping")


@pytest.mark.parametrize(
    ("url", "endpoints", "login"),
    [
        ("redis://", [("localhost", 6379)], {}),
        ("redis://u:a%40b@h:1/2", [("h", 1)], {"username": "u", "password": "a@b", "db": 2}),
        ("redis://:a@b#[c]@[::1]/", [("::1", 6379)], {"password": "a@b#[c]"}),
        ("redis+cluster://a,b:7?password=p", [("a", 6379), ("b", 7)], {"password": "p"}),
        ("redis+sentinel://a,b:7/name/4", [("a", 26379), ("b", 7)], {"db": 4}),
        ("unix://:p@/tmp/a%20b?db=1", [("/tmp/a b", 0)], {"password": "p", "db": 1}),
    ],
)
def test_urls(url, endpoints, login):
    address = parse_address(url)
    assert (address.endpoints, address.login) == (endpoints, login)


@pytest.mark.parametrize(
    "url",
    [
        "http://:hunter2@h",
        "redis://:hunter2@h:x",
        "redis+sentinel://:hunter2@h",
        "redis://h?hunter2=1",
        "redis://:hun/ter2@h",
        "redis://:hunter2@h?ssl_ca_certs=ca.pem",
        "rediss://:hunter2@h?ssl_ca_certs=missing.pem",
    ],
)
def test_a_bad_url_is_refused_and_not_repeated(url):
    with pytest.raises(Invalid, match="redis_url") as caught:
        parse_address(url)
    assert "ter2" not in caught.value.detail
