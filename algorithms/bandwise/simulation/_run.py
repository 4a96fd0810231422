"""The closed loop: a world, the controller that the service runs, and a tally."""

import csv
from collections.abc import Callable
from typing import IO

import numpy as np

from bandwise._model.errors import Invalid
from bandwise.pmc import Controller
from bandwise.simulation._scenario import Scenario
from bandwise.simulation._tally import Run, Tally
from bandwise.simulation._world import World

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done."""

_COLUMNS = ("slot", "revenue", "cost", "profit", "delivered", "sensed", "leased", "powered")
_AREA_COLUMNS = ("price", "arrivals", "backlog")


def simulate(
    scenario: Scenario,
    slots: int,
    seed: int = 0,
    *,
    per_slot: IO[str] | None = None,
    progress: Progress | None = None,
) -> Run:
    """Run a scenario from empty queues. `per_slot` receives one CSV row a slot.

    Raises `Invalid` for a negative seed, fewer than one slot, or a file that cannot be read.
    """
    if seed < 0:
        raise Invalid("must be at least 0", field="seed")
    tally, world = Tally(scenario.cell, slots, scenario.reporting.lateness), World(scenario, seed)
    controller = Controller(scenario.cell)
    queues, previous_idle = controller.start(), None
    writer = csv.writer(per_slot) if per_slot else None
    if writer:
        areas = [f"{name}:{area}" for name in _AREA_COLUMNS for area in world.layout.area_ids]
        writer.writerow([*_COLUMNS, "collisions", *areas])
    for slot, draw in zip(range(slots), world.slots(), strict=False):
        if world.queue and scenario.reports_backlog:
            queues = queues._replace(backlog=world.queue.waiting.copy())
        plan = controller.plan(
            queues,
            draw.market,
            draw.gains,
            draw.lease_prices,
            blocked=np.ones(len(draw.idle), np.bool_) if draw.all_blocked else None,
            previous_idle=previous_idle,
        )
        technology = plan.channels["technology"]
        decision = controller.allocate(plan, world.sense(draw, technology.astype(np.int64)))
        collisions, reported, carried = world.transmit(draw, decision.channels)
        arrivals = world.arrivals(draw, plan.prices, plan.admit)
        ongoing = charged = None
        if world.queue:
            assert carried is not None
            ongoing, charged, carried = world.queue.advance(
                plan.prices, arrivals, carried, draw.queue_luck
            )
        queues, revenue, _, delivered = controller.settle(
            queues, decision, arrivals, reported, carried, ongoing=ongoing, revenue=charged
        )
        arrivals = arrivals if ongoing is None else arrivals + ongoing
        waiting = world.queue.waiting if world.queue else queues.backlog
        tally.add(
            plan.prices, plan.admit, arrivals, plan.cost, waiting, collisions, revenue=charged
        )
        if scenario.reveal_previous:
            previous_idle = draw.idle
        if writer:
            powered = decision.channels["power"] > 0
            counted = (technology >= 0, plan.channels["leased"], powered, collisions)
            writer.writerow(
                [slot, revenue, plan.cost, revenue - plan.cost, delivered]
                + [np.count_nonzero(flags) for flags in counted]
                + np.concatenate([plan.prices, arrivals, waiting]).tolist()
            )
        if progress and slot % 512 == 0:
            progress(slot / slots)
    return tally.finish()
