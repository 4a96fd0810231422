"""Closed-loop `step` bodies made ahead of time, and a light way to send them."""

import asyncio
import time

from bandwise import StepRequest, pmc
from bandwise.simulation._station import Station
from bandwise_service._harness.connection import Connection
from bandwise_service.client._wire import Request, encode


def step_bodies(scenario, count):
    """The controller is deterministic, so these fit any new cell with that configuration."""
    station, state, previous = Station(scenario, 0), pmc.configure(None, scenario.cell), None
    for slot in range(count):
        body = encode(
            station.observe() | {"sensing": station.sense_all("high"), "previous": previous}
        )
        state, answer, _ = pmc.step(state, slot, StepRequest.read(body))
        previous = station.transmit(answer.prices, answer.admit, answer.allocations) | {
            "slot": slot
        }
        yield body


async def send_steps(url, prefix, cells, bodies, connections=1, first=0):
    """Every cell takes every body, as fast as answers come. Returns each call's seconds."""
    latencies = []

    async def run(own):
        connection = Connection(url, None)
        for slot, body in enumerate(bodies, first):
            for cell in own:
                started = time.perf_counter()
                reply = await connection.send(
                    Request("POST", f"{prefix}/{cell}/slots/{slot}/step", body)
                )
                latencies.append(time.perf_counter() - started)
                assert reply.status == 200, reply
        connection.close()

    await asyncio.gather(*(run(cells[n::connections]) for n in range(connections)))
    return latencies
