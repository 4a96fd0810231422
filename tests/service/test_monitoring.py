"""Metrics, and the deployment's files under the programs that read them."""

import json
import os
import re
import subprocess
from datetime import UTC, datetime, timedelta

import httpx
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from bandwise import __version__
from bandwise_service._api import examples
from tests.support.cells import BOTH_IDLE, SEEN, leasing, small
from tests.support.commands import bandwise
from tests.support.servers import fixed_port, wait_until
from tests.support.service import ROOT, Service

DEPLOY = ROOT / "deploy"


def scrape(service):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    return {
        (s.name.removeprefix("bandwise_"), *s.labels.values()): s.value
        for f in families
        for s in f.samples
    }


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    with Service(
        tmp_path_factory.mktemp("workers"), "--workers", "2", "--store-timeout", "20"
    ) as running:
        wait_until(lambda: len(running.worker_pids()) == 2, 300)
        running.http.headers["connection"] = "close"  # So that calls spread over the workers.
        yield running


def test_counts_are_right_across_workers_and_labels_are_bounded(workers, name):
    workers.put(name, small())
    before = scrape(workers)
    for slot in range(20):
        for _ in range(2):
            workers.call(name, slot, "step", SEEN | {"sensing": BOTH_IDLE, "backlog": {"a": 250}})
        workers.http.get(f"/v1/nowhere/{slot}")
    after, totals = scrape(workers), workers.state(name)["totals"]
    rise = {key: value - before.get(key, 0) for key, value in after.items()}
    assert (
        rise["replays_total",],
        rise["unsettled_slots_total",],
        rise["errors_total", "not_found"],
    ) == (20, 19, 20)
    assert rise["request_duration_seconds_count", "step"] == 40
    assert rise["stage_duration_seconds_count", "solve"] >= 20
    assert after["cell_cost_total", name] == totals["cost"]
    assert after["cell_collisions_total", name] == sum(totals["collisions"].values()) > 0
    assert after["cell_backlog_bound_ratio", name] == 0.5
    assert after["cell_power", name] == pytest.approx(4)
    assert (
        after["cell_collision_budget_ratio", name]
        == max(workers.state(name)["collision_queue"].values()) / 10
    )
    assert not any("nowhere" in str(key) or key[0].startswith("channel_") for key in after)
    workers.http.delete(f"/v1/cells/{name}")
    assert not any(name in key for key in scrape(workers))


def test_the_command_the_console_and_a_metric_give_the_version(service):
    assert bandwise("--version").stdout == f"{__version__}\n"
    assert f'<span id="version">{__version__}</span>' in service.http.get("/").text
    assert scrape(service)["build_info", __version__] == 1


def test_the_usual_call_is_one_round_trip(service, cell):
    def round_trips():
        return scrape(service)["stage_duration_seconds_count", "store"]

    first, second = round_trips(), round_trips()
    for slot in range(10):
        service.call(cell, slot, "step", SEEN).raise_for_status()
    assert round_trips() - second == second - first + 10


def test_promtool_accepts_the_metrics_rules_and_rule_tests(service, cell, tool):
    promtool, folder = tool("promtool"), DEPLOY / "prometheus"
    text = service.http.get("/metrics").text
    assert f'bandwise_channel_collisions_total{{cell="{cell}",channel="s1"}}' in text
    assert all(line.startswith(("#", "bandwise_")) for line in text.splitlines())
    for done in (
        run(promtool, "check", "metrics", input=text),
        run(promtool, "check", "config", folder / "prometheus.yml"),
        run(promtool, "test", "rules", folder / "alerts_test.yml"),
    ):
        assert done.returncode == 0, done.stdout + done.stderr


def test_compose_has_no_default_secret_and_only_loopback_ports(tool, tmp_path):
    (tmp_path / "empty").touch()
    command = (
        tool("docker-compose"),
        "--env-file",
        tmp_path / "empty",
        "-f",
        ROOT / "docker-compose.yml",
        "config",
    )
    secrets = dict.fromkeys(("BANDWISE_ADMIN_TOKEN", "REDIS_PASSWORD", "GRAFANA_PASSWORD"), "x")
    path = {"PATH": os.environ["PATH"]}
    for missing in secrets:
        assert missing in run(*command, env=path | secrets | {missing: ""}).stderr
    services = yaml.safe_load(run(*command, env=path | secrets, check=True).stdout)["services"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert len(ports) == 3
    assert all("127.0.0.1" in str(port) for port in ports)


def test_a_real_prometheus_has_data_for_every_dashboard_query_and_alert(workers, tool, tmp_path):
    config = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / "alerts.yml")]
    config["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{workers.port}"]}]
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
    workers.http.put("/v1/pools/cafe", json=examples.POOL).raise_for_status()
    dashboard = json.loads((DEPLOY / "grafana" / "bandwise.json").read_text())
    queries = [
        target["expr"] for panel in dashboard["panels"] for target in panel.get("targets", [])
    ]
    others = (
        json.dumps(dashboard["templating"]) + (DEPLOY / "prometheus" / "alerts.yml").read_text()
    )
    queries += set(re.findall(r"bandwise_\w+", others))
    queries = [re.sub(r"\$(cell|pool)", ".*", q).replace("$__rate_interval", "1m") for q in queries]
    address = f"127.0.0.1:{fixed_port()}"

    def without_data():
        ask = httpx.Client(base_url=f"http://{address}", trust_env=False).get
        results = {
            q: ask("/api/v1/query", params={"query": q}).json()["data"]["result"] for q in queries
        }
        return [q for q, series in results.items() if all(s["value"][1] == "NaN" for s in series)]

    command = [tool("prometheus"), f"--config.file={tmp_path}/prometheus.yml"]
    command += [f"--storage.tsdb.path={tmp_path}/tsdb", f"--web.listen-address={address}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as prometheus:
        try:
            workers.put("steady", small(target_delay=10))
            needing = [leasing(name, needs_permit=True) for name in ("with", "without")]
            workers.put("licensed", small(channels=needing))
            now = datetime.now(UTC)
            permit = {"caps": {"with": 1}, "issued": str(now), "expires": str(now + timedelta(1))}
            workers.http.put("/v1/cells/licensed/permits/p", json=permit).raise_for_status()
            for slot in range(12):
                bandwise(
                    "load", "--url", workers.url, "--cells", 3, "--slot-ms", 50, "--seconds", 1
                )
                workers.call("steady", slot, "step", SEEN)
                workers.call("steady", slot, "outcome", {"arrivals": {"a": 9}, "collisions": []})
                if slot and not (missing := without_data()):
                    break
        finally:
            prometheus.terminate()
    assert (missing, len(queries) > 25) == ([], True)
