"""What an agent must remember from slot to slot, with no input or output of its own."""

import time
from collections.abc import Collection, Mapping
from math import isfinite
from typing import Any, TypedDict, TypeVar

from bandwise import Cell, Invalid, OutcomeRequest
from bandwise_service.client import _calls as calls
from bandwise_service.client._answers import Allocated, Outcome, Plan, Step
from bandwise_service.client._leases import Leases
from bandwise_service.client._permits import Deliver, Permits
from bandwise_service.client._reports import STREAM_FIELDS, Reports
from bandwise_service.client._wire import Exchange, Refused, Unavailable, ask

A = TypeVar("A", Plan, Step)


class Observed(TypedDict, total=False):
    """The fields of `plan` that are the caller's to give. NumPy arrays will do for lists."""

    market: Mapping[str, str]
    gains: Mapping[str, Collection[float]]
    gains_db: Mapping[str, Collection[float]]
    lease_price: float | Mapping[str, float]
    blocked: Collection[str]
    power_caps: Mapping[str, float]
    backlog: Mapping[str, float]
    previous_idle: Mapping[str, bool]


class Sensed(TypedDict):
    technology: str
    idle: Mapping[str, bool]


class Session:
    def __init__(self, name: str, cautious: bool, deliver: Deliver) -> None:
        self.cell: Cell | None = None
        self.last_error: Unavailable | None = None
        self.name, self._path, self._cautious = name, calls.path_of("cell", name), cautious
        self._version: int | None = None
        self._last = -1  # The highest slot that anyone is known to have used.
        self._acting: Plan | Step | None = None  # The answer that the caller holds.
        self._reported: Plan | Step | None = None  # The last one whose outcome it gave.
        self._asked = 0.0  # When that slot was asked for.
        self._silent = False  # It got no allocation for that slot.
        self._reports = Reports(cautious)
        self._unused_since: int | None = None
        self._news: Refused | None = None  # A `config_changed` that the caller has yet to see.
        self.permits, self._leases = Permits(name, deliver), Leases()

    def resume(self) -> Exchange[Cell]:
        cell, version = yield from calls.get_cell(self.name)
        report = yield from calls.state(self.name)
        self._configure(cell, version)
        self._leases.resume(report)
        self._last = max(self._last, -1 if report.last_slot is None else report.last_slot)
        return cell

    def _configure(self, cell: Cell, version: int) -> None:
        self.cell, self._version = cell, version
        self._leases.configure(cell)

    def plan(self, slot: int | None, observed: Mapping[str, Any]) -> Exchange[Plan]:
        answer = yield from self._open("plan", Plan, slot, observed)
        self._silent = True
        self.permits.catch_up(self.cell)
        return answer or Plan(*self._closed(slot), fallback=True)

    def step(self, slot: int | None, observed: Mapping[str, Any]) -> Exchange[Step]:
        answer = yield from self._open("step", Step, slot, observed)
        self._silent = False
        self.permits.catch_up(self.cell)
        self.keep_to_permits(answer)
        return answer or Step(*self._closed(slot), [], None, fallback=True)

    def allocation(self, idle: Mapping[str, bool]) -> Exchange[Allocated]:
        answer = yield from self._follow("allocation", Allocated, {"idle": idle})
        self._silent &= answer is None
        self.keep_to_permits(answer)
        return answer or Allocated(self._last, [], None, fallback=True)

    def keep_to_permits(self, answer: object) -> None:
        """Take out of an answer the powers that the latest permits no longer allow."""
        if self.permits.latest and self.cell and isinstance(answer, Step | Allocated):
            answer.allocations = self.permits.within_limits(
                answer.allocations, self.cell, self._asked
            )

    def report(
        self,
        arrivals: Mapping[str, float],
        collisions: Collection[str],
        delivered: Mapping[str, float] | None = None,
        ongoing: Mapping[str, float] | None = None,
        revenue: Mapping[str, float] | None = None,
    ) -> None:
        if self._silent and delivered is None:
            delivered = {}
        fields = {"arrivals": arrivals, "collisions": list(collisions), "delivered": delivered}
        if ongoing is not None or revenue is not None:
            fields |= {"ongoing": ongoing, "revenue": revenue}
        # Checked and copied now: the body must not change between its repeats.
        checked = OutcomeRequest.read(fields)
        # With no nulls, as an older service refuses even those in a field that it lacks.
        outcome = {name: part for name, part in checked.__dict__.items() if part is not None}
        self._reports.add(self._acting, outcome)
        self._reported = self._acting or self._reported

    def outcome(self) -> Exchange[Outcome]:
        """Hand over all that was reported, also in a fallback slot: no other slot may follow."""
        reports, answer = self._reports, None
        try:
            if (self._acting is not None or not reports.booked) and (sent := reports.sending()):
                answer = yield from self._close(sent)
            yield from self._send_late()
        except Unavailable as error:
            self.last_error = error
        if answer is None or self._acting is None or answer.slot != self._acting.slot:
            return Outcome(self._last, 0.0, 0.0, 0.0, {}, {}, fallback=True)
        return answer

    def _close(self, previous: dict[str, Any]) -> Exchange[Outcome | None]:
        body = {name: value for name, value in previous.items() if name != "slot"}
        try:
            answer = yield from ask(
                "POST", f"{self._path}/slots/{previous['slot']}/outcome", Outcome, body
            )
        except Refused as refusal:
            if refusal.code in ("stale_slot", "out_of_step"):
                return None
            self._note_refused(refusal)
            raise
        self._reports.booked = True
        return answer

    def _send_late(self) -> Exchange[None]:
        while parcel := self._reports.next_parcel():
            path, body = f"{self._path}/collisions/{parcel[0]}", {"collisions": parcel[1]}
            try:
                yield from ask("POST", path, dict[str, int], body)
            except Refused as refusal:
                self._reports.refuse_parcel(refusal.unknown, self._leased())
                if refusal.status == 404:
                    return  # An older service: they go with the next slot's outcome.
                raise
            self._reports.parcel = None

    def _note_refused(self, refusal: Refused) -> bool:
        """Keep what is sound in a refused outcome, and let the caller report that slot again."""
        field = (refusal.field or "").removeprefix("previous.")
        if refusal.unknown and field in ("arrivals", "collisions", "delivered", *STREAM_FIELDS):
            self._reports.refuse(field, refusal.unknown, self._leased())
            self._acting = self._reported
            return True
        if field in STREAM_FIELDS:
            self._reports.leave_out(field)
            return True
        return False

    def _leased(self) -> list[str]:
        return [c.id for c in self.cell.channels if c.band == "leasing"] if self.cell else []

    def _open(
        self, call: str, kind: type[A], slot: int | None, observed: Mapping[str, Any]
    ) -> Exchange[A | None]:
        # JSON would turn it into null, and the standing price would be paid.
        if isinstance(price := {**observed}.get("lease_price"), float) and not isfinite(price):
            raise Invalid(
                "must be finite; block a channel that is not on offer", field="lease_price"
            )
        self._acting, self._asked = None, time.time()
        self._reports.end_slot()
        try:
            if self._news is not None:
                yield from self._break_news()
            if self.cell is None:
                yield from self.resume()
            if self._reports.parcel:
                yield from self._send_late()
            # A slot that was used before, perhaps by this agent's last life, is never claimed:
            # calling it unused would wipe out its collisions.
            while slot is None or slot > self._last:
                if answer := (yield from self._try(call, kind, slot, observed)):
                    return answer
            self.last_error = Unavailable(f"slot {slot} was not sent: {self._last} is used already")
        except Unavailable as error:
            self.last_error = error
        return None

    def _break_news(self) -> Exchange[None]:
        """Until the new configuration has been read and the caller told, no slot goes out."""
        self._configure(*(yield from calls.get_cell(self.name)))
        news, self._news = self._news, None
        assert news is not None
        raise news

    def _try(
        self, call: str, kind: type[A], slot: int | None, observed: Mapping[str, Any]
    ) -> Exchange[A | None]:
        last, unused = self._last, self._unused_since
        reports = self._reports
        number, previous = last + 1 if slot is None else slot, reports.sending()
        kept = {"previous": previous, "unused_since": unused, "config_version": self._version}
        given = {**observed, **kept, "resync": reports.unaccounted or None}
        if reports.late:
            given["blocked"] = self._with_resting(observed.get("blocked"))
        if self.permits.latest and (limits := self.permits.limits(self.cell)):
            own = observed.get("power_caps") or {}
            given["power_caps"] = {**own, **{c: min(own.get(c, w), w) for c, w in limits.items()}}
        # Noted before sending, so that it holds however the call ends.
        self._last, self._unused_since = number, number if unused is None else unused
        try:
            body = {name: value for name, value in given.items() if value is not None}
            answer = yield from ask("POST", f"{self._path}/slots/{number}/{call}", kind, body)
        except Refused as refusal:
            self._last, self._unused_since = last, unused
            if previous and (refusal.field or "").partition(".")[0] == "previous":
                if not self._note_refused(refusal):
                    reports.abandon(sound=refusal.field != "previous.collisions")
                if refusal.status == 409:
                    return None
            elif refusal.code in ("stale_slot", "conflict"):
                self._last = max(number, refusal.last_slot or 0)
                return None
            elif refusal.code == "config_changed":
                self._news = refusal
                yield from self._break_news()
            raise
        if answer.slot != number:
            raise Unavailable(f"the answer is for slot {answer.slot}, not {number}")
        self._acting, self._unused_since, self.last_error = answer, None, None
        reports.booked, reports.unaccounted = True, self._cautious
        self.permits.note(answer.permits)
        self._leases.note(answer)
        return answer

    def _with_resting(self, blocked: Collection[str] | None) -> list[str]:
        """A channel rests until the service has counted its collisions."""
        sensed = {channel.id for channel in self.cell.sensing_channels} if self.cell else set()
        return sorted(
            sensed.intersection(self._reports.late).union(() if blocked is None else blocked)
        )

    def _follow(self, call: str, kind: type[Any], body: object) -> Exchange[Any]:
        if self._acting is None:
            return None
        slot = self._acting.slot
        try:
            answer = yield from ask("POST", f"{self._path}/slots/{slot}/{call}", kind, body)
        except Unavailable as error:
            self.last_error = error
            return None
        except Refused as refusal:
            if refusal.code not in ("stale_slot", "out_of_step"):
                raise
            return None
        return answer if answer.slot == slot else None

    def _closed(
        self, slot: int | None
    ) -> tuple[int, dict[str, float], dict[str, bool], dict[str, str], list[str]]:
        areas = self.cell.areas if self.cell else []
        prices = {area.id: max(curve.max_price for curve in area.demand.values()) for area in areas}
        slot = self._last if slot is None else slot
        return slot, prices, dict.fromkeys(prices, False), {}, self._leases.held(slot)
