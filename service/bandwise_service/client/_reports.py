"""What an agent has to tell the service, kept until the service is known to have it."""

import secrets
from collections import Counter
from collections.abc import Collection
from itertools import islice
from typing import Any

from bandwise import Invalid

Fields = dict[str, Any]

_MOST_AT_ONCE = 40_000
"""Collisions in one body; the service takes 50,000."""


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

    def add(self, slot: int | None, outcome: Fields) -> None:
        """`slot` is that of the answer that the caller holds, if it holds one."""
        previous = self.previous
        if slot is None:
            self.late.update(outcome["collisions"])  # Word of an earlier slot's, then.
        elif previous is None or previous["slot"] != slot:
            self.late.update(outcome["collisions"])
            self.previous = outcome | {"collisions": self._take(), "slot": slot}
            self._given, self.booked, self.unaccounted, self._refused = outcome, False, False, False
        elif self._refused:
            self._mend(previous, outcome)
        elif outcome != self._given:
            raise Invalid(f"slot {slot} was reported already, with another outcome")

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
        self.previous = kept | {
            "arrivals": kept["arrivals"] | outcome["arrivals"],
            "collisions": sorted(collisions.elements()),
            "delivered": kept["delivered"]
            if outcome["delivered"] is None
            else outcome["delivered"],
        }
        self._given, self._refused = outcome, False
