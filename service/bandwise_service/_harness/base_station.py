"""A simulated base station that runs one cell through the client, over real HTTP."""

import contextlib
from collections.abc import Callable
from typing import Any

from bandwise.simulation import Run, Station, Tally
from bandwise_service._errors import Failure
from bandwise_service.client import Agent, Client, Outcome, Plan, Refused, Unavailable

DEADLINE_SECONDS = 10.0
"""The run has no slot clock, so it waits out a hiccup rather than skip a slot."""


def play_slot(agent: Agent, station: Station) -> tuple[Plan, dict[str, Any], Outcome]:
    plan = agent.plan(**station.observe())
    allocated = agent.allocation(station.sense(plan.sense))
    happened = station.transmit(plan.prices, plan.admit, allocated.allocations)
    outcome = agent.outcome(**happened)
    if outcome.fallback:
        raise Failure(f"the service stopped answering at slot {plan.slot}")
    return plan, happened, outcome


def drive(
    client: Client, name: str, station: Station, slots: int, progress: Callable[[float], None]
) -> Run:
    """Run a cell that exists. Collisions are tallied from the radio, not from the service."""
    tally = Tally(station.cell, slots, station.lateness)
    agent = client.agent(name, deadline=DEADLINE_SECONDS)
    for slot in range(slots):
        plan, happened, outcome = play_slot(agent, station)
        tally.add_by_id(
            plan,
            happened["arrivals"],
            outcome.cost,
            station.waiting or outcome.backlog,
            station.collided,
            ongoing=happened.get("ongoing"),
            revenue=happened.get("revenue"),
        )
        progress((slot + 1) / slots)
    return tally.finish()


def remove(client: Client, name: str) -> None:
    with contextlib.suppress(Refused, Unavailable):
        client.delete_cell(name)
