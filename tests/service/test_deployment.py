"""The service among its neighbours: Kubernetes, the image's health check, and nginx."""

import json
import re
import socket
import subprocess
import sys

import httpx
import pytest

from bandwise import Invalid
from bandwise_service._harness.private_service import free_port
from bandwise_service._settings import Settings, environment_without_settings
from tests.support.cells import small
from tests.support.servers import Standalone, make_certificates, wait_until
from tests.support.service import ROOT, Service, problem


def health_check(**variables):
    [command] = re.findall(r"CMD (\[\"python\".*)", (ROOT / "deploy" / "Dockerfile").read_text())
    env = environment_without_settings() | variables
    done = subprocess.run(
        [sys.executable, *json.loads(command)[1:]], env=env, capture_output=True, text=True
    )
    return done.returncode, done.stderr


def test_a_kubernetes_service_link_is_not_taken_for_a_port(monkeypatch):
    monkeypatch.setenv("BANDWISE_PORT", "tcp://127.0.0.1:80")
    monkeypatch.setenv("BANDWISE_PORT_80_TCP", "tcp://127.0.0.1:80")
    monkeypatch.setenv("BANDWISE_SERVICE_HOST", "127.0.0.1")
    assert Settings.from_flags().port == 8000
    assert Settings.from_flags(port=9000).environment()["BANDWISE_PORT"] == "9000"
    monkeypatch.setenv("BANDWISE_PORT", "eighty")
    with pytest.raises(Invalid, match="port"):
        Settings.from_flags()


def test_the_health_check_follows_the_port_and_ignores_proxies(service):
    nowhere = free_port()
    proxied = {"http_proxy": f"http://127.0.0.1:{nowhere}", "no_proxy": "", "NO_PROXY": ""}
    assert health_check(BANDWISE_PORT=str(service.port), **proxied) == (0, "")
    status, said = health_check(BANDWISE_PORT=str(nowhere))
    assert (status, "refused" in said) == (1, True)


@pytest.mark.system
def test_the_health_check_speaks_tls_and_fails_without_the_store(tmp_path):
    files = make_certificates(tmp_path, ["radio.example"])
    tls = {"BANDWISE_TLS_CERT": str(files["cert"]), "BANDWISE_TLS_KEY": str(files["key"])}
    link = {"BANDWISE_PORT": "tcp://127.0.0.1:80"}
    with (
        Standalone(tmp_path) as store,
        Service(tmp_path / "service", "--redis-url", store.url, env=tls | link) as secure,
    ):
        variables = tls | {"BANDWISE_PORT": str(secure.port)}
        wait_until(lambda: health_check(**variables) == (0, ""))
        store.nodes[0].kill()
        status, said = health_check(**variables)
    assert (status, "store_unavailable" in said) == (1, True)


def test_the_manuals_nginx_lines_let_the_docs_page_write(service, name, tool, tmp_path):
    manual = (ROOT / "docs" / "operating.md").read_text("utf-8")
    [lines] = re.findall(r"```nginx\n(.*?)```", manual, re.S)
    port, kinds = free_port(), ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    folders = "".join(f"{kind}_temp_path {tmp_path};" for kind in kinds)
    site = f"listen 127.0.0.1:{port}; {lines.replace(':8000', f':{service.port}')}"
    (tmp_path / "conf").write_text(
        f"daemon off; master_process off; pid {tmp_path}/pid; events {{}} "
        f"http {{ access_log off; {folders} server {{ {site} }} }}"
    )
    command = [tool("nginx", "/usr/sbin/nginx"), "-e", "stderr", "-c", tmp_path / "conf"]
    origin = f"http://127.0.0.1:{port}"

    def put(sent_from):
        padded = json.dumps(small()) + " " * 2**21  # Over nginx's own limit.
        headers = {"origin": sent_from, "content-type": "application/json"}
        url = f"{origin}/radio/v1/cells/{name}"
        return httpx.put(url, content=padded, headers=headers, timeout=60, trust_env=False)

    with subprocess.Popen(command) as nginx:
        try:
            wait_until(lambda: socket.create_connection(("127.0.0.1", port)).close() is None)
            assert put(origin).status_code == 201
            problem(put("http://other.example"), 403, "forbidden")
        finally:
            nginx.terminate()
