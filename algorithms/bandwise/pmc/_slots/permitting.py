"""Putting a permit: the newest of each name holds, and a repeat changes nothing but its trust."""

import json
from collections.abc import Collection

from msgspec.structs import replace

from bandwise._model.cell import MAX_CHANNELS, Cell
from bandwise._model.databases.paws import MOST_SCHEDULES
from bandwise._model.databases.reading import reading_of
from bandwise._model.errors import Conflict, Invalid
from bandwise._model.permits import PermitReport, PermitRequest
from bandwise._model.receipts import Transition, encode_answer
from bandwise._model.schema import fingerprint, require_id
from bandwise._model.times import Moment, as_time, moment_of
from bandwise.pmc._slots import timing
from bandwise.pmc._slots.permits import Permit, Permits, Window, report_of
from bandwise.pmc._slots.state import CellState

MAX_PERMITS = 64
MAX_CAPS = MAX_CHANNELS * MOST_SCHEDULES
"""In all of a cell's permits together: as many as the largest single one can have."""
MOST_SECONDS_AHEAD = 600.0
"""A permit dated further ahead would outrank the revocations that really come after it."""


def put_permit(
    state: CellState, name: str, request: PermitRequest, *, now: Moment | float
) -> Transition[CellState, PermitReport]:
    """Replace the permit of this name. It binds from the next decision, `allocation` included.

    Raises `Invalid` if it cannot be read, and `Conflict` if the stored one is newer.
    """
    require_id(name, "name")
    if (moment := moment_of(now)) is None:
        raise Invalid("is required to put a permit", field="now")
    permits, time = state.permits.aged(state.moment, moment), moment.seconds
    stored, content = permits.held.get(name), _content(request)
    if stored is not None and stored.content == content:
        permit = _repeated(stored, state.cell, request)
    else:
        permit = _dated(_read(state.cell, request, content), permits, time)
        if stored and stored.rank - time > MOST_SECONDS_AHEAD >= abs(permit.issued - time):
            stored = replace(stored, rank=0.0)  # Both clocks now say that its date was wrong.
        if cause := _outranked(permit, stored, permits.forgotten):
            raise Conflict(cause, field="issued", last=state.last_slot)
        permit = replace(permit, rank=max(permit.rank, stored.rank if stored else 0))
    if permit != stored:
        permits = _with_room(permits, name, permit, time, state.last_slot)
        state = replace(timing.at(state, moment), permits=permits)
    answer = report_of(permit, state.cell, moment)
    return Transition(state, answer, encode_answer(answer))


def _content(request: PermitRequest) -> bytes:
    # By way of JSON, as a database's answer may hold numbers that MessagePack cannot.
    return fingerprint(json.dumps(request.__dict__, sort_keys=True, default=str))


def _read(cell: Cell, request: PermitRequest, content: bytes) -> Permit:
    allowances, note = reading_of(cell, request)
    windows = tuple(
        Window(each.starts.timestamp() if each.starts else 0.0, each.expires.timestamp(), each.caps)
        for each in allowances
    )
    issued, joint = request.issued.timestamp(), allowances[0].joint_limits if allowances else None
    gain_db = cell.antenna_gain_db or 0.0
    return Permit(issued, issued, content, request.source, windows, joint, note, gain_db)


def _repeated(stored: Permit, cell: Cell, request: PermitRequest) -> Permit:
    """Plain caps stay as a change of the cell left them: they were worked out for the old one."""
    if not stored.reread:
        return replace(stored, void=False)
    again = _read(cell, request, stored.content)
    return replace(again, rank=stored.rank, lag=stored.lag, reached=stored.reached)


def _dated(permit: Permit, others: Permits, now: float) -> Permit:
    """It cannot have come before it was issued, so a clock that says so is behind."""
    latest = now + MOST_SECONDS_AHEAD + max((p.lag for p in others.held.values()), default=0.0)
    if permit.issued > latest and permit.windows:
        raise Invalid(
            f"is {(permit.issued - now) / 60:,.0f} minutes ahead of the service's clock; check "
            "both clocks, and the time zone",
            field="issued",
        )
    lag = max(permit.issued - now, 0.0) if permit.windows else 0.0
    return replace(permit, rank=min(permit.issued, latest), lag=lag)


def _outranked(permit: Permit, stored: Permit | None, forgotten: float) -> str | None:
    if stored is None:
        if permit.issued <= forgotten and permit.windows:
            return "is older than permits that the cell has already forgotten; get a new one"
    elif not permit.windows and permit.issued >= stored.rank - stored.lag:
        return None  # The clocks cannot tell which came first, so the revocation wins.
    elif permit.issued < stored.rank:
        return f"the stored permit is newer: it was issued at {as_time(stored.issued).isoformat()}"
    elif permit.issued == stored.rank and not _allows_no_more(permit, stored):
        return "the stored permit was issued at the same time, and allows less; use a later time"
    return None


def _allows_no_more(permit: Permit, than: Permit) -> bool:
    return all(
        permit.joint_limits == than.joint_limits
        and any(
            other.starts <= window.starts
            and window.expires <= other.expires
            and all(cap <= other.caps.get(channel, 0) for channel, cap in window.caps.items())
            for other in than.windows
        )
        for window in permit.windows
    )


def _with_room(permits: Permits, name: str, new: Permit, now: float, last: int | None) -> Permits:
    """Permits that are over are forgotten, oldest first. So a revocation always finds room."""
    held, forgotten = permits.held | {name: new}, permits.forgotten
    over = [each for each, permit in held.items() if permit.is_over(now)]
    over.sort(key=lambda each: held[each].rank, reverse=True)
    while _too_many(held.values()):
        if not over:
            raise Conflict(
                f"a cell holds at most {MAX_PERMITS} permits, with {MAX_CAPS:,} caps in all; "
                "revoke one, or reuse its name",
                field="name",
                last=last,
            )
        forgotten = max(forgotten, held.pop(over.pop()).rank)
    return Permits(held, forgotten)


def _too_many(permits: Collection[Permit]) -> bool:
    caps = sum(len(window.caps) for permit in permits for window in permit.windows)
    return len(permits) > MAX_PERMITS or caps > MAX_CAPS
