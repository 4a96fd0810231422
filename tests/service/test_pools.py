import pytest

from bandwise_service.client import Client
from tests.support.models import ELASTIC, HOTSPOT, PREEMPTIVE, REALTIME, Pool, solved, with_classes
from tests.support.servers import Standalone
from tests.support.service import Service, problem

ARRIVAL = {"type": "arrival", "user": "a", "priority": "secondary"}


@pytest.mark.parametrize(
    ("model", "event"),
    [
        (HOTSPOT, {"type": "arrival", "user": "a", "class": 1}),
        (ELASTIC, ARRIVAL),
        (PREEMPTIVE, ARRIVAL),
        (REALTIME, {"type": "slot", "available": 2, "waiting": ["a", "b", "c", "d"]}),
    ],
    ids=lambda value: value.get("model", ""),
)
def test_each_model_is_served_as_the_library_decides(service, name, model, event):
    local = Pool(solved(model))
    with Client(service.url, timeout=60) as client:
        assert client.put_pool(name, model)["states"] == local.state.solution.result.states
        fields = {key: value for key, value in event.items() if key != "type"}
        assert (
            client.event(name, 1, event)
            == client.event(name, 1, event)
            == local.send(event["type"], **fields)
        )
        assert client.pool_state(name) == local.state.report()
        assert "a" in local.users
        assert name in client.pools()
        client.delete_pool(name)


def test_a_pools_life(service, name):
    path = f"/v1/pools/{name}"
    created = service.http.put(path, json=ELASTIC)
    assert (created.status_code, created.json()["threshold"]) == (201, 30)
    assert service.http.get(path).json() == created.json()
    service.http.post(f"{path}/events/0", json=ARRIVAL).raise_for_status()
    assert (
        problem(service.http.post(f"{path}/events/1", json=ARRIVAL), 409, "conflict")["last_slot"]
        == 0
    )
    for refused in (
        with_classes(HOTSPOT, max_blocking=0),
        ELASTIC | {"max_flows": 10**9},
        {"model": "x"},
    ):
        problem(service.http.put(path, json=refused), 422, "invalid")
    assert service.http.get(path).json() == created.json()
    assert service.http.put(path, json=ELASTIC | {"max_flows": 1}).status_code == 200
    assert service.http.get(f"{path}/state").json()["users"] == ["a"]
    assert service.http.post(f"{path}/events/1", json=ARRIVAL | {"user": "b"}).json()["admit"] == []
    assert service.http.delete(path).status_code == 204
    problem(service.http.get(path), 404, "not_found")


@pytest.mark.parametrize("limit", [("--solve-seconds", "0.2"), ("--solve-mb", "900")])
def test_a_solve_is_stopped_at_its_limit(tmp_path, limit):
    with Service(tmp_path, *limit) as service:
        refused = service.http.put("/v1/pools/p", json=ELASTIC | {"max_flows": 10**7})
        assert limit[0] in problem(refused, 422, "invalid")["detail"]
        assert service.http.get("/v1/pools").json()["pools"] == []


def test_events_never_move_the_table_and_a_token_is_for_one_pool(tmp_path):
    with Standalone(tmp_path) as store:
        env = {
            "BANDWISE_REDIS_URL": store.url,
            "BANDWISE_ADMIN_TOKEN": "secret",
            "BANDWISE_STORE_TIMEOUT": "20",
        }
        with Service(tmp_path / "1", env=env) as one, Service(tmp_path / "2", env=env) as two:
            with Client(one.url, "secret") as admin:
                admin.put_pool("p", HOTSPOT | {"channels": 8})
                bearer = {"authorization": f"Bearer {admin.pool_token('p')}"}
            redis, moved = store.nodes[0].client, []
            for number in range(22):  # Each instance finds its cache outdated by the other.
                event = {"type": "arrival", "user": f"u{number}", "class": 0}
                (one, two)[number % 2].http.post(
                    f"/v1/pools/p/events/{number}", json=event, headers=bearer
                ).raise_for_status()
                stats = redis.info("stats")
                moved.append(stats["total_net_input_bytes"] + stats["total_net_output_bytes"])
            assert moved[-1] - moved[1] < redis.hstrlen("bandwise:pool:{p}", "policy") / 2
            problem(one.http.get("/v1/cells/p", headers=bearer), 403, "forbidden")
            problem(one.http.put("/v1/pools/p", json=ELASTIC, headers=bearer), 403, "forbidden")
