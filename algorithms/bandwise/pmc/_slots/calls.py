"""The slot rules: pure functions from (state, slot, request) to (state, answer).

Each raises `Invalid` for a request that names what the cell lacks, and `Conflict` for one that
does not fit the slots before it. The state that was passed in is never changed.

`now` is the time of the call, in seconds since 1970 or as a `Moment`. Without it no permit holds,
and the books stay in the minute that they are in.
"""

from typing import Any, TypeVar

from msgspec.structs import replace

from bandwise._model.errors import Conflict
from bandwise._model.messages import (
    AllocationAnswer,
    AllocationRequest,
    CollisionAnswer,
    CollisionReport,
    OutcomeAnswer,
    OutcomeRequest,
    PlanAnswer,
    PlanRequest,
    Sensing,
    StepAnswer,
    StepRequest,
)
from bandwise._model.receipts import (
    KEPT_RECEIPTS,
    Call,
    Transition,
    encode_answer,
    replay,
    require_next,
)
from bandwise._model.schema import fingerprint
from bandwise._model.times import Moment, Now, moment_of
from bandwise.pmc._controller import Decision
from bandwise.pmc._kernels.tables import NONE
from bandwise.pmc._layout import Layout
from bandwise.pmc._slots import bookkeeping, permit_caps, timing
from bandwise.pmc._slots import translation as translate
from bandwise.pmc._slots.areas import vouched_for
from bandwise.pmc._slots.closing import catch_up, close, outcome_content
from bandwise.pmc._slots.leasing import shelved_rent
from bandwise.pmc._slots.reported import charge
from bandwise.pmc._slots.state import CellState, OpenSlot, Receipt

A = TypeVar("A")

_EXCLUDES = {"plan": "step", "allocation": "step", "step": "plan"}


def plan(
    state: CellState, slot: int, request: PlanRequest, *, now: Now = None
) -> Transition[CellState, PlanAnswer]:
    """Open a slot: prices, admit flags, and what to sense and lease."""
    content = fingerprint(request)
    if retry := _retry(state, slot, "plan", content, PlanAnswer):
        return retry
    state, decision = _decide(state, slot, request, None, moment_of(now))
    fields = translate.plan_fields(state.controller.layout, decision)
    answer = PlanAnswer(slot, *fields, permits=_trusted_permits(state))
    call = Call(content, encode_answer(answer))
    return Transition(_opened(state, slot, decision, {"plan": call}, []), answer, call.answer)


def step(
    state: CellState, slot: int, request: StepRequest, *, now: Now = None
) -> Transition[CellState, StepAnswer]:
    """Open a slot whose sensing is done, and allocate its power."""
    content = fingerprint(request)
    if retry := _retry(state, slot, "step", content, StepAnswer):
        return retry
    layout = state.controller.layout
    state, decision = _decide(
        state, slot, request, request.sensing or _NOTHING_SENSED, moment_of(now)
    )
    fields: tuple[Any, ...] = (
        *translate.plan_fields(layout, decision),
        *translate.allocation_fields(layout, decision),
    )
    answer = StepAnswer(slot, *fields, permits=_trusted_permits(state))
    call = Call(content, encode_answer(answer))
    idle = _found_idle(request.sensing.idle) if request.sensing else []
    return Transition(_opened(state, slot, decision, {"step": call}, idle), answer, call.answer)


def allocation(
    state: CellState, slot: int, request: AllocationRequest, *, now: Now = None
) -> Transition[CellState, AllocationAnswer]:
    """Allocate the open slot's power, given the results of the sensing that it planned."""
    content = fingerprint(request)
    if retry := _retry(state, slot, "allocation", content, AllocationAnswer):
        return retry
    controller, planned = _require_open(state, slot)
    layout, technology = controller.layout, planned.channels["technology"].tolist()
    sensed = {name: i for name, i in layout.sensing_at.items() if technology[i] != NONE}
    translate.positions(request.idle, sensed, "a channel that the plan sensed", "idle")
    idle = _found_idle(request.idle)
    state = timing.at(state, moment := moment_of(now))
    caps = permit_caps.for_allocation(state, moment)
    found = translate.flags(layout, map(sensed.__getitem__, idle))
    decision = controller.allocate(planned, found, permit_caps=caps.watts if caps else None)
    if caps:
        caps.explain(decision)
    answer = AllocationAnswer(slot, *translate.allocation_fields(layout, decision))
    call = Call(content, encode_answer(answer))
    receipt = state.receipts[-1]
    receipt = replace(receipt, calls=receipt.calls | {"allocation": call}, idle=idle)
    receipts = (*state.receipts[:-1], receipt)
    state = replace(state, open=OpenSlot(controller, decision), receipts=receipts)
    return Transition(state, answer, call.answer)


def outcome(
    state: CellState, slot: int, request: OutcomeRequest, *, now: Now = None
) -> Transition[CellState, OutcomeAnswer]:
    """Close the open slot."""
    content = outcome_content(state, slot, request)
    if retry := _retry(state, slot, "outcome", content, OutcomeAnswer):
        return retry
    decided = _require_open(state, slot)
    state = close(timing.at(state, moment_of(now)), request)
    receipt = state.receipts[-1]
    assert receipt.booking is not None
    revenue, cost = receipt.booking.revenue, receipt.booking.cost
    answer = OutcomeAnswer(
        slot, revenue, cost, revenue - cost, state.backlog(), state.collision_queue()
    )
    call = Call(content, encode_answer(answer))
    receipt = replace(receipt, calls=receipt.calls | {"outcome": call})
    state = replace(state, receipts=(*state.receipts[:-1], receipt), closed=decided)
    return Transition(state, answer, call.answer)


