"""An agent's latest permits: put beside its slots, and put again whenever the service lacks one.

Each answer lists the permits that it was decided under. One that it does not list may be a
revocation, so until it does, the agent keeps to that permit by itself.
"""

import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

from bandwise import Allocation, Allowance, Cell, Invalid, JointLimits, PermitReport, PermitRequest
from bandwise.inputs import read_permit, require_id
from bandwise_service.client import _calls as calls
from bandwise_service.client._wire import Exchange, Refused, Unavailable, encode

log = logging.getLogger("bandwise.client")

Deliver = Callable[[Exchange[None]], None]
"""Starts an exchange beside the slots."""

DELIVERY_SECONDS = 2.0
"""For one delivery, with its retries. If that fails, the next slot starts another."""
_AFTER_A_REFUSAL = 10.0
"""Seconds until a refused permit is offered again: a clock or the cell may have been corrected."""
_SLOT_SECONDS, _TRANSIT_SECONDS = 0.9, 0.1
"""As the service reckons: a slot of unstated length, and the time until it starts."""
_TICK = timedelta(microseconds=1)
_MOST_NAMES = 64
"""That the service keeps for a cell. Beyond that, ended ones are forgotten here too."""


class _Permit:
    def __init__(self, request: PermitRequest) -> None:
        self.request = self.as_given = request
        self.issued = request.issued.timestamp()
        self.given_at = datetime.now(UTC)  # It cannot have been issued later.
        self.radio: object = None  # For plain caps: what the cell was like when they were stored.
        self.stored_after = -1  # The count of answers when the service last took it.
        self.result: PermitReport | Refused | None = None
        self.not_before = 0.0  # For the next delivery, on the steady clock.
        self.outdated = False  # Someone put a newer one, so this must never come back.
        self.earlier: _Permit | None = None  # The last of this name that the service listed.
        self._reading: tuple[Cell, list[Allowance]] | None = None

    def follow(self, old: "_Permit") -> None:
        """Two with the same time could not be told apart in an answer's list."""
        issued = max(self.request.issued, old.request.issued + _TICK)
        self.request = self.request.model_copy(update={"issued": issued})
        self.issued = issued.timestamp()

    def read(self, cell: Cell) -> list[Allowance]:
        """Its allowances, which depend on the cell's frequencies and antenna."""
        if self._reading is None or self._reading[0] is not cell:
            self._reading = cell, read_permit(cell, self.request)
        return self._reading[1]

    def allowances(self, cell: Cell) -> list[Allowance]:
        try:
            return self.read(cell)
        except Invalid:
            self._reading = cell, []
            return []

    def caps_now(self, cell: Cell) -> Iterator[tuple[str, float, bool]]:
        """Each channel and cap that touches the next slot, and whether it lasts through it."""
        now = time.time()
        slot_ends = now + (cell.slot_seconds or _SLOT_SECONDS) + _TRANSIT_SECONDS
        for allowed in self.allowances(cell):
            starts = allowed.starts.timestamp() if allowed.starts else now
            expires = allowed.expires.timestamp()
            if starts < slot_ends and now < expires:
                for channel, cap in allowed.caps.items():
                    yield channel, cap, starts <= now and slot_ends <= expires

    def joint_limits(self, cell: Cell) -> set[JointLimits]:
        return {each.joint_limits for each in self.allowances(cell) if each.joint_limits}

    def is_due(self, answers: int) -> bool:
        """Once it is stored, only a later answer can show that the service lacks it."""
        return self.stored_after != answers and time.monotonic() >= self.not_before

    def has_ended(self, cell: Cell) -> bool:
        return all(each.expires.timestamp() < time.time() for each in self.allowances(cell))


