"""Keeping a database's limits on the channels that are in use at the same time.

Before a slot is decided, the most promising channels that fit the limits keep a cap, and the
others get none. Whatever the controller then does with the caps is within the limits.
"""

import math
from typing import NamedTuple

from bandwise._model.databases.arithmetic import Span, lowered
from bandwise._model.permits import JointLimits


class Candidate(NamedTuple):
    """`chance` is that of its being usable in this slot, before any reading."""

    span: Span
    cap: float
    gain: float
    chance: float

    def promise(self, power: float) -> float:
        return self.chance * self.span.width * math.log1p(self.gain * min(self.cap, power))


def caps_within(
    limits: JointLimits, candidates: dict[str, Candidate], max_power: float
) -> dict[str, float]:
    """The caps of the channels that may be used together."""
    chosen: dict[str, Candidate] = {}
    if _fit(limits, [candidate.span for candidate in candidates.values()]):
        chosen = candidates
    else:
        for name in _best_first(candidates, max_power):
            if _fit(limits, [candidates[name].span, *(each.span for each in chosen.values())]):
                chosen[name] = candidates[name]
    if not limits.shared_power or all(each.cap >= max_power for each in chosen.values()):
        return {name: each.cap for name, each in chosen.items()}
    return _sharing_the_lowest_cap(chosen, max_power)


def _best_first(candidates: dict[str, Candidate], power: float) -> list[str]:
    return sorted(candidates, key=lambda name: -candidates[name].promise(power))


def _fit(limits: JointLimits, spans: list[Span]) -> bool:
    total, contiguous = limits.total_width, limits.contiguous_width
    if total is not None and not Span(0, total).holds(Span(0, sum(s.width for s in spans))):
        return False
    run = None
    for span in sorted(spans):
        run = Span(run.low, max(run.high, span.high)) if run and run.touches(span) else span
        if contiguous is not None and not Span(0, contiguous).holds(Span(0, run.width)):
            return False
    return True


def _sharing_the_lowest_cap(chosen: dict[str, Candidate], max_power: float) -> dict[str, float]:
    """Equal parts of it, among as many of the best channels as carry the most."""
    names, lowest = _best_first(chosen, max_power), math.inf
    best: tuple[float, int, float] = (-1.0, 0, 0.0)
    for count, name in enumerate(names, 1):
        lowest = min(lowest, chosen[name].cap)
        each = lowered(lowest / count, 0)
        carried = sum(chosen[n].promise(min(each, max_power / count)) for n in names[:count])
        if carried > best[0]:
            best = (carried, count, each)
    return dict.fromkeys(names[: best[1]], best[2])
