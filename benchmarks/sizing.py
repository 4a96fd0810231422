"""What a worker and the store need: cells held, cost per call, memory, and noisy neighbours.

Reads /proc, so it needs Linux. The generator, the service and the store share the machine.
"""

import asyncio
import json
import multiprocessing
import os
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import redis
import uvloop

from bandwise_service._harness.capacity import find_capacity, holds
from bandwise_service._harness.load import Load, trial
from bandwise_service._harness.private_service import local_service
from bandwise_service._storage.embedded import socket_url
from bandwise_service.client import Client
from bandwise_service.client._http import Request
from benchmarks.calls import PAPER, send_steps, step_bodies
from benchmarks.kernels import scaled
from benchmarks.timing import cpu_seconds


def megabytes(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


@contextmanager
def running(cells, scenario=PAPER, *flags):
    with local_service(*flags) as service, Client(service.url) as client:
        for cell in cells:
            client.put_cell(cell, scenario.cell)
        yield service, redis.from_url(socket_url(service.log.parent / "data"))


def cells_held():
    for fsync in ("always", "everysec"):
        for slot_ms, mode, start in (
            (10, "one-call", 8),
            (10, "two-call", 8),
        ):
            with local_service("--fsync", fsync) as service:
                load = Load(service.url, None, PAPER, mode, slot_ms, slot_ms, 5)
                results = asyncio.run(
                    find_capacity(lambda cells, load=load: trial(load, cells), start)
                )
            best = max(filter(holds, results), key=lambda result: result.cells, default=None)
            print(f"fsync {fsync}, {slot_ms} ms, {mode}: {best}")


def cost_per_call():
    for count in (10, 1000):
        cells, bodies = [f"c{n}" for n in range(count)], list(step_bodies(PAPER, 30_000 // count))
        with running(cells) as (service, store):
            pids = (service.process.pid, store.info()["process_id"])
            before, sent = [cpu_seconds(pid) for pid in pids], store.info()["total_net_input_bytes"]
            calls = len(uvloop.run(send_steps(service.url, cells, bodies, 10)))
            worker, server = (
                (cpu_seconds(p) - b) / calls * 1e6 for p, b in zip(pids, before, strict=True)
            )
            written, size = (
                (store.info()["total_net_input_bytes"] - sent) / calls,
                megabytes(pids[0]),
            )
            started = time.perf_counter()
            Client(service.url)._send(Request("GET", "/metrics"), 60)
            print(
                f"{count} cells: CPU a call {worker:.0f} µs in the worker, {server:.0f} µs in the store;"
                f" {written:,.0f} bytes written; worker {size:.0f} MB;"
                f" a scrape {time.perf_counter() - started:.2f} s"
            )


def store_memory():
    bodies = list(step_bodies(PAPER, 100_000))
    with running(["c"], PAPER, "--fsync", "everysec") as (service, store):
        for first, end in ((0, 10_000), (10_000, 100_000)):
            uvloop.run(send_steps(service.url, ["c"], bodies[first:end], 1, first))
            print(
                f"after {end:,} slots: {store.memory_usage('bandwise:cell:{c}', samples=0):,} bytes"
            )


def largest_cell():
    for size in (
        (512, 1),
        (1024, 1),
        (2048, 1),
        (4096, 1),
        (256, 16),
        (1024, 16),
        (256, 256),
        (4096, 16),
    ):
        scenario = scaled(*size)
        with running(["c"], scenario) as (service, _):
            bodies = list(step_bodies(scenario, 120))
            uvloop.run(send_steps(service.url, ["c"], bodies[:1]))
            time.sleep(6)  # For its helper to start, if it gets one.
            times = uvloop.run(send_steps(service.url, ["c"], bodies[1:], 1, 1))
        print(f"step over HTTP, channels × areas {size}: median {median(times[20:]) * 1e3:.1f} ms")


def _large_cell(url, ready):
    scenario = scaled(4096, 16)
    Client(url).put_cell("large", scenario.cell)
    bodies = [
        json.dumps(json.loads(b) | {"previous": None}).encode() for b in step_bodies(scenario, 1)
    ]
    loaded = json.loads(bodies[0]) | {"backlog": {area.id: 12_000 for area in scenario.cell.areas}}
    steps = [json.dumps(loaded).encode()] * 2000
    uvloop.run(send_steps(url, ["large"], steps[:200]))  # Its helper starts.
    ready.set()
    uvloop.run(send_steps(url, ["large"], steps, 1, 200))


def _solve(url, ready):
    model = json.loads((Path(__file__).parents[1] / "examples/models/realtime.json").read_text())
    ready.set()
    Client(url).put_pool("p", model | {"channels": 10})


def _nothing(url, ready):
    ready.set()


def neighbours():
    for neighbour in (_nothing, _large_cell, _solve):
        with local_service() as service:
            ready = multiprocessing.Event()
            other = multiprocessing.Process(target=neighbour, args=(service.url, ready))
            other.start()
            ready.wait(120)
            result = asyncio.run(trial(Load(service.url, None, PAPER, "one-call", 10, 10, 8), 4))
            assert other.is_alive() or neighbour is _nothing, "the neighbour ended too soon"
            other.kill()
        print(f"4 small cells beside {neighbour.__name__[1:]}: {result}")


if __name__ == "__main__":
    for part in (cells_held, cost_per_call, store_memory, largest_cell, neighbours):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
