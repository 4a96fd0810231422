"""What a cell's books cost: in each call, at the turn of a minute, and in the store."""

import asyncio
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import redis
from msgspec.structs import replace

from bandwise import Cell, StepRequest, pmc
from bandwise.pmc._slots import bookkeeping
from bandwise.pmc._slots.book_rings import BLOCK, UNITS
from bandwise_service._harness.private_service import LocalService
from bandwise_service._runtime.clock import timed
from bandwise_service._storage.address import parse_address
from bandwise_service._storage.embedded import embedded_store, socket_url
from bandwise_service._storage.records import Records
from bandwise_service._storage.repository import Repository
from bandwise_service.client import Client
from benchmarks.calls import PAPER, BareSocket, step_bodies
from tests.support.cells import areas, leasing, sensing, small

SLOTS, SLOT_SECONDS, START = 6000, 0.01, 1.8e9


def calls():
    """One minute's slots, decided and committed with books and without, beside whole HTTP calls.

    A cell whose calls bring no time keeps no books.
    """
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalService(Path(folder), "--fsync", "everysec") as service,
    ):
        Client(service.url).put_cell("http", PAPER.cell)
        spent, written = asyncio.run(_take_turns(service))
    extra = median(np.subtract(spent["with"], spent["without"]))
    whole, more = median(spent["http"]), written["with"] - written["without"]
    print(
        f"a step of 32 channels over HTTP: {whole * 1e6:.0f} µs, of which the books "
        f"{extra * 1e6:.1f} µs ({extra / whole:.1%}); {more / SLOTS:.0f} of the "
        f"{written['with'] / SLOTS:,.0f} bytes written"
    )


async def _take_turns(service):
    url = socket_url(service.log.parent / "data")
    records, store, bare = (
        Records(parse_address(url), 20),
        redis.from_url(url),
        BareSocket(service.url),
    )
    cells, rules = (
        Repository(records, pmc.CellFormat(), 2**26),
        {"with": timed(pmc.step), "without": pmc.step},
    )
    spent, written = {name: [] for name in (*rules, "http")}, dict.fromkeys(rules, 0)
    for name in rules:
        await cells.put(name, lambda _: pmc.configure(None, PAPER.cell))
    bodies = list(enumerate(step_bodies(PAPER, SLOTS)))
    for first in range(0, SLOTS, 10):
        part = bodies[first : first + 10]
        spent["http"] += [bare.step("http", slot, body) for slot, body in part]
        for name in sorted(rules, reverse=first % 20 == 0):
            before = store.info("stats")["total_net_input_bytes"]
            for slot, body in part:
                request, started = StepRequest.read(body), time.perf_counter()
                await cells.apply(name, None, rules[name], slot, request)
                spent[name].append(time.perf_counter() - started)
            written[name] += store.info("stats")["total_net_input_bytes"] - before
    await records.close()
    return spent, written


def _cell(channels, area_count):
    """The dearest kind: every channel has its own tolerance, and collisions go unseen."""
    listed = [
        sensing(f"channel-{n}", 0.001 + n / 7e6) if n % 8 < 5 else leasing(f"channel-{n}")
        for n in range(channels)
    ]
    names = [f"area-{j}" for j in range(area_count)]
    return Cell.read(small(channels=listed, areas=areas(*names), collision_detection=0.5))


def _busy_period(state, slots, rng):
    """Random figures in every place that slots can fill; real ones compress no worse."""
    senses, areas_ = state.controller.layout.channels["sensing"], len(state.cell.areas)
    n, ledger = len(senses), state.queues.ledger.copy()
    ledger["collisions"] += rng.poisson(slots / 1000, n) * senses
    ledger["unseen"] += rng.random(n) * slots / 1000 * senses
    sums = [
        rng.integers(slots, size=n), rng.poisson(1, n) * senses, rng.random(n) * slots * ~senses,
        rng.integers(slots, size=areas_), rng.random(4 * areas_) * slots,
    ]  # fmt: skip
    peaks = np.concatenate([rng.random(n) * 4, rng.random(n) * 10 * senses])
    running = state.running._replace(slots=slots, sums=np.concatenate(sums), peaks=peaks)
    gained = {
        name: getattr(state.totals, name) + rng.random() * slots
        for name in ("revenue", "cost", "arrivals", "delivered")
    }
    totals = replace(state.totals, slots=state.totals.slots + slots, **gained)
    return replace(
        state, running=running, totals=totals, queues=state.queues._replace(ledger=ledger)
    )


def _filled(cell):
    """The books' fields once every ring has turned over, and the seconds of each minute's turn."""
    layout, rng, now, fields = pmc.CellFormat(), np.random.default_rng(0), START, {}
    state = pmc.configure(None, cell, now=now)
    for unit in reversed(UNITS):
        turns = []
        for _ in range(unit.kept + 2 * BLOCK):
            busy, now = (
                _busy_period(state, int(unit.seconds / SLOT_SECONDS), rng),
                now + unit.seconds,
            )
            started = time.process_time()
            state = bookkeeping.turned(busy, pmc.Moment(now))
            fields |= layout.encode(busy, state)
            turns.append(time.process_time() - started)
    del fields[b"state"]
    return fields, median(turns)


def storage(shapes=((32, 1), (32, 8))):
    with tempfile.TemporaryDirectory() as folder, embedded_store(Path(folder)) as url:
        store = redis.from_url(url)
        for channels, area_count in shapes:
            fields, turn = _filled(_cell(channels, area_count))
            for name, value in fields.items():
                store.hset("books", name, value)
            print(
                f"{channels:,} channels, {area_count} areas: {store.memory_usage('books', 0) / 1e6:.2f} "
                f"MB in the store when full; a minute's turn takes {turn * 1e3:.2f} ms"
            )
            store.delete("books")


def limits():
    storage([(256, 256), (4096, 16)])


if __name__ == "__main__":
    for part in (calls, storage, limits):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
