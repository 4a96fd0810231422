"""One run at a fixed number of cells."""

import asyncio
import gc
import math
import secrets
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from bandwise import BandwiseError
from bandwise.simulation import Scenario, Station
from bandwise_service._harness.base_station import put_permits
from bandwise_service.client import AsyncClient, Refused, Unavailable
from bandwise_service.client._batch import failures_in
from bandwise_service.client._http import Reply, Request

Mode = Literal["one-call", "two-call"]

PATIENCE_SECONDS = 5.0
"""A late answer is waited for, so that its lateness is measured."""
BUSY_GENERATOR, LATE_GENERATOR = 0.8, 0.01
_AT_ONCE = 16
_STEP = 1.01  # Latencies are counted in buckets 1% wide, so memory stays constant.


@dataclass(frozen=True)
class Load:
    url: str
    token: str | None
    scenario: Scenario
    mode: Mode
    slot_ms: float
    deadline_ms: float
    seconds: float
    group: int = 1  # Cells to a request.


@dataclass(frozen=True)
class Trial:
    """Latency runs from when a slot was due until its powers were known."""

    cells: int
    slots_due: int
    slots_answered: int
    slots_per_second: float
    p50_ms: float
    p90_ms: float
    p99_ms: float
    max_ms: float
    missed_deadlines: int
    errors: int
    generator_cpu: float
    warnings: list[str]


@dataclass
class _Counts:
    latencies: Counter[int] = field(default_factory=Counter)
    due: int = 0
    answered: int = 0
    in_time: int = 0
    errors: int = 0
    overslept: int = 0

    def record(self, seconds: float, slots: int) -> None:
        self.latencies[math.ceil(math.log(max(seconds, 1e-6), _STEP))] += slots

    def percentile_ms(self, share: float) -> float:
        rank = share * self.latencies.total()
        for bucket in sorted(self.latencies):
            if (rank := rank - self.latencies[bucket]) <= 0:
                return round(1000 * _STEP**bucket, 3)
        return 0.0


class _CountingClient(AsyncClient):
    """Counts the slot calls that fail, which the client would hide by repeating them."""

    def __init__(self, load: Load, counts: _Counts) -> None:
        super().__init__(load.url, load.token, timeout=PATIENCE_SECONDS)
        self._counts = counts

    async def _send(self, request: Request) -> Reply:
        counted = request.method == "POST"
        self._counts.errors += counted  # Until it proves otherwise, however it ends.
        reply = await super()._send(request)
        if counted and reply.status == 200:
            self._counts.errors += (failures_in(reply) if request.path == "/v1/slots" else 0) - 1
        return reply


