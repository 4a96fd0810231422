"""A simulated base station that runs one cell through the client, over real HTTP."""

import contextlib
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from bandwise.simulation import Run, Station, Tally
from bandwise_service._errors import Failure
from bandwise_service.client import Agent, AsyncAgent, Client, Outcome, Plan, Refused, Unavailable

DEADLINE_SECONDS = 10.0
"""The run has no slot clock, so it waits out a hiccup rather than skip a slot."""
_PERMIT_LIFE = timedelta(days=365)
"""A scenario's permits end by the slot, not by the clock: the station revokes them then."""


def put_permits(agent: Agent | AsyncAgent, station: Station) -> None:
    """Those that change with the slot that was just observed."""
    for name, change in station.permits.items():
        agent.put_permit(name, caps=change.caps, expires=datetime.now(UTC) + _PERMIT_LIFE)


def _wait_for_permits(agent: Agent) -> None:
    """So that a seeded run gives the same result each time."""
    give_up = time.monotonic() + DEADLINE_SECONDS
    while None in agent.permits.values():
        if time.monotonic() > give_up:
            raise Failure("the service stopped answering while a permit was put")
        time.sleep(0.001)
    for result in agent.permits.values():
        if isinstance(result, Refused):
            raise result


def play_slot(agent: Agent, station: Station) -> tuple[Plan, dict[str, Any], Outcome]:
    observed = station.observe()
    if station.permits:
        put_permits(agent, station)
        _wait_for_permits(agent)
    plan = agent.plan(**observed)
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
            unpermitted=station.unpermitted,
            ongoing=happened.get("ongoing"),
            revenue=happened.get("revenue"),
        )
        progress((slot + 1) / slots)
    return tally.finish()


def remove(client: Client, name: str) -> None:
    with contextlib.suppress(Refused, Unavailable):
        client.delete_cell(name)
