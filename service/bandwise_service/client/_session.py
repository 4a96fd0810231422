"""What an agent must remember from slot to slot, with no input or output of its own."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any, TypedDict, TypeVar

from bandwise import Cell, Invalid, OutcomeRequest
from bandwise_service.client import _calls as calls
from bandwise_service.client._answers import Allocated, Outcome, Plan, Step
from bandwise_service.client._wire import Exchange, Refused, Unavailable, ask

A = TypeVar("A", Plan, Step)


class Observed(TypedDict, total=False):
    """The fields of `plan` that are the caller's to give. NumPy arrays will do for lists."""

    market: Mapping[str, str]
    gains: Mapping[str, Collection[float]]
    gains_db: Mapping[str, Collection[float]]
    lease_price: float | Mapping[str, float]
    blocked: Collection[str]
    backlog: Mapping[str, float]
    previous_idle: Mapping[str, bool]


class Sensed(TypedDict):
    technology: str
    idle: Mapping[str, bool]


class Session:
    def __init__(self, name: str, cautious: bool) -> None:
        self.cell: Cell | None = None
        self._name, self._path, self._cautious = name, calls.path_of("cell", name), cautious
        self._version: int | None = None
        self._last = -1  # The highest slot that anyone is known to have used.
        self._acting: int | None = None  # The slot whose answer the caller holds.
        self._silent = False  # It got no allocation for that slot.
        self._previous: dict[str, Any] | None = None
        self._reported: dict[str, Any] = {}  # That outcome as the caller gave it.
        self._late: Counter[str] = Counter()  # Collisions reported while no slot was held.
        self._unused_since: int | None = None
        self._unaccounted = cautious  # There may be collisions that the service never heard of.

    def resume(self) -> Exchange[Cell]:
        cell, version = yield from calls.get_cell(self._name)
        last = (yield from calls.state(self._name)).last_slot
        self.cell, self._version = cell, version
        self._last = max(self._last, -1 if last is None else last)
        return cell

    def plan(self, slot: int | None, observed: Mapping[str, Any]) -> Exchange[Plan]:
        answer = yield from self._open("plan", Plan, slot, observed)
        self._silent = True
        return answer or Plan(*self._closed(slot), fallback=True)

    def step(
        self, slot: int | None, sensing: Sensed | None, observed: Mapping[str, Any]
    ) -> Exchange[Step]:
        answer = yield from self._open("step", Step, slot, {**observed, "sensing": sensing})
        self._silent = False
        return answer or Step(*self._closed(slot), [], None, fallback=True)

    def allocation(self, idle: Mapping[str, bool]) -> Exchange[Allocated]:
        answer = yield from self._follow("allocation", Allocated, {"idle": idle})
        self._silent &= answer is None
        return answer or Allocated(self._last, [], None, fallback=True)

    def report(
        self,
        arrivals: Mapping[str, float],
        collisions: Collection[str],
        delivered: Mapping[str, float] | None,
    ) -> dict[str, Any]:
        if self._silent and delivered is None:
            delivered = {}
        fields = {"arrivals": arrivals, "collisions": list(collisions), "delivered": delivered}
        # Checked and copied now: the body must not change between its repeats.
        outcome = dict(OutcomeRequest.read(fields))
        if self._acting is None:
            self._late += Counter(set(outcome["collisions"]))  # Word of an earlier slot's, then.
            return outcome
        if self._previous is None or self._previous["slot"] != self._acting:
            self._reported, self._unaccounted = outcome, False
            # A slot's report can name a channel only once, so any surplus waits again.
            self._late += Counter(set(outcome["collisions"]))
            self._previous = outcome | {"collisions": sorted(self._late), "slot": self._acting}
            self._late -= Counter(self._late.keys())
        elif outcome != self._reported:
            raise Invalid(f"slot {self._acting} was reported already, with another outcome")
        return outcome | {"collisions": self._previous["collisions"]}

    def outcome(self, outcome: dict[str, Any]) -> Exchange[Outcome]:
        answer = yield from self._follow("outcome", Outcome, outcome)
        return answer or Outcome(self._last, 0.0, 0.0, 0.0, {}, {}, fallback=True)

    def _open(
        self, call: str, kind: type[A], slot: int | None, observed: Mapping[str, Any]
    ) -> Exchange[A | None]:
        self._acting = None
        try:
            if self.cell is None:
                yield from self.resume()
            # A slot that was used before, perhaps by this agent's last life, is never claimed:
            # calling it unused would wipe out its collisions.
            while slot is None or slot > self._last:
                if answer := (yield from self._try(call, kind, slot, observed)):
                    return answer
        except Unavailable:
            pass
        return None

    def _try(
        self, call: str, kind: type[A], slot: int | None, observed: Mapping[str, Any]
    ) -> Exchange[A | None]:
        number, last, unused = (
            self._last + 1 if slot is None else slot,
            self._last,
            self._unused_since,
        )
        kept = {"previous": self._previous, "unused_since": unused, "config_version": self._version}
        given = {**observed, **kept, "resync": self._unaccounted or None}
        # Noted before sending, so that it holds however the call ends.
        self._last, self._unused_since = number, number if unused is None else unused
        try:
            body = {name: value for name, value in given.items() if value is not None}
            answer = yield from ask("POST", f"{self._path}/slots/{number}/{call}", kind, body)
        except Refused as refusal:
            self._last, self._unused_since = last, unused
            if (refusal.field or "").startswith(
                ("previous.", "previous[")
            ) or refusal.field == "previous":
                # It can never be accepted, and its collisions must not go uncounted.
                self._previous, self._unaccounted = None, True
                if refusal.status == 409:
                    return None
            elif refusal.code in ("stale_slot", "conflict"):
                self._last = max(number, refusal.last_slot or 0)
                return None
            elif refusal.code == "config_changed":
                self.cell = None
                yield from self.resume()
            raise
        if answer.slot != number:
            raise Unavailable(f"the answer is for slot {answer.slot}, not {number}")
        self._acting, self._unused_since, self._unaccounted = number, None, self._cautious
        return answer

    def _follow(self, call: str, kind: type[Any], body: object) -> Exchange[Any]:
        if self._acting is None:
            return None
        try:
            answer = yield from ask("POST", f"{self._path}/slots/{self._acting}/{call}", kind, body)
        except Unavailable:
            return None
        except Refused as refusal:
            if refusal.code not in ("stale_slot", "out_of_step"):
                raise
            return None
        return answer if answer.slot == self._acting else None

    def _closed(
        self, slot: int | None
    ) -> tuple[int, dict[str, float], dict[str, bool], dict[str, str], list[str]]:
        areas = self.cell.areas if self.cell else []
        prices = {area.id: max(curve.max_price for curve in area.demand.values()) for area in areas}
        return self._last if slot is None else slot, prices, dict.fromkeys(prices, False), {}, []