class Permits:
    """`put` may be called from another thread than the slots, so nothing here is half-changed."""

    def __init__(self, cell: str, deliver: Deliver) -> None:
        self._cell, self._deliver = cell, deliver
        self.latest: dict[str, _Permit] = {}
        self._listed: Mapping[str, float] | None = None  # By the last answer; None before any.
        self._answers = 0

    def put(self, name: str, fields: dict[str, Any], cell: Cell | None) -> None:
        old = self.latest.get(require_id(name, "name"))
        if old and isinstance(old.result, Refused) and old.issued > time.time():
            old = old.earlier  # Its date was wrong, and must not be passed on.
        known = max(old.issued if old else 0, (self._listed or {}).get(name, 0))
        if fields["issued"] is None:  # Later than any before it, even if the clock stepped back.
            after = datetime.fromtimestamp(known, UTC) + _TICK
            fields = fields | {"issued": max(datetime.now(UTC), after)}
        # Through JSON, for a copy that the caller cannot change.
        permit = _Permit(PermitRequest.read(encode(fields)))
        if cell is not None:
            permit.read(cell)
        if old is not None:
            if permit.as_given == old.as_given:
                self.latest[name] = old
                return
            if permit.as_given.issued < min(old.as_given.issued, old.given_at):
                raise Invalid("is before that of the permit that it would replace", field="issued")
            permit.follow(old)
            permit.earlier = old if self._is_listed(name, old) else old.earlier
            old.earlier = None
        self.latest[name] = permit
        self._send(name, permit)

    def note(self, listed: Mapping[str, float] | None) -> None:
        """What an answer to `plan` or `step` was decided under."""
        self._listed, self._answers = listed or {}, self._answers + 1

    def catch_up(self, cell: Cell | None) -> None:
        """Start to put whichever the service lacks."""
        if not (self.latest and cell and any(channel.needs_permit for channel in cell.channels)):
            return
        for name, permit in list(self.latest.items()):
            listed = (self._listed or {}).get(name)
            if listed is not None and listed >= permit.issued:
                permit.outdated |= listed > permit.issued
            elif listed is None and len(self.latest) > _MOST_NAMES and _is_over(permit, cell):
                self.latest.pop(name, None)
            elif not permit.outdated and permit.is_due(self._answers):
                self._send(name, permit)

    def limits(self, cell: Cell | None) -> dict[str, float]:
        """Caps for the channels on which the service may allow more than the latest permits do."""
        latest = {name: p for name, p in list(self.latest.items()) if not p.outdated}
        unlisted = {name: p for name, p in latest.items() if not self._is_listed(name, p)}
        if not unlisted or cell is None:
            return {}
        lowest, lasting = dict[str, float](), set[str]()
        for permit in latest.values():  # One too short to allow power still limits the others.
            for channel, cap, lasts in permit.caps_now(cell):
                lowest[channel] = min(cap, lowest.get(channel, cap))
                lasting |= {channel} if lasts else set()
        for permit in unlisted.values():  # Caps cannot say which channels may be used together.
            before = permit.earlier.joint_limits(cell) if permit.earlier else set()
            if permit.joint_limits(cell) - before:
                lasting -= {channel for channel, _, _ in permit.caps_now(cell)}
        in_doubt = {c for name, p in unlisted.items() for c in self._bears_on(name, p, cell)}
        return {
            channel.id: lowest[channel.id] if channel.id in lasting else 0.0
            for channel in cell.channels
            if channel.needs_permit and channel.id in in_doubt
        }

    def within_limits(
        self, allocations: list[Allocation], cell: Cell, asked: float
    ) -> list[Allocation]:
        """Since the call went out at `asked`, a permit may have come, been lost or run out."""
        limits = self.limits(cell)
        slot_ends = time.time() + (length := cell.slot_seconds or _SLOT_SECONDS)
        for permit in list(self.latest.values()):
            for allowed in () if permit.outdated else permit.allowances(cell):
                # One that was too short from the start is not what the service went by.
                if asked + length + _TRANSIT_SECONDS <= allowed.expires.timestamp() < slot_ends:
                    limits |= dict.fromkeys(allowed.caps, 0.0)
        return [
            given for given in allocations if given.power <= limits.get(given.channel, math.inf)
        ]

    def _is_listed(self, name: str, permit: _Permit) -> bool:
        return (self._listed or {}).get(name, -1) >= permit.issued

    def _bears_on(self, name: str, permit: _Permit, cell: Cell) -> set[str]:
        """The channels that it names, and those that the service's version of it may name."""
        versions = [permit]
        if self._listed is None or name in self._listed:
            earlier = permit.earlier
            if earlier is None or (self._listed or {}).get(name) != earlier.issued:
                return {channel.id for channel in cell.channels}
            versions.append(earlier)
        return {c for each in versions for allowed in each.allowances(cell) for c in allowed.caps}

    def _send(self, name: str, permit: _Permit) -> None:
        permit.not_before = time.monotonic() + DELIVERY_SECONDS
        self._deliver(self._delivery(name, permit))

    def _radio(self) -> Exchange[object]:
        """What caps in watts depend on. A cell that was made again shows no other change."""
        cell, _ = yield from calls.get_cell(self._cell)
        permitted = (channel for channel in cell.channels if channel.needs_permit)
        return cell.antenna_gain_db, {c.id: (c.frequency, cell.width_of(c)) for c in permitted}

    def _delivery(self, name: str, permit: _Permit) -> Exchange[None]:
        pause = 0.0
        try:
            if permit.radio is not None and permit.radio != (yield from self._radio()):
                log.warning("the caps %s are for %s as it was; put new ones", name, self._cell)
                permit.outdated = True
                return
            permit.result = yield from calls.put_permit(self._cell, name, permit.request)
            permit.stored_after = self._answers
            if permit.request.caps and permit.radio is None:
                permit.radio = yield from self._radio()
        except Unavailable:
            pass
        except Refused as refusal:
            if not isinstance(permit.result, Refused) and self.latest.get(name) is permit:
                log.warning("the permit %s of %s was refused: %s", name, self._cell, refusal)
            permit.result, pause = refusal, _AFTER_A_REFUSAL
            permit.outdated |= refusal.code == "conflict"
        permit.not_before = time.monotonic() + pause


def _is_over(permit: _Permit, cell: Cell) -> bool:
    return permit.result is not None and permit.has_ended(cell)
