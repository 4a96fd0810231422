"""Starting, calling and inspecting the real service."""

import json
import subprocess
from pathlib import Path

import httpx

from bandwise_service._harness.private_service import LocalService
from tests.support.servers import wait_until

ROOT = Path(__file__).parents[2]


class Service(LocalService):
    def __init__(self, folder, *flags, **options):
        folder.mkdir(parents=True, exist_ok=True)
        super().__init__(folder, *flags, **options)
        self.data = folder / "data"
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)

    def call(self, cell, slot, name, body):
        return self.http.post(f"/v1/cells/{cell}/slots/{slot}/{name}", json=body)

    def put(self, cell, config):
        self.http.put(f"/v1/cells/{cell}", json=config).raise_for_status()

    def state(self, cell):
        return self.http.get(f"/v1/cells/{cell}/state").raise_for_status().json()

    def wait_ready(self):
        wait_until(lambda: self.http.get("/readyz").status_code == 200)

    def logged(self):
        """Every line of the log; one that is not JSON fails the test."""
        return [json.loads(line) for line in self.log.read_text().splitlines()]

    def worker_pids(self):
        pids = [line["pid"] for line in self.logged() if line["message"] == "worker ready"]
        return [pid for pid in pids if parent_of(pid) == self.process.pid]

    def store_pid(self):
        pid = int((self.data / "store" / "pid").read_text() or 0)
        return pid if parent_of(pid) == self.process.pid else None


def parent_of(pid):
    """The parent of a live process, or None."""
    fields = subprocess.run(
        ["ps", "-o", "ppid=,stat=", "-p", str(pid)], capture_output=True, text=True
    ).stdout.split()
    return int(fields[0]) if fields and not fields[1].startswith("Z") else None


def problem(response, status, code):
    assert (response.status_code, response.json()["code"]) == (status, code), response.text
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()


def call(cell, slot, name, body, token=None):
    """One call of a batch."""
    own = {} if token is None else {"token": token}
    return {"cell": cell, "slot": slot, "call": name, "body": body} | own


def batch(service, calls, **headers):
    """Each call's status and body. Python's own JSON is used, as it also writes NaN."""
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    headers["content-type"] = "application/json"
    sent = service.http.post("/v1/slots", content=json.dumps({"calls": calls}), headers=headers)
    assert sent.status_code == 200, sent.text
    return [(each["status"], each["body"]) for each in sent.json()["answers"]]
