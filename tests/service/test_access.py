import ssl

import httpx
import pytest

from bandwise_service.client import Client
from tests.support.cells import SEEN, small
from tests.support.commands import bandwise
from tests.support.servers import PASSWORD, Standalone, make_certificates, wait_until
from tests.support.service import Service, problem

ADMIN = "the-admins-own-secret"


def bearer(token):
    return {"authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with Standalone(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture(scope="module")
def pair(tmp_path_factory, store):
    """Two instances on one store, so that each has a cache that the other outdates."""
    env = {"BANDWISE_ADMIN_TOKEN": ADMIN, "BANDWISE_REDIS_URL": store.url}
    flags = ("--log-level", "debug", "--store-timeout", "20")
    with (
        Service(tmp_path_factory.mktemp("one"), *flags, env=env) as one,
        Service(tmp_path_factory.mktemp("two"), *flags, env=env) as two,
    ):
        for each in (one, two):
            each.http.headers.update(bearer(ADMIN))
        yield one, two


def issue(service, name):
    service.put(name, small())
    return service.http.post(f"/v1/cells/{name}/token").json()["token"]


def test_v1_needs_a_valid_token_and_health_does_not(pair, name):
    one, _ = pair
    issue(one, name)
    for header in (
        "",
        "Basic abc",
        "Bearer",
        f"Bearer {ADMIN}x",
        f"Bearer cell~{name}~guess",
        "Bearer cell~none~a",
    ):
        refused = one.http.get(f"/v1/cells/{name}", headers={"authorization": header})
        problem(refused, 401, "unauthorized")
        assert refused.headers["www-authenticate"] == "Bearer"
    for path in ("/healthz", "/readyz", "/metrics", "/openapi.json"):
        assert one.http.get(path, headers={"authorization": ""}).status_code == 200


def test_a_cells_token_allows_only_its_calls_and_reads(pair, name):
    one, _ = pair
    own, path = bearer(issue(one, name)), f"/v1/cells/{name}"
    one.put("other", small())
    for read in ("", "/state", "/history"):
        assert one.http.get(path + read, headers=own).status_code == 200
    assert one.http.post(f"{path}/slots/0/plan", json=SEEN, headers=own).status_code == 200
    for method, target in [
        ("PUT", path),
        ("DELETE", path),
        ("POST", f"{path}/token"),
        ("GET", "/v1/cells"),
        ("GET", "/v1/cells/other/state"),
        ("GET", "/v1/cells/absent"),
        ("POST", "/v1/cells/other/slots/0/plan"),
    ]:
        problem(one.http.request(method, target, json=SEEN, headers=own), 403, "forbidden")


def test_a_replaced_or_deleted_token_dies_on_every_instance(pair, name):
    one, two = pair

    def plan(token, slot):
        path = f"/v1/cells/{name}/slots/{slot}/plan"
        return two.http.post(path, json=SEEN, headers=bearer(token)).status_code

    old = issue(one, name)
    assert plan(old, 0) == 200
    new = issue(one, name)
    assert (plan(old, 0), plan(old, 1), plan(new, 1)) == (401, 401, 200)
    one.http.delete(f"/v1/cells/{name}")
    one.put(name, small())
    assert plan(new, 2) == 401


def test_no_answer_rests_on_an_outdated_cache(pair, name):
    one, two = pair
    one.put(name, small())
    first = two.call(name, 5, "plan", SEEN | {"backlog": {"a": 300}}).json()
    one.http.delete(f"/v1/cells/{name}")
    problem(two.call(name, 5, "plan", SEEN | {"backlog": {"a": 300}}), 404, "not_found")
    one.put(name, small())
    two.call(name, 5, "plan", SEEN).raise_for_status()
    one.http.delete(f"/v1/cells/{name}")
    one.put(name, small())
    assert two.call(name, 0, "plan", SEEN).json()["prices"] != first["prices"]


def test_secrets_are_in_neither_the_store_nor_the_log(pair, store, name):
    one, _ = pair
    token = issue(one, name)
    one.http.get("/v1/cells", headers=bearer(token))
    one.http.get("/v1/cells", headers=bearer(token + "x"))
    stored = b"".join(store.nodes[0].client.hgetall(f"bandwise:cell:{{{name}}}").values())
    for secret in (token.rpartition("~")[2], ADMIN, PASSWORD, "w0rd"):
        assert secret.encode() not in stored
        assert secret not in one.log.read_text()
    assert any(line["message"] == "refused" for line in one.logged())


def test_serving_beyond_loopback_needs_a_token(tmp_path):
    done = bandwise("serve", "--host", "0.0.0.0", "--data-dir", tmp_path / "d", expect=2)
    assert "BANDWISE_ADMIN_TOKEN" in done.stderr
    assert not (tmp_path / "d").exists()


def test_https(tmp_path):
    files = make_certificates(tmp_path)
    with Service(
        tmp_path, "--tls-cert", str(files["cert"]), "--tls-key", str(files["key"])
    ) as service:
        url, trust = (
            service.url.replace("http", "https"),
            ssl.create_default_context(cafile=files["ca"]),
        )
        with Client(url, tls=trust) as client:
            assert wait_until(lambda: client.put_cell("a", small())) == 1
        with pytest.raises(httpx.TransportError):
            service.http.get("/healthz")
