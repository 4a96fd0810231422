"""One suite for every kind of store, each on real server processes with a password."""

import asyncio
import signal
from contextlib import contextmanager

import pytest
from redis.crc import key_slot

from bandwise import Invalid
from bandwise_service._errors import StoreUnavailable
from bandwise_service._storage.address import parse_address
from bandwise_service._storage.records import ABSENT, Records, key_of
from tests.support.cells import SEEN, small
from tests.support.servers import DEPLOYMENTS, PASSWORD, Cluster, Replicated, wait_until
from tests.support.service import Service, problem


@pytest.fixture(
    scope="module", params=[f"{kind}{tls}" for kind in DEPLOYMENTS for tls in ("", "+tls")]
)
def store(request, tmp_path_factory, tool):
    kind, _, tls = request.param.partition("+")
    if tls:
        tool("redis-server", "valkey-server")
    with DEPLOYMENTS[kind](tmp_path_factory.mktemp(kind), bool(tls)) as running:
        yield running


@pytest.fixture(scope="module")
def served(store, tmp_path_factory):
    flags = ("--redis-url", store.url, "--wait-replicas", str(int(isinstance(store, Replicated))))
    with Service(tmp_path_factory.mktemp("service"), *flags) as running:
        running.wait_ready()
        yield running


@contextmanager
def connected(url, timeout=10, **options):
    """Yields a function that calls a method of `Records` and waits for it."""
    with asyncio.Runner() as runner:
        records = Records(parse_address(url), timeout, **options)
        yield lambda method, *arguments: runner.run(getattr(records, method)(*arguments))
        runner.run(records.close())


@contextmanager
def frozen(node):
    node.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        node.process.send_signal(signal.SIGCONT)


def record(version, **more):
    return {b"version": version, b"live": b"a"} | {k.encode(): v for k, v in more.items()}


def test_a_swap_acts_only_on_the_version_that_was_read(store, name):
    key, binary = key_of("test", name), bytes(range(256))
    with connected(store.url) as do:
        assert do("swap", key, b"1", "write", record(b"2")) == {}
        assert do("swap", key, ABSENT, "write", record(b"1", a=binary, b=b"history")) is None
        store.primary(key).do("SCRIPT", "FLUSH")
        for mode in ("write", "delete", "check"):
            assert do("swap", key, b"0", mode, record(b"2")) == {b"version": b"1", b"a": binary}
        assert do("fields", key, [b"b", b"c"]) == [b"history", None]
        assert do("swap", key, b"1", "replace", record(b"3")) is None
        assert do("whole", key) == record(b"3")
        assert do("swap", key, b"3", "delete") is None
        assert do("whole", key) == {}


def test_names_come_from_every_primary(store, name):
    with connected(store.url) as do:
        for n in range(30):
            do("swap", key_of(name, f"n{n:02}"), ABSENT, "write", record(b"1"))
        assert do("names", name) == [f"n{n:02}" for n in range(30)]


def test_a_wrong_password_is_named_but_not_shown(store):
    with (
        connected(store.url.replace("w0rd", "wr0ng")) as do,
        pytest.raises(StoreUnavailable) as caught,
    ):
        do("ping")
    assert "WRONGPASS" in caught.value.detail
    assert "wr0ng" not in caught.value.detail


def test_risky_settings_are_reported(store):
    node = store.primary()
    with connected(store.url) as do:
        assert do("risks") == []
        node.do("CONFIG", "SET", "maxmemory-policy", "allkeys-lru", "appendonly", "no")
        evicts, forgets = do("risks")
        node.do("CONFIG", "SET", "maxmemory-policy", "noeviction", "appendonly", "yes")
    assert ("evict" in evicts, "appendonly" in forgets) == (True, True)
    wait_until(
        lambda: (
            not any(
                node.client.info("persistence")[f"aof_rewrite_{s}"]
                for s in ("in_progress", "scheduled")
            )
        )
    )


