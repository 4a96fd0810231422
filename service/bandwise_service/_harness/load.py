"""One run at a fixed number of cells."""

import asyncio
import gc
import math
import secrets
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from bandwise.simulation import Scenario, Station
from bandwise_service.client import Allocated, AsyncClient, Plan, Refused, Step, Unavailable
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

    def record(self, seconds: float) -> None:
        self.latencies[math.ceil(math.log(max(seconds, 1e-6), _STEP))] += 1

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
        self._counts.errors -= counted and reply.status == 200
        return reply


class _BaseStation:
    def __init__(self, load: Load, name: str, seed: int, counts: _Counts) -> None:
        self._load, self._name, self._counts = load, name, counts
        self._client = _CountingClient(load, counts)
        self._agent = self._client.agent(name, deadline=PATIENCE_SECONDS)
        self._radio = Station(
            load.scenario, seed, block=24 + seed % 16
        )  # Not all draw in one slot.
        technologies = load.scenario.cell.sensing_technologies
        self._technology = min(technologies, key=lambda t: t.missed_detection, default=None)
        self._attempted = False

    async def create(self) -> None:
        self._attempted = True
        cell = self._load.scenario.cell
        await self._client.put_cell(self._name, cell)
        await self._agent.resume()
        # A dry run, so that the radio's kernels are not loaded inside the first slot.
        self._radio.observe()
        self._radio.sense({})
        closed = {area.id: False for area in cell.areas}
        self._radio.transmit(dict.fromkeys(closed, 0.0), closed, [])

    async def remove(self) -> bool:
        try:
            if self._attempted:
                with suppress(Refused):
                    await self._client.delete_cell(self._name)
        except Unavailable:
            return False
        finally:
            await self._client.close()
        return True

    async def run(self, first: float, end: float) -> None:
        load, counts = self._load, self._counts
        period = load.slot_ms / 1000
        slots = max(math.ceil((end - first) / period - 1e-9), 0)
        counts.due += slots
        for slot in range(slots):
            due = first + slot * period
            waited = due > time.monotonic()
            while (early := due - time.monotonic()) > 0:
                await asyncio.sleep(early)
            counts.overslept += waited and -early > load.deadline_ms / 2000
            if -early > 0 and time.monotonic() > end + load.deadline_ms / 1000:
                counts.record(-early)  # Never sent: it was at least this late.
                continue
            try:
                answered = await self._play(slot, due)
            except Refused:
                answered = False
            if not answered:
                counts.record(time.monotonic() - due)

    async def _play(self, slot: int, due: float) -> bool:
        radio, agent, counts = self._radio, self._agent, self._counts
        plan: Plan | Step
        powers: Allocated | Step
        if self._load.mode == "one-call":
            observed = radio.observe()
            sensing = radio.sense_all(self._technology.id) if self._technology else None
            plan = powers = await agent.step(slot, sensing=sensing, **observed)
        else:
            plan = await agent.plan(slot, **radio.observe())
            powers = await agent.allocation(radio.sense(plan.sense))
        if not powers.fallback:
            latency = time.monotonic() - due
            counts.record(latency)
            counts.answered += 1
            counts.in_time += latency * 1000 <= self._load.deadline_ms
        agent.report(**radio.transmit(plan.prices, plan.admit, powers.allocations))
        return not powers.fallback


async def trial(load: Load, cells: int) -> Trial:
    counts, prefix = _Counts(), f"load-{secrets.token_hex(4)}"
    stations = [_BaseStation(load, f"{prefix}-{n}", n, counts) for n in range(cells)]
    groups = [stations[n : n + _AT_ONCE] for n in range(0, cells, _AT_ONCE)]
    warnings = []
    try:
        for group in groups:
            for failure in await asyncio.gather(
                *(s.create() for s in group), return_exceptions=True
            ):
                if failure:
                    raise failure
        gc.freeze()  # A full collection here would be charged to the service.
        start, cpu = time.monotonic() + 0.05, time.thread_time()
        stagger = load.slot_ms / 1000 / cells
        await asyncio.gather(
            *(s.run(start + n * stagger, start + load.seconds) for n, s in enumerate(stations))
        )
        elapsed = max(time.monotonic() - start, load.seconds)
        busy = (time.thread_time() - cpu) / elapsed
    finally:
        gc.unfreeze()
        for group in groups:
            if not all(await asyncio.gather(*(station.remove() for station in group))):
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
