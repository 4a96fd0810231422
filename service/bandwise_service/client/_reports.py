"""What an agent has to tell the service, kept until the service is known to have it."""

import secrets
from collections import Counter
from collections.abc import Collection
from itertools import islice
from typing import Any

from bandwise import Invalid, PlanAnswer

Fields = dict[str, Any]

_MOST_AT_ONCE = 40_000
"""Collisions in one body; the service takes 50,000."""


STREAM_FIELDS = ("ongoing", "revenue")


class _Unbooked:
    """Streams go on in a fallback slot, of which the service keeps no record.

    So their packets and money are added to the outcome of the next slot that has an answer.
    """

    def __init__(self) -> None:
        self._sums: dict[str, dict[str, float]] = {field: {} for field in STREAM_FIELDS}
        self.latest: Fields = {}  # This slot's, which a second report replaces.

    def end_slot(self) -> None:
        for field, sums in self._sums.items():
            for area, amount in self.latest.get(field, {}).items():
                sums[area] = sums.get(area, 0.0) + amount
        self.latest = {}

    def added_to(self, outcome: Fields, answer: PlanAnswer) -> Fields:
        ongoing, revenue = (dict(outcome.get(field, {})) for field in STREAM_FIELDS)
        for area, money in self._sums["revenue"].items():
            if area not in revenue:  # The service would have charged this slot's at its price.
                joined = outcome["arrivals"].get(area, 0.0) * answer.admit.get(area, False)
                revenue[area] = answer.prices.get(area, 0.0) * (joined + ongoing.get(area, 0.0))
            revenue[area] += money
        for area, packets in self._sums["ongoing"].items():
            ongoing[area] = ongoing.get(area, 0.0) + packets
        both = zip(STREAM_FIELDS, (ongoing, revenue), strict=True)
        return outcome | {field: amounts for field, amounts in both if amounts}


class Reports:
    """`previous` is the last acted slot's outcome. Once sent it never changes, unless refused."""

    def __init__(self, cautious: bool) -> None:
        self.previous: Fields | None = None
        self.booked = True  # The service has `previous`.
        self.unaccounted = cautious  # There may be collisions that the service never heard of.
        self.late: Counter[str] = Counter()  # Collisions that `previous` does not carry.
        self.parcel: tuple[int, list[str]] | None = None  # Late ones sent apart, unconfirmed.
        self._given: Fields = {}  # The outcome as the caller gave it.
        self._refused = False
        self._unbooked: _Unbooked | None = None
        self._carried: tuple[_Unbooked, PlanAnswer] | None = None  # What `previous` includes.

    def end_slot(self) -> None:
        if self._unbooked:
            self._unbooked.end_slot()

    def add(self, answer: PlanAnswer | None, outcome: Fields) -> None:
        """`answer` is the one that the caller acted on, if there was one."""
        previous = self.previous
        if answer is None:
            self.late.update(outcome["collisions"])  # Word of an earlier slot's, then.
            if "ongoing" in outcome or "revenue" in outcome:
                self._unbooked = self._unbooked or _Unbooked()
                self._unbooked.latest = outcome
        elif previous is None or previous["slot"] != answer.slot:
            if outcome["collisions"]:
                self.late.update(outcome["collisions"])
            self._carried = (self._unbooked, answer) if self._unbooked else None
            self._unbooked = None
            self.previous = self._whole(outcome) | {"collisions": self._take(), "slot": answer.slot}
            self._given, self.booked, self.unaccounted, self._refused = outcome, False, False, False
        elif self._refused:
            self._mend(previous, outcome)
        elif outcome != self._given:
            raise Invalid(f"slot {answer.slot} was reported already, with another outcome")

    def refuse(self, field: str, unknown: list[str], leased: Collection[str]) -> None:
        """The service does not know these ids in a field of `previous`. Keep all the rest."""
        assert self.previous is not None
        part = self.previous[field]
        if field == "collisions":
            part = [name for name in part if name not in unknown]
            # A leased channel has no primary user. Any other name may be a slip for one that has.
            self.unaccounted |= not set(unknown) <= set(leased)
        else:
            part = {area: packets for area, packets in part.items() if area not in unknown}
        self.previous, self._refused = self.previous | {field: part}, True

    def leave_out(self, field: str) -> None:
        """The service is too old to know this field of `previous`. Keep all the rest."""
        assert self.previous is not None
        self.previous = {name: part for name, part in self.previous.items() if name != field}

    def sending(self) -> Fields | None:
        self._refused = False  # From now on it may have been booked as it is.
        return self.previous

    def abandon(self, sound: bool) -> None:
        """`previous` can never be booked, but its collisions, if `sound`, must still be counted."""
        if self.previous is not None and sound:
            self.late.update(self.previous["collisions"])
        self.previous, self.booked, self.unaccounted = None, True, True

    def next_parcel(self) -> tuple[int, list[str]] | None:
        if self.parcel is None and self.late:
            self.parcel = (secrets.randbits(53), self._take())
        return self.parcel

    def refuse_parcel(self, unknown: list[str], leased: Collection[str]) -> None:
        assert self.parcel is not None
        self.late.update(name for name in self.parcel[1] if name not in unknown)
        self.unaccounted |= not set(unknown) <= set(leased)
        self.parcel = None

    def _whole(self, outcome: Fields) -> Fields:
        return self._carried[0].added_to(outcome, self._carried[1]) if self._carried else outcome

    def _take(self) -> list[str]:
        if not self.late:
            return []
        taken = sorted(islice(self.late.elements(), _MOST_AT_ONCE))
        self.late -= Counter(taken)
        return taken

    def _mend(self, kept: Fields, outcome: Fields) -> None:
        """A second report adds to what was kept: it may be a correction, or just an empty one."""
        collisions: Counter[str] = Counter(kept["collisions"]) | Counter(outcome["collisions"])
        if len(outcome["collisions"]) >= len(self._given["collisions"]):
            self.unaccounted = False
        whole = self._whole(outcome)
        corrected = {
            field: kept.get(field, {}) | {area: whole[field][area] for area in outcome[field]}
            for field in ("arrivals", *STREAM_FIELDS)
            if field in outcome
        }
        self.previous = kept | outcome | corrected | {"collisions": sorted(collisions.elements())}
        self._given, self._refused = outcome, False
