"""Permits as a spectrum database gives them: granted, suspended and ended."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from bandwise._model.errors import Invalid
from bandwise._model.schema import Amount, Count, Id, Schema
from bandwise._support.jit import Flags, Floats, Ints
from bandwise.pmc._layout import Layout


class Period(Schema):
    """The slots from `from_slot` up to, but not including, `until_slot`; or without end."""

    from_slot: Count = 0
    until_slot: Count | None = None

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.until_slot is not None and self.until_slot <= self.from_slot:
            raise Invalid("must be later than from_slot", field="until_slot")
        return self

    def covers(self, slot: int) -> bool:
        return self.from_slot <= slot and (self.until_slot is None or slot < self.until_slot)


class Permit(Period):
    """It allows `caps` in its period, except while it is `suspended`."""

    caps: Annotated[dict[Id, Amount], Field(min_length=1)]
    suspended: Annotated[list[Period], Field(max_length=1000)] = []

    def turns(self) -> list[int]:
        """The slots at which it comes into force and goes out of it, in turn."""
        edges = {s for p in (self, *self.suspended) for s in (p.from_slot, p.until_slot)}
        turns: list[int] = []
        for slot in sorted(edge for edge in edges if edge is not None):
            holds = self.covers(slot) and not any(p.covers(slot) for p in self.suspended)
            if holds != len(turns) % 2:
                turns.append(slot)
        return turns


class PermitChange(NamedTuple):
    """A permit as it stands from this slot on. Empty `caps` mean that it is suspended or ended.

    It expires after `slots` slots, counting this one; None if it has no end or allows nothing.
    """

    caps: dict[str, float]
    slots: int | None


class Permits:
    def __init__(self, permits: Mapping[str, Permit], layout: Layout) -> None:
        self._needed = layout.channels["needs_permit"].copy()
        self._schedule: list[tuple[Ints, Floats]] = []
        self.changes: dict[int, dict[str, PermitChange]] = defaultdict(dict)  # By slot and name.
        for name, permit in permits.items():
            turns = permit.turns()
            caps = [permit.caps.get(channel, np.inf) for channel in layout.channel_ids]
            self._schedule.append((np.array(turns, np.int64), np.array(caps)))
            for slot in turns[::2]:
                left = None if permit.until_slot is None else permit.until_slot - slot
                self.changes[slot][name] = PermitChange(dict(permit.caps), left)
            for slot in turns[1::2]:
                self.changes[slot][name] = PermitChange({}, None)

    def draw(self, slots: Ints) -> Floats:
        """By slot and channel, the lowest cap in force; infinite where there is none."""
        lowest = np.full((len(slots), len(self._needed)), np.inf)
        for turns, caps in self._schedule:
            holds = np.searchsorted(turns, slots, "right") % 2 == 1
            np.minimum(lowest, caps, out=lowest, where=holds[:, None])
        return lowest

    def allowed(self, caps: Floats) -> Floats:
        """The most power that `caps`, from `draw`, allow on each channel."""
        return np.where(self._needed & (caps == np.inf), 0.0, caps)

    def exceeded(self, caps: Floats, power: Floats) -> Flags:
        """The channels that had power with no permit, or above their cap."""
        return power > self.allowed(caps)
