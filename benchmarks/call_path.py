"""A slot's calls beside a bare socket, the floor and the release, taking turns in one run.

Name the parts to run; by default all do.
"""

import asyncio
import os
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median, quantiles

import redis
import uvloop

from bandwise_service._harness.capacity import find_capacity, holds
from bandwise_service._harness.load import Load, trial
from bandwise_service._harness.private_service import LocalService
from bandwise_service._storage.embedded import socket_url
from bandwise_service.client import AsyncClient, Client
from benchmarks.calls import CELLS, PAPER, BareSocket, send_batches, send_steps, step_bodies, steps
from benchmarks.timing import cpu_seconds
from tests.support.release import as_released

ROUNDS, SLOTS = 25, 12
CELL_COUNT, CONNECTIONS, GROUP = 48, 16, 24


@contextmanager
def rivals(fsync, *names):
    """Yields each service by name."""
    options = {"floor": {"module": "benchmarks.floor"}, "release": as_released(), "now": {}}
    with ExitStack() as stack:
        yield {
            name: stack.enter_context(
                LocalService(
                    Path(stack.enter_context(tempfile.TemporaryDirectory())),
                    "--fsync",
                    fsync,
                    **options[name],
                )
            )
            for name in names
        }


def contenders(services):
    """The other services know only the `paper` cell."""
    for name, service in services.items():
        for label, scenario in CELLS.items() if name == "now" else [(name, PAPER)]:
            yield label, service, scenario


def agents():
    for fsync in ("always", "everysec"):
        with rivals(fsync, "release", "now") as services, asyncio.Runner() as runner:
            url, released = services["now"].url, services["release"].url
            blocking, awaited, bare = Client(url), AsyncClient(url), BareSocket(url)
            for n, (label, scenario) in enumerate(CELLS.items()):
                for kind in "bsa":
                    blocking.put_cell(f"{kind}{n}", scenario.cell)
                old = BareSocket(released) if scenario is PAPER else None
                if old:
                    Client(released).put_cell("b", scenario.cell)
                agent, other = (
                    blocking.agent(f"s{n}", deadline=5),
                    awaited.agent(f"a{n}", deadline=5),
                )
                calls, times = list(enumerate(steps(scenario, 3000))), defaultdict(list)
                for first in range(0, len(calls), 50):
                    part = calls[first : first + 50]
                    times["bare"] += [bare.step(f"b{n}", slot, body) for slot, (_, _, body) in part]
                    if old:
                        times["a bare socket to the release"] += [
                            old.step("b", slot, body) for slot, (_, _, body) in part
                        ]
                    for slot, (seen, happened, _) in part:
                        started = time.perf_counter()
                        agent.step(slot, **seen)
                        times["Agent"].append(time.perf_counter() - started)
                        agent.report(**happened)
                    runner.run(_await_steps(other, part, times["AsyncAgent"]))
                least = median(times.pop("bare"))
                ratios = ", ".join(
                    f"{name} {median(each) / least:.2f}" for name, each in times.items()
                )
                print(
                    f"fsync {fsync}, {label}: bare socket {least * 1e6:.0f} µs; over that, {ratios}"
                )


async def _await_steps(agent, part, times):
    for slot, (seen, happened, _) in part:
        started = time.perf_counter()
        await agent.step(slot, **seen)
        times.append(time.perf_counter() - started)
        agent.report(**happened)


class Contender:
    """One service with its own cells, and what each round of steps cost it."""

    def __init__(self, prefix, service, scenario, together=False):
        self.service, self.together = service, together
        self.cells = [f"{prefix}-{k}" for k in range(CELL_COUNT)]
        with Client(service.url) as client:
            for cell in self.cells:
                client.put_cell(cell, scenario.cell)
        self.bodies = step_bodies(scenario, ROUNDS * SLOTS)
        self.store = redis.from_url(socket_url(service.log.parent / "data"))
        self.rates, self.cpu, self.written = [], [], []

    def play(self, first):
        url, pid, calls = self.service.url, self.service.process.pid, SLOTS * CELL_COUNT
        bodies = self.bodies[first : first + SLOTS]
        sent, cpu = self.store.info()["total_net_input_bytes"], cpu_seconds(pid)
        started = time.perf_counter()
        if self.together:
            uvloop.run(send_batches(url, self.cells, bodies, GROUP, first))
        else:
            uvloop.run(send_steps(url, self.cells, bodies, CONNECTIONS, first))
        self.rates.append(calls / (time.perf_counter() - started))
        self.cpu.append((cpu_seconds(pid) - cpu) / calls)
        self.written.append((self.store.info()["total_net_input_bytes"] - sent) / calls)

    def over(self, other):
        return median(a / b for a, b in zip(self.rates, other.rates, strict=True))


def throughput():
    """The same 48 cells each: 16 single calls at a time, or two requests of 24."""
    for fsync in ("always", "everysec"):
        with rivals(fsync, "floor", "release", "now") as services:
            runs = {
                label: Contender(f"c{n}", service, scenario)
                for n, (label, service, scenario) in enumerate(contenders(services))
            }
            runs[f"paper, {GROUP} a request"] = Contender("g", services["now"], PAPER, True)
            for first in range(0, ROUNDS * SLOTS, SLOTS):
                for run in runs.values():
                    run.play(first)
        for label, run in runs.items():
            print(
                f"fsync {fsync}, {label}: {median(run.rates):,.0f} slots/s;"
                f" {run.over(runs['floor']):.2f} of the floor, {run.over(runs['release']):.2f} of the release,"
                f" {run.over(runs['paper']):.2f} of single paper calls;"
                f" a slot takes {median(run.cpu) * 1e6:.0f} µs of the worker's CPU, and sends the store {median(run.written):,.0f} bytes"
            )


def deadlines():
    """Four two-call cells at 10 ms, for two minutes each, in turns of ten seconds."""
    missed, due, syncs = defaultdict(int), defaultdict(int), []
    with rivals("always", "floor", "now") as services:
        for _ in range(12):
            for label, service, scenario in contenders(services):
                result = asyncio.run(
                    trial(Load(service.url, None, scenario, "two-call", 10, 10, 10), 4)
                )
                missed[label] += result.missed_deadlines
                due[label] += result.slots_due
            syncs += _syncs()
    for label, count in missed.items():
        print(
            f"{label}: missed {count} of {due[label]:,} ({count / due[label]:.2%}), {count / max(missed['floor'], 1):.2f} times the floor"
        )
    tail, slow = quantiles(syncs, n=1000), sum(s > 0.005 for s in syncs) / len(syncs)
    print(
        f"fdatasync alone: median {median(syncs) * 1e3:.2f} ms, p99 {tail[989] * 1e3:.2f} ms, p99.9 {tail[998] * 1e3:.2f} ms; {slow:.2%} over 5 ms"
    )


def _syncs():
    times = []
    with tempfile.TemporaryFile(buffering=0) as journal:
        for _ in range(1000):
            started = time.perf_counter()
            journal.write(bytes(2500))
            os.fdatasync(journal.fileno())
            times.append(time.perf_counter() - started)
            time.sleep(0.001)
    return times


def cells_held():
    """One-call slots of 100 ms, from one generator with today's client."""
    with rivals("always", "release", "now") as services:
        for label, service, scenario in contenders(services):
            load = Load(service.url, None, scenario, "one-call", 100, 100, 5)
            results = asyncio.run(find_capacity(lambda cells, load=load: trial(load, cells), 128))
            print(
                f"{label}: {max(filter(holds, results), key=lambda result: result.cells, default=None)}"
            )


if __name__ == "__main__":
    for part in (agents, throughput, deadlines, cells_held):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
