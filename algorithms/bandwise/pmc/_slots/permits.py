"""The permits that a cell holds, and what they allow at a given time.

Times are seconds since 1970. Whatever is in doubt counts against a permit.
"""

import functools
import math
from collections.abc import Iterator

import msgspec
from msgspec.structs import replace

from bandwise._model.cell import Cell
from bandwise._model.databases.arithmetic import lowered
from bandwise._model.permits import ChannelPermit, JointLimits, PermitReport, Source
from bandwise._model.times import Moment, as_time
from bandwise._model.units import STATED, stated

DELIVERY_SECONDS = 0.1
"""Allowed for an answer to reach the radio, before its slot begins."""
UNSTATED_SLOT_SECONDS = 1.0
"""How long a permit must last in a cell that states no `slot_length`."""
_CLOCK_NOISE = 1e-3
"""The two readings of a `Moment` are not taken at quite the same instant."""


class Window(msgspec.Struct, frozen=True, array_like=True):
    starts: float
    expires: float
    caps: dict[str, float]


class Permit(msgspec.Struct, frozen=True, array_like=True):
    issued: float
    rank: float  # A permit issued before this cannot replace it.
    content: bytes
    source: Source
    windows: tuple[Window, ...]  # In order, and never overlapping. Only PAWS gives several.
    joint_limits: JointLimits | None
    note: str | None
    gain_db: float  # The antenna gain that the caps are right for.
    lag: float = 0.0  # How far the clock is known to have fallen behind.
    reached: float = 0.0  # The latest time that a clock showed before it stepped back.
    void: bool = False
    reread: bool = False  # The cell has changed, so the database's answer may allow more.

    def during(self, now: float, seconds: float) -> list[Window]:
        """The windows that a slot may fall in. The true time lies within `lag` after `now`."""
        end = now + self.lag + seconds
        return [w for w in self.windows if w.starts < end and w.expires > now]

    def caps(self, now: float, seconds: float) -> dict[str, float]:
        """The caps that last through a slot that begins now."""
        covered, windows = now, self.during(now, seconds)
        for window in windows:
            if window.starts > covered:
                return {}
            covered = window.expires
        if self.void or covered < now + self.lag + seconds:
            return {}
        caps = windows[0].caps
        for window in windows[1:]:
            caps = {c: min(cap, window.caps[c]) for c, cap in caps.items() if c in window.caps}
        return caps

    def is_over(self, now: float) -> bool:
        return not self.windows or self.windows[-1].expires <= now + self.lag

    def lasts_until(self, channel: str, now: float) -> float:
        for window in self.windows:
            if window.starts <= now < window.expires and channel in window.caps:
                now = window.expires
        return now