def report_collisions(
    state: CellState, number: int, request: CollisionReport, *, now: Now = None
) -> Transition[CellState, CollisionAnswer]:
    """Count collisions that no slot's outcome will carry, such as those reported after the last.

    The caller picks any number that its other reports do not have. A repeat of one of the last
    nine reports counts once.
    """
    content, answer = (
        fingerprint(sorted(request.collisions)),
        CollisionAnswer(number, len(request.collisions)),
    )
    call = Call(content, encode_answer(answer))
    require_next("report", number, None)
    for earlier, known in state.late_reports:
        if earlier == number:
            return replay(
                state,
                Call(known, call.answer),
                content,
                CollisionAnswer,
                f"report {number}",
                state.last_slot,
            )
    state = bookkeeping.turned(timing.at(state, moment := moment_of(now)), moment)
    kept = (*state.late_reports[1 - KEPT_RECEIPTS :], (number, content))
    state = replace(charge(state, request.collisions, "collisions"), late_reports=kept)
    return Transition(state, answer, call.answer)


_NOTHING_SENSED = Sensing(technology="none", idle={})


def _trusted_permits(state: CellState) -> dict[str, float] | None:
    return state.permits.trusted() if state.controller.layout.needs_permits else None


def _found_idle(results: dict[str, bool]) -> list[str]:
    return [name for name, idle in results.items() if idle]


def _retry(
    state: CellState, slot: int, name: str, content: bytes, kind: type[A]
) -> Transition[CellState, A] | None:
    receipt = state.receipt(slot)
    if receipt is None:
        return None
    if call := receipt.calls.get(name):
        return replay(state, call, content, kind, f"{name} of slot {slot}", state.last_slot)
    if _EXCLUDES.get(name) in receipt.calls:
        raise Conflict(
            f"slot {slot} was opened by {_EXCLUDES[name]}; use either step, or plan and allocation",
            last=state.last_slot,
        )
    return None


def _require_open(state: CellState, slot: int) -> OpenSlot:
    if state.open is not None and slot == state.last_slot:
        return state.open
    require_next("slot", slot, state.last_slot)
    raise Conflict(
        f"slot {slot} was never opened; if the agent acted on it, report its outcome as "
        "`previous` in the next plan or step",
        last=state.last_slot,
        code="out_of_step",
    )


def _decide(
    state: CellState, slot: int, request: PlanRequest, sensing: Sensing | None, now: Moment | None
) -> tuple[CellState, Decision]:
    require_next("slot", slot, state.last_slot)
    if request.config_version not in (None, state.config_version):
        raise Conflict(
            f"the cell is at version {state.config_version}; read it again: gains go by position",
            field="config_version",
            last=state.last_slot,
            code="config_changed",
        )
    layout = state.controller.layout
    state = catch_up(timing.at(state, now), slot, request, now)
    if request.backlog:
        backlog = translate.by_area(layout, request.backlog, "backlog", state.queues.backlog)
        queues = state.queues._replace(backlog=backlog)
        if state.receipts and state.receipts[-1].status == "unsettled":
            queues = vouched_for(state.controller, queues, request.backlog)
        state = replace(state, queues=queues)
    blocked = previous_idle = None
    if request.blocked:
        where = translate.positions(request.blocked, layout.channel_at, "a channel", "blocked")
        blocked = translate.flags(layout, where)
    if request.previous_idle:
        previous_idle = translate.states(layout, request.previous_idle, "previous_idle")
    market, gains = translate.market(layout, request), translate.gains(layout, request)
    lease_prices = translate.lease_prices(layout, request)
    caps = permit_caps.for_plan(state, now, request, gains, lease_prices)
    limits = request.power_caps
    skipped = 0 if state.last_closed is None else slot - state.last_closed - 1
    decision = state.controller.plan(
        state.queues,
        market,
        gains,
        lease_prices,
        blocked=blocked,
        previous_idle=previous_idle,
        power_caps=None if limits is None else translate.power_caps(layout, limits),
        permit_caps=caps.watts if caps else None,
        skipped=skipped,
        sensing=None
        if sensing is None
        else (_technology(layout, sensing), translate.states(layout, sensing.idle, "sensing.idle")),
    )
    if caps:
        caps.explain(decision)
    if state.shelf.leases:
        rent = sum(shelved_rent(state.shelf, skipped + 1).values())
        decision = decision._replace(cost=decision.cost + rent)
    return state, decision


def _technology(layout: Layout, sensing: Sensing) -> int:
    if sensing is _NOTHING_SENSED:
        return NONE
    known = layout.technology_at
    return translate.positions([sensing.technology], known, "a technology", "sensing.technology")[0]


def _opened(
    state: CellState, slot: int, decision: Decision, calls: dict[str, Call], idle: list[str]
) -> CellState:
    number = state.receipts[-1].number + 1 if state.receipts else 0
    receipts = (*state.receipts[1 - KEPT_RECEIPTS :], Receipt(number, slot, "open", calls, idle))
    return replace(state, open=OpenSlot(state.controller, decision), closed=None, receipts=receipts)
