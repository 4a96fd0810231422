"""Carrying out a slot's call: in this worker, or for a very large cell, in a helper process.

A thread would not shield small cells, as parsing 65,536 gains holds the GIL for milliseconds.
"""

import asyncio
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple

import bandwise
from bandwise import pmc
from bandwise.pmc import CellFormat
from bandwise_service._errors import StoreUnavailable
from bandwise_service._runtime.clock import timed
from bandwise_service._runtime.process_limits import end_with_parent, yield_to_slots
from bandwise_service._settings import Settings
from bandwise_service._storage.records import Records
from bandwise_service._storage.repository import Repository, parse_body
from bandwise_service._telemetry import metrics
from bandwise_service._telemetry.logs import log

HELPER_BYTES = 48 * 1024
"""A `plan` or `step` longer than this, about 2,000 gains, marks its cell as very large."""


class Kind(NamedTuple):
    rule: Callable[[pmc.CellState, int, Any], pmc.Transition[pmc.CellState, Any]]
    request: type[bandwise.PlanRequest | bandwise.AllocationRequest | bandwise.OutcomeRequest]
    answer: type


CALLS = {
    "step": Kind(timed(pmc.step), bandwise.StepRequest, bandwise.StepAnswer),
    "plan": Kind(timed(pmc.plan), bandwise.PlanRequest, bandwise.PlanAnswer),
    "allocation": Kind(
        timed(pmc.allocation), bandwise.AllocationRequest, bandwise.AllocationAnswer
    ),
    "outcome": Kind(timed(pmc.outcome), bandwise.OutcomeRequest, bandwise.OutcomeAnswer),
}


class SlotCall(NamedTuple):
    name: str
    cell: str
    token: bytes | None
    slot: int
    body: bytes


class Done(NamedTuple):
    json: bytes
    replayed: bool
    unsettled: bool
    resynced: bool


async def _carry_out(
    cells: Repository[pmc.CellState], call: SlotCall, in_step: bool = False
) -> Done:
    """With `in_step`, calls that came together take each stage together, which is faster."""
    kind = CALLS[call.name]
    request = await parse_body(kind.request.read, call.body)
    if in_step:
        await asyncio.sleep(0)
    before, (after, _, json) = await cells.apply(
        call.cell, call.token, kind.rule, call.slot, request, in_step=in_step
    )
    was, now = before.totals, after.totals
    return Done(
        json, after is before, now.unsettled_slots > was.unsettled_slots, now.resyncs > was.resyncs
    )


class SlotCalls:
    """The helper starts with the first very large call; until it is up, the worker does them."""

    def __init__(self, cells: Repository[pmc.CellState], warm_up: Callable[[], None]) -> None:
        self._cells, self._warm_up = cells, warm_up
        self._very_large: set[str] = set()
        self._under_way = 0
        self._helper: tuple[ProcessPoolExecutor, Future[None]] | None = None

    async def carry_out(self, call: SlotCall, *, batched: bool = False) -> bytes:
        """Returns the JSON of the answer."""
        opens = call.name in ("plan", "step")
        if len(call.body) > HELPER_BYTES if opens else call.cell in self._very_large:
            done = await self._by_helper(call)
            self._very_large.add(call.cell)  # So that the slot's other calls find its cache warm.
        else:
            self._very_large.discard(call.cell)
            self._under_way += 1
            try:
                done = await _carry_out(self._cells, call, batched or self._under_way > 1)
            finally:
                self._under_way -= 1
        if done.replayed:
            metrics.REPLAYS.inc()
        if done.unsettled:
            metrics.UNSETTLED.inc()
        if done.resynced:
            where = {"cell": call.cell, "slot": call.slot}
            log.warning("slots may be lost; collision budgets count as spent", extra=where)
        return done.json

    def close(self) -> None:
        if self._helper:
            self._helper[0].shutdown(wait=False, cancel_futures=True)
            self._helper = None

    async def _by_helper(self, call: SlotCall) -> Done:
        if self._helper is None:
            pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
            self._helper = (pool, pool.submit(_start_helper, self._warm_up))
        pool, started = helper = self._helper
        if not started.done():
            return await _carry_out(self._cells, call)
        try:
            return await asyncio.wrap_future(pool.submit(_in_helper, call))
        except BrokenProcessPool:
            if self._helper is helper:
                self.close()
            raise StoreUnavailable(
                "the helper for large cells died; repeat the same call"
            ) from None


_helper: tuple[asyncio.AbstractEventLoop, Repository[pmc.CellState]]


def _start_helper(warm_up: Callable[[], None]) -> None:
    global _helper
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the worker, which drains first.
    end_with_parent()
    yield_to_slots(os.getpid(), 10)
    warm_up()
    settings, loop = Settings(), asyncio.new_event_loop()
    # The loop runs between calls too, so that it follows failovers.
    threading.Thread(target=loop.run_forever, daemon=True).start()
    _helper = (loop, Repository(Records.of(settings), CellFormat(), settings.cache_mb * 2**20))


def _in_helper(call: SlotCall) -> Done:
    loop, cells = _helper
    return asyncio.run_coroutine_threadsafe(_carry_out(cells, call), loop).result()