class Permits(msgspec.Struct, frozen=True, array_like=True):
    """`forgotten` is the highest rank of those that were dropped to make room."""

    held: dict[str, Permit] = {}
    forgotten: float = -1.0

    def trusted(self) -> dict[str, float]:
        """When each was issued, but for those that the agent should put again."""
        return {name: p.issued for name, p in self.held.items() if not (p.void or p.reread)}

    def caps(self, now: float, seconds: float) -> dict[str, float]:
        """Each permitted channel's lowest cap. A void permit still limits what others allow."""
        lowest: dict[str, float] = {}
        for permit in self.held.values():
            for channel, cap in permit.caps(now, seconds).items():
                lowest[channel] = min(cap, lowest.get(channel, cap))
        for permit in self.held.values():
            for window in permit.during(now + permit.lag, seconds) if lowest else ():
                for channel in window.caps.keys() & lowest.keys():
                    lowest[channel] = min(lowest[channel], window.caps[channel])
        return lowest

    def voided(self) -> "Permits":
        """A revocation stays as it is: there is nothing in it to doubt."""
        if all(permit.void or not permit.windows for permit in self.held.values()):
            return self
        held = {name: replace(p, void=bool(p.windows)) for name, p in self.held.items()}
        return replace(self, held=held)

    def aged(self, last: Moment | None, now: Moment) -> "Permits":
        """Take any step back of the clock, since the `last` call, off each permit's life.

        One clock's steps add up. Two clocks that disagree would look like a step at each change
        from one to the other, so there only the widest difference counts.
        """
        if last is None or not self.held:
            return self
        step, same = last.seconds - now.seconds, last.clock == now.clock
        if same and now.steady is not None and last.steady is not None:
            measured = step + now.steady - last.steady
            step = measured if measured > _CLOCK_NOISE else step
        if step <= 0:
            return self
        held = {}
        for name, permit in self.held.items():
            reached = max(permit.reached, last.seconds)
            lag = max(permit.lag + (step if same else 0), reached - now.seconds)
            held[name] = replace(permit, lag=lag, reached=reached)
        return replace(self, held=held)

    def carried(self, old: Cell, new: Cell) -> "Permits":
        """Under a new configuration. No cap rises, and a channel that has moved loses its own."""
        if not self.held:
            return self
        before, after = dict(places(old)), dict(places(new))
        if before == after and old.antenna_gain_db == new.antenna_gain_db:
            return self
        kept = {name for name, place in after.items() if before.get(name) == place}
        held = {name: _carried(p, kept, new.antenna_gain_db) for name, p in self.held.items()}
        return replace(self, held=held)

    def reports(self, cell: Cell, now: Moment | None) -> dict[str, PermitReport]:
        return {name: report_of(self.held[name], cell, now) for name in sorted(self.held)}

    def permitted(self, cell: Cell, now: Moment | None) -> dict[str, ChannelPermit]:
        found = {channel.id: ChannelPermit() for channel in cell.channels if channel.needs_permit}
        if now is None or not found:
            return found
        time, seconds = now.seconds, slot_reach(cell)
        lowest = self.caps(time, seconds)
        for name, permit in sorted(self.held.items()):
            for channel in permit.caps(time, seconds):
                entry, ends = found[channel], permit.lasts_until(channel, time)
                entry.permits.append(name)
                if (left := ends - time - permit.lag) > (entry.seconds_left or 0):
                    entry.cap, entry.expires = lowest[channel], as_time(ends)
                    entry.seconds_left = round(left, 3)
        return found


def slot_reach(cell: Cell) -> float:
    """The seconds from a call to the latest end of its slot."""
    length = cell.slot_length
    return UNSTATED_SLOT_SECONDS if length is None else _seconds(length) + DELIVERY_SECONDS


@functools.lru_cache
def _seconds(slot_length: str) -> float:
    return stated(slot_length, STATED["slot_length"])


def report_of(permit: Permit, cell: Cell, now: Moment | None) -> PermitReport:
    report = PermitReport({}, None, as_time(permit.issued), permit.source, "revoked")
    report.note, report.joint_limits = permit.note, permit.joint_limits
    if not permit.windows:
        return report
    time, seconds = math.inf if now is None else now.seconds, slot_reach(cell)
    ahead = [window for window in permit.windows if window.expires > time + permit.lag]
    window = ahead[0] if ahead else permit.windows[-1]
    report.caps, report.expires = dict(window.caps), as_time(window.expires)
    if not ahead or ahead[-1].expires < time + permit.lag + seconds:
        report.status = "expired"
    elif permit.void:
        report.status = "void"
    elif permit.caps(time, seconds):
        report.status, report.seconds_left = "valid", round(window.expires - time - permit.lag, 3)
    else:
        coming = next((each for each in ahead if each.starts > time), window)
        report.status, report.caps = "pending", {}
        report.note = f"its next schedule starts at {as_time(coming.starts):%Y-%m-%dT%H:%M:%SZ}"
    return report


def places(cell: Cell) -> Iterator[tuple[str, tuple[float | None, float | None]]]:
    """The frequency and width of each channel that needs a permit."""
    for channel in cell.channels:
        if channel.needs_permit:
            yield channel.id, (channel.frequency, cell.width_of(channel))


def _carried(permit: Permit, kept: set[str], gain_db: float | None) -> Permit:
    from_database = permit.source != "caps"
    if from_database and gain_db is None:
        kept = set()
    rise = max((gain_db or 0.0) - permit.gain_db, 0.0)
    windows = []
    for window in permit.windows:
        caps = {c: lowered(w, rise) if rise else w for c, w in window.caps.items() if c in kept}
        windows += [replace(window, caps=caps)] if caps else []
    changed = tuple(windows) != permit.windows
    return replace(
        permit,
        windows=tuple(windows),
        gain_db=permit.gain_db + rise,
        note="the cell's channels or antenna changed after it was put" if changed else permit.note,
        reread=from_database,
    )
