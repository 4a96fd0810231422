"""One suite for every kind of store, each on real server processes with a password."""

import pytest

from bandwise_service._errors import StoreUnavailable
from bandwise_service._storage.records import ABSENT, key_of
from tests.support.cells import SEEN, small
from tests.support.records import connected, frozen, record, refusal
from tests.support.servers import DEPLOYMENTS, PASSWORD, Replicated, wait_until
from tests.support.service import Service, problem

pytestmark = pytest.mark.system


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
        wait_until(lambda: not refusal(do, "whole", key))
        with frozen(node), pytest.raises(StoreUnavailable, match="no answer within"):
            do("whole", key)
    with connected(store.url) as do:
        node.do("CONFIG", "SET", "maxmemory", 1)
        with pytest.raises(StoreUnavailable, match="OOM"):
            do("swap", key, ABSENT, "write", record(b"1"))
        assert "OOM" in refusal(do, "ping")
        node.do("CONFIG", "SET", "maxmemory", 0)
        assert do("whole", key) == {}


@pytest.mark.parametrize(
    ("setting", "value", "code"),
    [("maxmemory", 1, "OOM"), ("min-replicas-to-write", 5, "NOREPLICAS")],
)
def test_a_store_that_refuses_writes_is_not_ready(store, served, name, setting, value, code):
    node = store.primary(key_of("cell", name))
    served.put(name, small())
    node.do("CONFIG", "SET", setting, value)
    try:
        assert code in problem(served.http.get("/readyz"), 503, "store_unavailable")["detail"]
        scraped = served.http.get("/metrics").text
    finally:
        node.do("CONFIG", "SET", setting, 0)
    assert "bandwise_store_up 0" in scraped
    assert name in scraped
    served.wait_ready()
    assert not node.client.keys("bandwise:probe:*")


def test_a_commit_and_its_replay_wait_for_replicas(store, name):
    key = key_of("test", name)
    with connected(store.url) as do:
        do("swap", key, ABSENT, "write", record(b"1"))
    with (
        connected(store.url, 0.6, wait_replicas=2) as do,
        connected(store.url, 0.6, wait_replicas=2) as other,
    ):
        # On a busy machine the deadline may strike before the replicas are counted: try again.
        wait_until(lambda: "of 2 replicas" in refusal(do, "swap", key, b"1", "write", record(b"1")))
        wait_until(lambda: "of 2 replicas" in refusal(other, "swap", key, b"1", "confirm"))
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
