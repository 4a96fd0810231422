"""What needs attention in a cell, with the cause that the controller recorded."""

from collections import defaultdict
from collections.abc import Iterator

from bandwise import CellProblem, CellReport, ChannelPermit
from bandwise_service._console.words import sentence

ENDING_SHARE, ENDING_SECONDS = 1 / 3, 3600.0
"""A permit is about to run out in the last third of its life, but no sooner than an hour before.
A CBRS permit of 200 s, renewed every 60 s, then warns only after two missed heartbeats."""

_NAMED = 3
_KINDS = {
    "wrong_units": "reports arrivals that cannot be right",
    "no_permit": "has no permit",
    "not_delivering": "delivers nothing",
    "closed": "is closed",
    "delay_not_held": "cannot hold its target delay",
    "permit_ending": "is about to lose its permit",
}
"""From worst to best."""
_LAPSES = {
    "void": "A resync or an import made it void, and it must be put again",
    "expired": "It has expired",
    "revoked": "It was revoked",
    "pending": "It has not begun yet",
    "missing": "None has been put",
    "not_covered": "The permits that are in force do not cover it",
}


def problems_of(report: CellReport) -> list[CellProblem]:
    """Worst first. Areas or channels with the same trouble share one entry."""
    found = [*_of_areas(report), *_of_permits(report)]
    return sorted(found, key=lambda problem: list(_KINDS).index(problem.kind))


def _said(noun: str, names: list[str], kind: str, because: str) -> str:
    others = ", ".join(names[1 : _NAMED + 1])
    others += f" and {len(names) - _NAMED - 1:,} more" * (len(names) > _NAMED + 1)
    same = f" The same goes for {others}." * bool(others)
    return f"{noun} {names[0]} {_KINDS[kind]}. {because}.{same}"


def _of_areas(report: CellReport) -> Iterator[CellProblem]:
    alike = defaultdict(list)
    for name, area in report.areas.items():
        if area.cause == "implausible_arrivals":
            alike["wrong_units", area.cause].append(name)
        elif area.status == "late":
            alike["delay_not_held", area.cause or "unknown"].append(name)
        elif area.status == "unserved":
            closed = area.closed_share > 0.5 and area.cause not in ("not_delivering", "no_outcomes")
            alike["closed" if closed else "not_delivering", area.cause or "unknown"].append(name)
    for (kind, cause), names in alike.items():
        because = sentence("areas", cause)
        if kind == "wrong_units" and (ratio := report.areas[names[0]].arrivals_over_demand):
            because = because.replace("Far more arrives than", f"It gets {ratio:,.0f} times what")
        yield CellProblem(kind, _said("Area", names, kind, because), cause, names[0])


def _of_permits(report: CellReport) -> Iterator[CellProblem]:
    lapsed, ending = defaultdict(list), {}
    for name, permitted in report.permitted.items():
        if permitted.seconds_left is None:
            lapsed[_lapse(report, name)].append(name)
        elif permitted.seconds_left < _warning_seconds(report, permitted):
            ending[name] = permitted.seconds_left
    for cause in filter(lapsed.__contains__, _LAPSES):
        detail = _said("Channel", lapsed[cause], "no_permit", _LAPSES[cause])
        yield CellProblem("no_permit", detail, cause)
    if names := sorted(ending, key=ending.__getitem__):
        left = ending[names[0]]
        when = (
            f"It runs out in {left:.0f} s" if left < 120 else f"It runs out in {left / 60:.0f} min"
        )
        yield CellProblem("permit_ending", _said("Channel", names, "permit_ending", when))


def _warning_seconds(report: CellReport, permitted: ChannelPermit) -> float:
    assert permitted.expires is not None
    issued = max(report.permits[name].issued for name in permitted.permits)
    return min(ENDING_SECONDS, ENDING_SHARE * (permitted.expires - issued).total_seconds())


def _lapse(report: CellReport, channel: str) -> str:
    """A revocation names no channels, so it is blamed only if no other permit names this one."""
    permits = report.permits.values()
    blamed = [permit for permit in permits if channel in permit.caps]
    blamed = blamed or [permit for permit in permits if not permit.caps]
    if not blamed:
        return "not_covered" if any(p.status == "valid" for p in permits) else "missing"
    status = max(blamed, key=lambda permit: permit.issued).status
    return status if status in _LAPSES else "not_covered"
