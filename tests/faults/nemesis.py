"""Faults in the processes that the harness itself started. Each returns once they have healed."""

import os
import signal
import time
from contextlib import ExitStack

import httpx

from bandwise_service._storage.records import key_of
from tests.support.servers import DEPLOYMENTS, Replicated, wait_until
from tests.support.service import Service, parent_of


class Deployment(ExitStack):
    """One instance with two workers on the embedded store; else a second instance beside it."""

    def __init__(self, folder, store, lossy, planted):
        super().__init__()
        self.lossy, self.store, self.services = lossy, None, []
        try:
            flags = []
            if store != "embedded":
                self.store = self.enter_context(DEPLOYMENTS[store](folder))
                waits = isinstance(self.store, Replicated) and not lossy
                flags = ["--redis-url", self.store.url, "--wait-replicas", str(int(waits))]
            options = (
                {"module": "tests.faults.planted", "env": {"PLANTED": planted}} if planted else {}
            )
            for n, workers in enumerate(["1"] if planted else ["2", "1"] if self.store else ["2"]):
                service = Service(folder / f"service-{n}", "--workers", workers, *flags, **options)
                self.services.append(self.enter_context(service))
            self.heal()
        except BaseException:
            self.close()
            raise

    def faults(self):
        return [
            self.kill_store,
            self.kill_worker,
            self.kill_store,
            self.freeze_store,
            self.kill_service,
            self.stop_service,
        ]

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

    def _restart(self, how):
        service = self.services[-1]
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