def test_a_server_that_hangs_or_is_full_is_unavailable(store, name):
    key = key_of("test", name)
    node = store.primary(key)
    with connected(store.url, 0.2) as do:
        wait_until(lambda: not _refusal(do, "whole", key))
        with frozen(node), pytest.raises(StoreUnavailable, match="no answer within"):
            do("whole", key)
    with connected(store.url) as do:
        node.do("CONFIG", "SET", "maxmemory", 1)
        with pytest.raises(StoreUnavailable, match="OOM"):
            do("swap", key, ABSENT, "write", record(b"1"))
        node.do("CONFIG", "SET", "maxmemory", 0)
        assert do("whole", key) == {}


def _refusal(do, *call):
    try:
        do(*call)
    except StoreUnavailable as error:
        return error.detail
    return ""


def test_a_commit_and_its_replay_wait_for_replicas(store, name):
    key = key_of("test", name)
    with connected(store.url) as do:
        do("swap", key, ABSENT, "write", record(b"1"))
    with (
        connected(store.url, 0.6, wait_replicas=2) as do,
        connected(store.url, 0.6, wait_replicas=2) as other,
    ):
        # On a busy machine the deadline may strike before the replicas are counted: try again.
        wait_until(
            lambda: "of 2 replicas" in _refusal(do, "swap", key, b"1", "write", record(b"1"))
        )
        wait_until(lambda: "of 2 replicas" in _refusal(other, "swap", key, b"1", "confirm"))
        assert other("swap", key, b"1", "check") is None


def test_the_service_rides_out_the_death_of_a_primary(store, served, name):
    def patiently(call):
        def attempt():
            answer = call()
            assert answer.status_code in (200, 201, 503)
            return answer.status_code != 503 and answer

        return wait_until(attempt)

    patiently(lambda: served.http.put(f"/v1/cells/{name}", json=small()))
    plan = patiently(lambda: served.call(name, 0, "plan", SEEN))
    outcome = {"arrivals": {"a": 9}, "collisions": ["s1"]}

    def while_down():
        refused = served.call(name, 0, "outcome", outcome)
        problem(refused, 503, "store_unavailable")
        assert refused.headers["retry-after"] == "1"
        problem(served.http.get("/readyz"), 503, "store_unavailable")
        assert served.http.get("/healthz").status_code == 200
        assert "bandwise_store_up 0" in served.http.get("/metrics").text

    store.fail_over(key_of("cell", name), while_down)
    served.wait_ready()
    assert patiently(lambda: served.call(name, 0, "plan", SEEN)).content == plan.content
    patiently(lambda: served.call(name, 0, "outcome", outcome))
    assert served.state(name)["totals"]["arrivals"] == 9
    assert PASSWORD not in served.log.read_text()


def test_a_cluster_key_is_followed_while_its_slot_moves(tmp_path):
    key = key_of("test", "moving")
    with Cluster(tmp_path) as cluster, connected(cluster.url) as do:
        source, slot = cluster.primary(key), key_slot(key)
        target = next(node for node in cluster.nodes[:3] if node is not source)
        source_id, target_id = (node.do("CLUSTER", "MYID") for node in (source, target))
        do("swap", key, ABSENT, "write", record(b"1"))
        target.do("CLUSTER", "SETSLOT", slot, "IMPORTING", source_id)
        source.do("CLUSTER", "SETSLOT", slot, "MIGRATING", target_id)
        source.do("MIGRATE", "127.0.0.1", target.port, key, 0, 5000, "AUTH", PASSWORD)
        assert do("swap", key, b"1", "write", record(b"2")) is None
        for node in (target, source):
            node.do("CLUSTER", "SETSLOT", slot, "NODE", target_id)
        assert do("swap", key, b"2", "write", record(b"3")) is None
        assert target.client.hget(key, "version") == b"3"


@pytest.mark.parametrize(
    "url",
    [
        "http://:hunter2@h",
        "redis://:hunter2@h:x",
        "redis+sentinel://:hunter2@h",
        "redis://h?hunter2=1",
        "redis://:hun/ter2@h",
    ],
)
def test_a_bad_url_is_not_repeated(url):
    with pytest.raises(Invalid, match="redis_url") as caught:
        parse_address(url)
    assert "ter2" not in caught.value.detail
