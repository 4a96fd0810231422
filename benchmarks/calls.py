"""Closed-loop `step` calls made ahead of time, and ways to send them."""

import asyncio
import socket
import time
from urllib.parse import urlsplit

import msgspec

from bandwise import StepRequest, pmc
from bandwise.simulation import Station, load_scenario
from bandwise_service.client import AsyncClient
from bandwise_service.client._http import Request
from bandwise_service.client._wire import encode

PAPER = load_scenario("paper")
CELLS = {"paper": PAPER, "target_delay and lte": PAPER.with_cell(target_delay=10, rates="lte")}


def steps(scenario, count):
    """What the agent sees and reports. The controller is deterministic, so any new cell agrees."""
    station, state, previous = Station(scenario, 0), pmc.configure(None, scenario.cell), None
    for slot in range(count):
        seen = station.observe() | {"sensing": station.sense_all("high")}
        body = encode(seen | {"previous": previous})
        state, answer, _ = pmc.step(state, slot, StepRequest.read(body))
        happened = station.transmit(answer.prices, answer.admit, answer.allocations)
        previous = happened | {"slot": slot}
        yield seen, happened, body


def step_bodies(scenario, count):
    return [body for _, _, body in steps(scenario, count)]


async def send_steps(url, cells, bodies, connections=1, first=0):
    """Every cell takes every body, as fast as answers come. Returns each call's seconds.

    The bodies are ready, so that the service and not the generator sets the pace.
    """
    latencies = []

    async def run(own):
        async with AsyncClient(url) as client:
            for slot, body in enumerate(bodies, first):
                for cell in own:
                    started = time.perf_counter()
                    reply = await client._send(
                        Request("POST", f"/v1/cells/{cell}/slots/{slot}/step", body)
                    )
                    latencies.append(time.perf_counter() - started)
                    assert reply.status == 200, reply

    await asyncio.gather(*(run(cells[n::connections]) for n in range(connections)))
    return latencies


async def send_batches(url, cells, bodies, size, first=0):
    """As `send_steps`, with `size` cells in each request, and a connection for each such group."""

    async def run(own):
        async with AsyncClient(url) as client:
            for slot, body in enumerate(bodies, first):
                calls = [
                    {"cell": cell, "slot": slot, "call": "step", "body": msgspec.Raw(body)}
                    for cell in own
                ]
                reply = await client._send(Request("POST", "/v1/slots", encode({"calls": calls})))
                assert reply.body.count(b'"status":200') == len(own), reply

    await asyncio.gather(*(run(cells[n : n + size]) for n in range(0, len(cells), size)))


class BareSocket:
    """The least that any client can do: send ready bytes, and wait for the answer's last."""

    def __init__(self, url):
        self._socket = socket.create_connection(("127.0.0.1", urlsplit(url).port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def step(self, cell, slot, body):
        head = f"POST /v1/cells/{cell}/slots/{slot}/step HTTP/1.1\r\nhost: localhost\r\n"
        message = (
            f"{head}content-type: application/json\r\ncontent-length: {len(body)}\r\n\r\n".encode()
            + body
        )
        started, reply = time.perf_counter(), b""
        self._socket.sendall(message)
        while not reply.endswith(b"}"):
            reply += self._socket.recv(65536)
        seconds = time.perf_counter() - started
        assert reply.startswith(b"HTTP/1.1 200"), reply
        return seconds
