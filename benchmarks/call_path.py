"""`step` on the `paper` cell beside the floor, taking turns in one run."""

import tempfile
import time
from pathlib import Path
from statistics import median

import uvloop

from bandwise.simulation import load_scenario
from bandwise_service._harness.private_service import LocalService, local_service
from bandwise_service.client import Client
from benchmarks.calls import send_steps, step_bodies
from benchmarks.timing import verdict

ROUNDS, SLOTS, CONNECTIONS = 15, 100, 16


def compare(fsync, scenario, bodies):
    cells = [f"c{n}" for n in range(CONNECTIONS + 1)]
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalService(Path(folder), "--fsync", fsync, module="benchmarks.floor") as floor,
        local_service("--fsync", fsync) as service,
        Client(service.url) as client,
    ):
        for cell in cells:
            client.put_cell(cell, scenario.cell)
        targets = {
            "floor": (floor.url, "/floor"),
            "raw floor": (floor.url, "/raw"),
            "bandwise": (service.url, "/v1/cells"),
        }
        latency, rate = ({name: [] for name in targets} for _ in range(2))
        for first in range(0, len(bodies), SLOTS):
            for name, target in targets.items():
                part = bodies[first : first + SLOTS]
                latency[name] += uvloop.run(send_steps(*target, cells[:1], part, 1, first))
                started = time.perf_counter()
                calls = uvloop.run(send_steps(*target, cells[1:], part, CONNECTIONS, first))
                rate[name].append(len(calls) / (time.perf_counter() - started))
    print(f"fsync {fsync}")
    for name in targets:
        print(
            f"  {name:10} median {median(latency[name]) * 1e6:.0f} µs, {median(rate[name]):,.0f} calls/s"
        )
    slower, share = (median(each["bandwise"]) / median(each["floor"]) for each in (latency, rate))
    print(f"  latency {slower:.2f} times the floor (target 1.5: {verdict(slower <= 1.5)})")
    print(f"  throughput {share:.2f} of the floor (target 0.65: {verdict(share >= 0.65)})")


def main():
    scenario = load_scenario("paper")
    bodies = list(step_bodies(scenario, ROUNDS * SLOTS))
    for fsync in ("always", "everysec"):
        compare(fsync, scenario, bodies)


if __name__ == "__main__":
    main()
