"""Serving a solved policy: pure functions from (state, number, event) to (state, answer)."""

import hashlib
import itertools
from collections.abc import Callable

import msgspec
from msgspec.structs import replace

from bandwise._model.errors import Conflict, Invalid, quoted
from bandwise._model.events import (
    Arrival,
    Departure,
    Event,
    EventAnswer,
    PoolReport,
    PoolTotals,
    Slot,
)
from bandwise._model.receipts import (
    KEPT_RECEIPTS,
    Call,
    Transition,
    encode_answer,
    replay,
    require_next,
)
from bandwise._model.schema import fingerprint, require_unique
from bandwise.admission._base import Occupancy, Verdict
from bandwise.admission._hotspot.model import HotspotModel
from bandwise.admission._solution import KINDS, Solution


class PoolState(msgspec.Struct, frozen=True):
    """A pool between two events. Read it with `report`; its fields are not a stable interface."""

    solution: Solution
    users: dict[str, int] = {}
    available: int | None = None
    totals: PoolTotals = PoolTotals()
    receipts: tuple[tuple[int, Call], ...] = ()

    @property
    def last_event(self) -> int | None:
        return self.receipts[-1][0] if self.receipts else None

    def report(self) -> PoolReport:
        """The users in service, and the totals."""
        return PoolReport(self.last_event, list(self.users), self.available, self.totals)


def configure(state: PoolState | None, solution: Solution) -> PoolState:
    """Create a pool's state (from None), or give it a new policy. Its users stay in service.

    Raises `Invalid` for an infeasible solution, and `Conflict` if the users do not fit the model.
    """
    if not getattr(solution.result, "feasible", True):
        raise Invalid("no policy meets every max_blocking and max_dropping", field="classes")
    if state is None:
        return PoolState(solution)
    model, same_kind = solution.model, solution.model.model == state.solution.model.model
    if state.users and not same_kind:
        raise Conflict(
            f"users are in service under the model {state.solution.model.model}; let them leave, "
            "or delete the pool",
            field="model",
            last=state.last_event,
        )
    highest = max(state.users.values(), default=0)
    if isinstance(model, HotspotModel) and highest >= len(model.classes):
        raise Conflict(
            f"class {highest} has users in service", field="classes", last=state.last_event
        )
    return replace(state, solution=solution, available=state.available if same_kind else None)


def apply(state: PoolState, number: int, event: Event) -> Transition[PoolState, EventAnswer]:
    """Decide an event. Numbers increase, and a retry of any of the last 9 gets the same answer.

    Raises `Invalid` for an event of another model, and `Conflict` for one out of order.
    """
    content, model = fingerprint(event), state.solution.model
    for earlier, call in state.receipts:
        if earlier == number:
            return replay(state, call, content, EventAnswer, f"event {number}", state.last_event)
    require_next("event", number, state.last_event)
    _check_kind(model.model, event)
    users, arriving, leaving = dict(state.users), [], []
    if isinstance(event, Slot):
        require_unique("waiting", arriving := event.waiting)
        leaving = event.finished
    elif isinstance(event, Arrival):
        arriving = [event.user]
    elif isinstance(event, Departure):
        leaving = [event.user]
    departed = sum(users.pop(user, None) is not None for user in leaving)
    if twice := next((user for user in arriving if user in users), None):
        raise Conflict(f"{quoted(twice)} is in service already", last=state.last_event)

    verdict = Verdict()
    if not isinstance(event, Departure):
        pool = Occupancy(users, state.available, _draws(number, state.totals))
        verdict = KINDS[model.model].module.decide(model, state.solution.tables, pool, event)
    users |= verdict.tags
    for user in verdict.evict:
        users.pop(user, None)
    answer = EventAnswer(
        number, verdict.admit, verdict.evict, float(verdict.reimbursement), verdict.serve
    )
    call, totals = Call(content, encode_answer(answer)), state.totals
    after = PoolState(
        state.solution,
        users,
        getattr(event, "available", state.available),
        PoolTotals(
            totals.events + 1,
            totals.admitted + len(verdict.admit),
            totals.refused + len(arriving) - len(verdict.admit),
            totals.departed + departed,
            totals.evicted + len(verdict.evict),
            totals.reimbursement + verdict.reimbursement,
        ),
        (*state.receipts[1 - KEPT_RECEIPTS :], (number, call)),
    )
    return Transition(after, answer, call.answer)


def _check_kind(kind: str, event: Event) -> None:
    if event.type not in KINDS[kind].events:
        raise Invalid(f"a {kind} pool takes {', '.join(KINDS[kind].events)}", field="type")
    if isinstance(event, Arrival):
        field, given = (
            ("priority", event.priority) if kind == "hotspot" else ("class", event.class_)
        )
        if given is not None:
            raise Invalid(f"has no meaning in a {kind} pool", field=field)


def _draws(number: int, totals: PoolTotals) -> Callable[[], float]:
    """Uniform numbers that any worker would repeat for this event, and no user can choose."""
    count = itertools.count()

    def draw() -> float:
        digest = hashlib.sha256(b"%d %d %d" % (number, totals.admitted, next(count))).digest()
        return (int.from_bytes(digest[:8]) >> 11) / 2**53

    return draw
