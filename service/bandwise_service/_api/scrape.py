"""One scrape: the workers' counters, and each cell's figures as the store has them.

Reading cells from the store keeps their figures right whichever worker answers, and leaves no
series behind when a worker dies or a cell is deleted.
"""

import asyncio
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

from bandwise import CellReport, CellStatus, __version__
from bandwise.admission import PoolState
from bandwise.pmc import CellState
from bandwise_service._api.status import status_of
from bandwise_service._errors import NotFound, StoreUnavailable, Unreadable
from bandwise_service._runtime import clock
from bandwise_service._settings import Settings
from bandwise_service._storage.repository import Repository, compute
from bandwise_service._telemetry import metrics

S = TypeVar("S")

SCRAPE_SECONDS = 6.0
"""For cells, and again for pools."""
_READERS = 4
_HELP = {
    "build_info": "Always 1, with this instance's version as a label.",
    "store_up": "Whether the store took a write, and answered, in this scrape.",
    "records": "Cells or pools in the store.",
    "records_unreported": "Cells or pools with no series: past the limit, or unreadable.",
    "cell_silent": "Whether a cell that has run has stopped calling.",
    "cell_last_slot_age_seconds": "Time since its last call.",
    "cell_slots_total": "Closed slots.",
    "cell_revenue_total": "Money earned.",
    "cell_cost_total": "Money spent on sensing and leases.",
    "cell_arrived_packets_total": "Packets admitted.",
    "cell_delivered_packets_total": "Packets delivered.",
    "cell_collisions_total": "Collisions reported, or presumed in unsettled slots.",
    "cell_estimated_collisions_total": "Collisions estimated to have gone unseen.",
    "cell_unsettled_slots_total": "Slots closed without an outcome.",
    "cell_resyncs_total": "Times that slots were presumed lost.",
    "cell_backlog_packets": "Packets waiting, in all areas.",
    "cell_backlog_bound_ratio": "The fullest area's backlog over that at which it closes.",
    "cell_delay_ratio": "The slowest area's recent delay over its target_delay.",
    "cell_unserved_areas": "Areas that cannot be served, and so do not sell.",
    "cell_late_areas": "Areas that cannot hold their target_delay.",
    "cell_problem": "1 while the cell has a problem of this kind and cause; else absent.",
    "cell_unpermitted_channels": "Channels that need a permit and have none.",
    "cell_permit_remaining_seconds": "Time until the first permitted channel loses its permit.",
    "area_delay_slots": "An area's recent mean delay.",
    "cell_collision_budget_ratio": "The longest collision queue over collision_burst.",
    "cell_price": "The mean of the areas' prices in the last closed slot.",
    "cell_power": "Power given out in the last closed slot, in the unit of max_power.",
    "cell_channels": "Channels sensed, leased or powered in the last closed slot.",
    "pool_users": "Users in service.",
    "pool_events_total": "Events decided.",
    "pool_decisions_total": "Users admitted, refused or evicted.",
    "pool_reimbursement_total": "Money owed to evicted users.",
    "channel_collisions_total": "Collisions reported on one channel.",
    "channel_estimated_collisions_total": "Collisions estimated to have gone unseen on it.",
    "channel_collision_budget_ratio": "One channel's collision queue over collision_burst.",
}


class Sample(NamedTuple):
    name: str
    value: float
    labels: dict[str, str] = {}  # noqa: RUF012


class _Snapshot:
    def __init__(self, samples: Iterable[Sample]) -> None:
        self._families: dict[str, Metric] = {}
        for name, value, labels in samples:
            if name not in self._families:
                kind = "counter" if name.endswith("_total") else "gauge"
                family = "bandwise_" + name.removesuffix("_total")
                self._families[name] = Metric(family, _HELP[name], kind)
            self._families[name].add_sample("bandwise_" + name, labels, value)

    def collect(self) -> Iterable[Metric]:
        return self._families.values()


