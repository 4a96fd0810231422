"""The caps that a cell's permits put on one decision, as the controller takes them."""

import weakref
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bandwise._model.databases.arithmetic import Span, spans_of
from bandwise._model.messages import PlanRequest, StepRequest
from bandwise._model.times import Moment
from bandwise._support.jit import Floats
from bandwise.pmc._controller import Controller, Decision
from bandwise.pmc._kernels import reasons
from bandwise.pmc._kernels.tables import NONE
from bandwise.pmc._reasons import JOINT_LIMIT
from bandwise.pmc._slots.joint_limits import Candidate, caps_within
from bandwise.pmc._slots.permits import places, slot_reach
from bandwise.pmc._slots.state import CellState

Prospects = Callable[[], tuple[Floats, Floats]]
"""Gives the gains by area and channel, and each channel's chance of being usable in the slot."""

_spans = weakref.WeakKeyDictionary[Controller, dict[str, Span]]()


class Caps(NamedTuple):
    """`watts` go by position. `shut_out` are permitted, but do not fit the joint limits."""

    watts: Floats
    shut_out: list[int]

    def explain(self, decision: Decision) -> None:
        """The controller saw only a cap of 0, and took it for the lack of a permit."""
        recorded = decision.channels["reason"]
        for i in self.shut_out:
            if recorded[i] == reasons.NO_PERMIT:
                recorded[i] = JOINT_LIMIT


def for_plan(
    state: CellState, now: Moment | None, request: PlanRequest, gains: Floats, prices: list[float]
) -> Caps | None:
    """None in a cell that needs no permits."""
    controller = state.controller
    if not controller.layout.needs_permits:
        return None

    def prospects() -> tuple[Floats, Floats]:
        # Not by the readings: the estimate of unseen collisions needs a choice made without them.
        layout, ledger = controller.layout, state.queues.ledger
        awake = ledger["queue"] - layout.channels["tolerance"] + 1 <= state.cell.collision_burst
        chances = np.where(
            layout.channels["sensing"], ledger["belief"] * awake, np.isfinite(prices)
        )
        out = set(request.blocked or ())
        if isinstance(request, StepRequest):
            out |= layout.sensing_at.keys() - (request.sensing.idle if request.sensing else ())
        chances[[layout.channel_at[name] for name in out]] = 0
        return gains, chances

    return _caps(state, controller, now, prospects)


def for_allocation(state: CellState, now: Moment | None) -> Caps | None:
    """By the open slot's configuration, which may no longer be the cell's."""
    assert state.open is not None
    opener, plan = state.open
    if not (opener.layout.needs_permits or state.controller.layout.needs_permits):
        return None
    rows = plan.channels

    def prospects() -> tuple[Floats, Floats]:
        return plan.gains, np.where(rows["technology"] == NONE, rows["leased"], rows["belief"])

    return _caps(state, opener, now, prospects)


def _caps(state: CellState, decider: Controller, now: Moment | None, prospects: Prospects) -> Caps:
    layout, current = decider.layout, state.controller
    allowed: dict[str, float] = {}
    shut: list[int] = []
    if now is not None:
        seconds = max(slot_reach(current.cell), slot_reach(decider.cell))
        allowed = state.permits.caps(now.seconds, seconds)
        for permit in state.permits.held.values() if allowed else ():
            windows = permit.during(now.seconds, seconds)
            if permit.joint_limits and windows:
                names = [n for n in layout.channel_ids if any(n in w.caps for w in windows)]
                candidates = _candidates(state, decider, names, allowed, prospects)
                within = caps_within(permit.joint_limits, candidates, decider.cell.max_power)
                allowed |= dict.fromkeys(candidates, 0.0) | within
                shut += [layout.channel_at[name] for name in candidates if name not in within]
    if decider is not current:  # Since the plan, a channel may have moved or come to need a permit.
        planned = {c.id: (c.frequency, decider.cell.width_of(c)) for c in decider.cell.channels}
        for name, place in places(current.cell):
            allowed[name] = allowed.get(name, 0.0) if planned.get(name) == place else 0.0
    return Caps(np.array([allowed.get(name, np.inf) for name in layout.channel_ids]), shut)


def _candidates(
    state: CellState,
    decider: Controller,
    names: list[str],
    allowed: dict[str, float],
    prospects: Prospects,
) -> dict[str, Candidate]:
    if (spans := _spans.get(state.controller)) is None:
        spans = _spans[state.controller] = spans_of(state.cell)
    gains, chances = prospects()
    best, chance, at = gains.max(axis=0).tolist(), chances.tolist(), decider.layout.channel_at
    return {
        name: Candidate(spans[name], allowed[name], best[at[name]], chance[at[name]])
        for name in names
        if allowed.get(name)
    }
