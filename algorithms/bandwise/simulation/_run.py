"""The closed loop: a world, the controller that the service runs, and a tally."""

from collections.abc import Callable
from typing import IO

import numpy as np

from bandwise._model.errors import Invalid
from bandwise.pmc import Controller
from bandwise.simulation._per_slot import SlotWriter
from bandwise.simulation._scenario import Scenario
from bandwise.simulation._tally import Run, Tally
from bandwise.simulation._world import World

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done."""


def simulate(
    scenario: Scenario,
    slots: int,
    seed: int = 0,
    *,
    per_slot: IO[str] | None = None,
    real_units: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Run a scenario from empty queues. `per_slot` receives one CSV row a slot.

    The rows count packets and slots; with `real_units`, bytes and seconds if the cell states them.
    Raises `Invalid` for a negative seed, fewer than one slot, or a file that cannot be read.
    """
    if seed < 0:
        raise Invalid("must be at least 0", field="seed")
    tally, world = Tally(scenario.cell, slots, scenario.reporting.lateness), World(scenario, seed)
    controller = Controller(scenario.cell)
    queues, previous_idle = controller.start(), None
    writer = SlotWriter(per_slot, scenario.cell, real_units) if per_slot else None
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
            permit_caps=draw.permit_caps if scenario.permits else None,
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
        settled = controller.settle(
            queues, decision, arrivals, reported, carried, ongoing=ongoing, revenue=charged
        )
        queues = settled.queues
        arrivals = arrivals if ongoing is None else arrivals + ongoing
        waiting = world.queue.waiting if world.queue else queues.backlog
        tally.add(
            plan.prices, plan.admit, arrivals, plan.cost, waiting, collisions, revenue=charged
        )
        if world.layout.needs_permits:
            sent = decision.channels["power"]
            tally.add_unpermitted(world.permits.exceeded(draw.permit_caps, sent))
        if scenario.reveal_previous:
            previous_idle = draw.idle
        if writer:
            writer.write(slot, decision, settled, arrivals, waiting, collisions)
        if progress and slot % 512 == 0:
            progress(slot / slots)
    return tally.finish()