class _Site:
    """Base stations that share a connection and a clock. Several make their calls as a group."""

    def __init__(self, load: Load, seeds: dict[str, int], counts: _Counts) -> None:
        self._load, self._counts = load, counts
        self._client = client = _CountingClient(load, counts)
        self._agents = {name: client.agent(name, deadline=PATIENCE_SECONDS) for name in seeds}
        self._group = client.group(self._agents.values(), deadline=PATIENCE_SECONDS)
        # With blocks of different lengths, so that not all draw in one slot.
        self._radios = {
            name: Station(load.scenario, seed, block=24 + seed % 16) for name, seed in seeds.items()
        }
        technologies = load.scenario.cell.sensing_technologies
        self._technology = min(technologies, key=lambda t: t.missed_detection, default=None)
        self._attempted: list[str] = []

    async def create(self) -> None:
        cell = self._load.scenario.cell
        closed = {area.id: False for area in cell.areas}
        for name, radio in self._radios.items():
            self._attempted.append(name)
            await self._client.put_cell(name, cell)
            await self._agents[name].resume()
            # A dry run, so that the radio's kernels are not loaded inside the first slot.
            self._observe(name)
            radio.sense({})
            radio.transmit(dict.fromkeys(closed, 0.0), closed, [])

    async def remove(self) -> bool:
        try:
            for name in self._attempted:
                with suppress(Refused):
                    await self._client.delete_cell(name)
        except Unavailable:
            return False
        finally:
            await self._client.close()
        return True

    async def run(self, first: float, end: float) -> None:
        load, counts = self._load, self._counts
        period = load.slot_ms / 1000
        slots = max(math.ceil((end - first) / period - 1e-9), 0)
        counts.due += slots * (cells := len(self._agents))
        for slot in range(slots):
            due = first + slot * period
            waited = due > time.monotonic()
            while (early := due - time.monotonic()) > 0:
                await asyncio.sleep(early)
            counts.overslept += cells * (waited and -early > load.deadline_ms / 2000)
            if -early > 0 and time.monotonic() > end + load.deadline_ms / 1000:
                counts.record(-early, cells)  # Never sent: it was at least this late.
                continue
            await self._play(slot, due)

    def _observe(self, name: str) -> dict[str, Any]:
        observed = self._radios[name].observe()
        put_permits(self._agents[name], self._radios[name])
        return observed

    async def _play(self, slot: int, due: float) -> None:
        radios, counts = self._radios, self._counts
        observed = {name: self._observe(name) for name in radios}
        if self._load.mode == "one-call":
            if self._technology:
                for name, radio in radios.items():
                    observed[name]["sensing"] = radio.sense_all(self._technology.id)
            plans = powers = await self._open("step", observed, slot)
        else:
            plans = await self._open("plan", observed, slot)
            powers = await self._allocate({n: radios[n].sense(p.sense) for n, p in plans.items()})
        latency = time.monotonic() - due
        counts.record(latency, len(radios))
        answered = sum(not answer.fallback for answer in powers.values())
        counts.answered += answered
        counts.in_time += answered * (latency * 1000 <= self._load.deadline_ms)
        for name, given in powers.items():
            plan = plans[name]
            happened = radios[name].transmit(plan.prices, plan.admit, given.allocations)
            self._agents[name].report(**happened)

    async def _open(self, call: str, observed: dict[str, Any], slot: int) -> dict[str, Any]:
        """The answers by cell, without those of cells that were refused."""
        if self._load.group > 1:
            return _unrefused(await getattr(self._group, call)(observed, slot))
        with suppress(Refused):
            return {n: await getattr(self._agents[n], call)(slot, **o) for n, o in observed.items()}
        return {}

    async def _allocate(self, idle: dict[str, Any]) -> dict[str, Any]:
        if self._load.group > 1:
            return _unrefused(await self._group.allocation(idle))
        with suppress(Refused):
            return {name: await self._agents[name].allocation(own) for name, own in idle.items()}
        return {}


def _unrefused(answers: dict[str, Any]) -> dict[str, Any]:
    return {name: each for name, each in answers.items() if not isinstance(each, BandwiseError)}


async def trial(load: Load, cells: int) -> Trial:
    counts, prefix = _Counts(), f"load-{secrets.token_hex(4)}"
    sites = [
        _Site(load, {f"{prefix}-{n}": n for n in range(cells)[first : first + load.group]}, counts)
        for first in range(0, cells, load.group)
    ]
    waves = [sites[n : n + _AT_ONCE] for n in range(0, len(sites), _AT_ONCE)]
    warnings = []
    try:
        for wave in waves:
            for failure in await asyncio.gather(
                *(s.create() for s in wave), return_exceptions=True
            ):
                if failure:
                    raise failure
        gc.freeze()  # A full collection here would be charged to the service.
        start, cpu = time.monotonic() + 0.05, time.thread_time()
        stagger = load.slot_ms / 1000 / len(sites)
        await asyncio.gather(
            *(s.run(start + n * stagger, start + load.seconds) for n, s in enumerate(sites))
        )
        elapsed = max(time.monotonic() - start, load.seconds)
        busy = (time.thread_time() - cpu) / elapsed
    finally:
        gc.unfreeze()
        for wave in waves:
            if not all(await asyncio.gather(*(site.remove() for site in wave))):
                warnings.append(f"the service stopped answering; remove the cells {prefix}-* later")
                break
    if busy > BUSY_GENERATOR or counts.overslept > LATE_GENERATOR * counts.due:
        warnings.append(
            f"the generator may be the bottleneck: it used {busy:.0%} of a core, and started "
            f"{counts.overslept} slots over half a deadline late; share the cells among several"
        )
    return Trial(
        cells,
        counts.due,
        counts.answered,
        round(counts.answered / elapsed, 1),
        counts.percentile_ms(0.5),
        counts.percentile_ms(0.9),
        counts.percentile_ms(0.99),
        counts.percentile_ms(1.0),
        counts.due - counts.in_time,
        counts.errors,
        round(busy, 2),
        warnings,
    )
