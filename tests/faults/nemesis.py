"""Faults in the processes that the harness itself started. Each returns once they have healed."""

import itertools
import os
import signal
import time
from contextlib import ExitStack

import httpx

from bandwise_service._settings import environment_without_settings
from bandwise_service._storage.records import key_of
from tests.support.release import FIRST, as_released
from tests.support.servers import DEPLOYMENTS, Cluster, Replicated, Standalone, wait_until
from tests.support.service import Service, parent_of

HOURS_APART = 1.5
"""The two instances' clocks, in the run on clocks that disagree."""


class Deployment(ExitStack):
    """One instance with two workers on the embedded store; else a second instance beside it."""

    def __init__(self, folder, store, lossy, planted):
        super().__init__()
        self.lossy, self.store, self.services = lossy, None, []
        self.upgrading = store == "upgrade"
        try:
            flags = []
            if store != "embedded":
                self.store = self.enter_context(
                    DEPLOYMENTS.get(store, Standalone)(folder, cuttable=True)
                )
                waits = isinstance(self.store, Replicated) and not lossy
                flags = ["--redis-url", self.store.url, "--wait-replicas", str(int(waits))]
            options = {}
            if planted:
                options = {"module": "tests.faults.planted", "env": {"PLANTED": planted}}
            if self.upgrading:
                self.store.nodes[0].do("ACL", "SETUSER", "bandwise", "+role", "+ping")
                self.store.nodes[0].do("CONFIG", "REWRITE")
                options = as_released(FIRST)
            started, patched = time.time(), planted or store == "clocks"
            counts = ["1" if patched else "2", *["1"] * bool(self.store)]
            self.forks = not patched  # A worker that is spawned would lack the patch.
            for n, workers in enumerate(counts):
                if store == "clocks":
                    clock = f"{started} {n * HOURS_APART}"
                    options = {"module": "tests.faults.clocks", "env": {"CLOCK": clock}}
                service = Service(folder / f"service-{n}", "--workers", workers, *flags, **options)
                self.services.append(self.enter_context(service))
            self.heal()
        except BaseException:
            self.close()
            raise

    def faults(self):
        """Without end."""
        if self.upgrading:
            yield from (self.kill_store, self.upgrade, self.kill_worker, self.upgrade)
        usual = [
            self.kill_store,
            *[self.partition] * isinstance(self.store, Replicated),
            *[self.reshard] * isinstance(self.store, Cluster),
            *[self.kill_worker] * self.forks,
            self.kill_store,
            self.freeze_store,
            self.kill_service,
            self.stop_service,
        ]
        yield from itertools.cycle(usual)

    def heal(self):
        for service in self.services:
            wait_until(lambda service=service: _is_ready(service))

    def kill_store(self, cell):
        if self.store is None:
            pid = wait_until(self.services[0].store_pid)
            os.kill(pid, signal.SIGKILL)
            wait_until(lambda: self.services[0].store_pid() not in (None, pid))
        elif self.lossy:
            self.store.fail_over(key_of("cell", cell), lose_seconds=1.5)
        else:
            self.store.fail_over(key_of("cell", cell))

    def partition(self, cell):
        self.store.partition(key_of("cell", cell))

    def reshard(self, cell):
        for _ in self.store.moving(key_of("cell", cell)):
            time.sleep(0.3)

    def upgrade(self, cell):
        """Replace one released instance, while the other goes on serving."""
        service = next(s for s in self.services if "bandwise_service._local" in s._command)
        service._command[2], service._env = (
            "bandwise_service._cli.tethered",
            environment_without_settings(),
        )
        self._restart(signal.SIGTERM, service)

    def freeze_store(self, cell):
        """Long enough for agents to give up, too short for a failover."""
        if self.store:
            pid = self.store.primary(key_of("cell", cell)).process.pid
        else:
            pid = wait_until(self.services[0].store_pid)
        os.kill(pid, signal.SIGSTOP)
        time.sleep(0.45 if self.store else 1.3)
        os.kill(pid, signal.SIGCONT)

    def kill_worker(self, cell):
        service = self.services[0]
        wait_until(lambda: len(service.worker_pids()) == 2)
        pid = service.worker_pids()[0]
        os.kill(pid, signal.SIGKILL)
        wait_until(lambda: len(set(service.worker_pids()) - {pid}) == 2)

    def kill_service(self, cell):
        self._restart(signal.SIGKILL)

    def stop_service(self, cell):
        self._restart(signal.SIGTERM)

    def _restart(self, how, service=None):
        service = service or self.services[-1]
        if len(self.services) == 1:
            wait_until(lambda: len(service.worker_pids()) == 2)
        workers = service.worker_pids()
        service.process.send_signal(how)
        service.process.wait(60)
        service.process.stdin.close()
        wait_until(lambda: not any(map(parent_of, workers)))
        service.start()
        service.wait()


def _is_ready(service):
    try:
        return service.http.get("/readyz").status_code == 200
    except httpx.TransportError:
        return False