class Scraper:
    def __init__(
        self, settings: Settings, cells: Repository[CellState], pools: Repository[PoolState]
    ) -> None:
        self._limit, self._by_channel = settings.metrics_cells, settings.metrics_channels
        self._cells, self._pools = cells, pools

    async def scrape(self) -> bytes:
        writable, samples = False, []
        with suppress(StoreUnavailable):
            await self._cells.records.ping()
            writable = True
        try:  # A store that is full can still be read.
            samples += await self._read(self._cells, self._of_cell)
            samples += await self._read(self._pools, _of_pool)
        except StoreUnavailable:
            writable = False
        samples += Sample("store_up", writable), Sample("build_info", 1, {"version": __version__})
        return await compute(True, _render, samples)

    async def _read(
        self, repository: Repository[S], describe: Callable[[S, float | None], Iterable[Sample]]
    ) -> list[Sample]:
        names, kind = await repository.records.names(repository.kind), repository.kind
        waiting, found = iter(names[: self._limit]), dict[str, list[Sample]]()

        async def reader() -> None:
            for name in waiting:
                with suppress(NotFound, Unreadable):
                    state, age = await repository.read_with_age(name)
                    found[name] = await compute(
                        repository.is_large(state), list, describe(state, age)
                    )

        with suppress(TimeoutError):  # Better some cells than a failed scrape.
            async with asyncio.timeout(SCRAPE_SECONDS):
                await asyncio.gather(*(reader() for _ in range(_READERS)))
        return [
            Sample("records", len(names), {"kind": kind}),
            Sample("records_unreported", len(names) - len(found), {"kind": kind}),
            *(Sample(n, v, {kind: name} | more) for name in found for n, v, more in found[name]),
        ]

    def _of_cell(self, state: CellState, age: float | None) -> Iterator[Sample]:
        cell, report = state.cell, state.report(clock.now())
        totals, burst, status = (
            report.totals,
            cell.collision_burst,
            status_of("", state, report, age),
        )
        yield Sample("cell_silent", status.condition == "silent")
        if age is not None:
            yield Sample("cell_last_slot_age_seconds", age)
        yield Sample("cell_slots_total", totals.slots)
        yield Sample("cell_revenue_total", totals.revenue)
        yield Sample("cell_cost_total", totals.cost)
        yield Sample("cell_arrived_packets_total", totals.arrivals)
        yield Sample("cell_delivered_packets_total", totals.delivered)
        reported, estimated = state.collisions_ever()
        yield Sample("cell_collisions_total", reported)
        yield Sample("cell_estimated_collisions_total", estimated)
        yield Sample("cell_unsettled_slots_total", totals.unsettled_slots)
        yield Sample("cell_resyncs_total", totals.resyncs)
        yield Sample("cell_backlog_packets", sum(report.backlog.values()))
        areas = report.areas
        fullness = (
            report.backlog[name] / a.backlog_limit for name, a in areas.items() if a.backlog_limit
        )
        yield Sample("cell_backlog_bound_ratio", max(fullness, default=0))
        if status.delay is not None and status.target_delay:
            yield Sample("cell_delay_ratio", status.delay / status.target_delay)
        yield from _of_problems(report, status)
        for name, area in areas.items():
            if area.delay is not None:
                yield Sample("area_delay_slots", area.delay, {"area": name})
        yield Sample("cell_collision_budget_ratio", status.budget_spent)
        if last := state.last_closed_slot():
            yield Sample("cell_price", sum(last.prices.values()) / len(last.prices))
            yield Sample("cell_power", sum(given.power for given in last.allocations))
            uses: dict[str, Any] = {
                "sensed": last.sense,
                "leased": last.lease,
                "powered": last.allocations,
            }
            for use, channels in uses.items():
                yield Sample("cell_channels", len(channels), {"use": use})
        for channel, queue in report.collision_queue.items() if self._by_channel else ():
            labels = {"channel": channel}
            yield Sample("channel_collisions_total", totals.collisions[channel], labels)
            yield Sample(
                "channel_estimated_collisions_total", report.estimated_collisions[channel], labels
            )
            yield Sample("channel_collision_budget_ratio", queue / burst, labels)


def _of_problems(report: CellReport, status: CellStatus) -> Iterator[Sample]:
    for trouble in ("unserved", "late"):
        count = sum(area.status == trouble for area in report.areas.values())
        yield Sample(f"cell_{trouble}_areas", count)
    for problem in status.problems:
        yield Sample("cell_problem", 1, {"kind": problem.kind, "cause": problem.cause or ""})
    if report.permitted:
        without = sum(channel.seconds_left is None for channel in report.permitted.values())
        yield Sample("cell_unpermitted_channels", without)
    if status.permit_seconds_left is not None:
        yield Sample("cell_permit_remaining_seconds", status.permit_seconds_left)


def _of_pool(state: PoolState, _: float | None) -> Iterator[Sample]:
    totals = state.totals
    yield Sample("pool_users", len(state.users))
    yield Sample("pool_events_total", totals.events)
    yield Sample("pool_reimbursement_total", totals.reimbursement)
    for decision in ("admitted", "refused", "evicted"):
        yield Sample("pool_decisions_total", getattr(totals, decision), {"decision": decision})


def _render(samples: list[Sample]) -> bytes:
    workers = metrics.REGISTRY
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        workers = CollectorRegistry()
        MultiProcessCollector(workers)  # type: ignore[no-untyped-call]
    return generate_latest(workers) + generate_latest(_Snapshot(samples))
