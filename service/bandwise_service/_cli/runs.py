"""The summary of a simulated, replayed or demonstrated run."""

from typing import TYPE_CHECKING, Any

from bandwise import Cell
from bandwise_service._cli import terms

if TYPE_CHECKING:
    from bandwise.simulation import Estimate, Run

Rows = list[tuple[str, str]]

_BURSTS_FOR_A_RATIO = 5
"""A ratio to tolerance says little until the tolerance allows far more than the burst does."""
_LISTED_AREAS = 12
_NEARLY_ALL = 0.95
"""Of the packets sold. A queue that keeps more than the rest is growing, or the run is short."""
NO_BOUND = "none: a recording has no probabilities to bound the profit with"
_SHORT_DELAY, _LONG_DELAY, _LOW_SHARE = 3.0, 100.0, 0.95


def run_fields(run: "Run") -> dict[str, Any]:
    cell = run.cell
    fields: dict[str, Any] = {
        "policy": run.policy or cell.policy,
        "v": None if run.policy else cell.v,
        "target_delay": None if run.policy else cell.target_delay,
        "slots": run.slots,
    }
    for name in ("profit_per_slot", "mean_backlog", "mean_delay_slots"):
        fields[name], fields[f"{name}_ci95"] = getattr(run, name)
    if cell.slot_seconds:
        fields["profit_per_hour"] = run.profit_per_slot.mean * 3600 / cell.slot_seconds
        fields["mean_delay_seconds"] = run.mean_delay_slots.mean * cell.slot_seconds
        fields["tolerances_per_hour"] = {
            c.id: (c.collision_tolerance or 0) * 3600 / cell.slot_seconds
            for c in cell.sensing_channels
        }
    areas = {
        name: area._asdict()
        | dict(
            zip(("mean_delay_slots", "mean_delay_slots_ci95"), area.mean_delay_slots, strict=True)
        )
        for name, area in run.areas.items()
    }
    return fields | {
        "currency": cell.currency,
        "areas": areas,
        "worst_collision_ratio": run.worst_collision_ratio,
        "collisions": run.collisions,
        "channels_over_budget": run.over_budget,
        "allowed_for_late_reports": run.lateness,
        "delivered_share": delivered_share(run),
        "unpermitted_slots": run.unpermitted,
    }


def bound_fields(bound: "Estimate | None", seed: int, assumed: list[str]) -> dict[str, Any]:
    mean, error = bound or (None, None)
    fields = {"seed": seed, "profit_bound": mean, "profit_bound_ci95": error, "assumed": assumed}
    return fields | ({} if bound else {"no_bound": NO_BOUND})


def scaled(estimate: "Estimate", unit: terms.Unit) -> str:
    mean, error = estimate
    return str(type(estimate)(mean * unit.factor, error and error * unit.factor))


def in_unit(estimate: "Estimate", unit: terms.Unit) -> str:
    return f"{scaled(estimate, unit)} {unit.name}"


def delivered_share(run: "Run") -> float:
    """The share of the packets sold that were delivered by the end."""
    sold = sum(area.arrivals for area in run.areas.values())
    return sum(area.delivered for area in run.areas.values()) / sold if sold else 1.0


def unsent_warning(run: "Run") -> str | None:
    if (share := delivered_share(run)) >= _NEARLY_ALL:
        return None
    return (
        f"{1 - share:.0%} of the packets sold were dropped, or still waiting at the end. "
        "They count in the profit all the same"
    )


def collision_rate(cell: Cell, each_slot: float) -> str:
    if cell.slot_seconds:
        return f"{terms.figure(each_slot * 3600 / cell.slot_seconds)} an hour"
    return f"{each_slot:.3g} a slot"


def tolerances(cell: Cell, share: float = 1.0) -> str:
    """As in `1,800 collisions an hour on each channel`."""
    low, *_, high = sorted([c.collision_tolerance or 0.0 for c in cell.sensing_channels] * 2)
    (least, _), (most, per) = (
        collision_rate(cell, share * rate).split(" ", 1) for rate in (low, high)
    )
    return f"{most if low == high else f'{least} to {most}'} collisions {per} on each channel"


def run_rows(run: "Run", bound: str | None = None) -> Rows:
    cell, over, channels = run.cell, run.over_budget, len(run.collisions)
    knob = f"V = {cell.v:g}"
    if cell.target_delay:
        knob = f"target delay {terms.duration(cell, cell.target_delay).show(cell.target_delay)}"
    elif all(map(cell.target_of, cell.areas)):
        knob = "each area to its own target delay"
    length = f" ({terms.duration(cell, run.slots).show(run.slots)})" if cell.slot_seconds else ""
    return [
        ("Policy", run.policy or f"{cell.policy}, {knob}"),
        ("Slots", f"{run.slots:,}{length}"),
        ("Profit", in_unit(run.profit_per_slot, terms.profit(cell))),
        *([("Profit bound", bound)] if bound else []),
        ("Mean backlog", in_unit(run.mean_backlog, terms.volume(cell, run.mean_backlog.mean))),
        *_area_rows(run),
        *([("Tolerance", tolerances(cell))] if channels else []),
        ("Collisions", _collisions(run)),
        ("Worst channel", _worst_channel(run)),
        (
            "Collision budget",
            f"EXCEEDED on {len(over)} of {channels} channels"
            if over
            else f"kept on all {channels} channels, in every window",
        ),
        *([("Permits", _permits(run))] if any(c.needs_permit for c in cell.channels) else []),
    ]


def _collisions(run: "Run") -> str:
    count = sum(run.collisions.values())
    rate = collision_rate(run.cell, count / run.slots)
    return f"{count:,}" + f", which is {rate} over all channels" * bool(
        count and run.cell.slot_seconds
    )


def _permits(run: "Run") -> str:
    if not run.unpermitted:
        return "kept in every slot"
    name, slots = max(run.unpermitted.items(), key=lambda item: item[1])
    others = len(run.unpermitted) - 1
    return f"EXCEEDED on {name} in {slots:,} slots" + f", and on {others} more" * bool(others)


def _area_rows(run: "Run") -> Rows:
    cell, rows = run.cell, []
    slowest = sorted(
        enumerate(run.areas.items()), key=lambda area: -area[1][1].mean_delay_slots.mean
    )
    for j, (name, area) in slowest[:_LISTED_AREAS]:
        said = "sold nothing"
        if area.arrivals:
            delay = in_unit(area.mean_delay_slots, terms.duration(cell, area.mean_delay_slots.mean))
            price = terms.price(cell).show(run.course.revenue[-1, j] / run.course.arrivals[-1, j])
            said = (
                f"delay {delay}; {terms.rate(cell, area.delivered).show(area.delivered)} at {price}"
            )
        closed = f"; closed in {1 - area.open_share:.0%} of slots" if area.open_share < 0.99 else ""
        rows.append((f"Area {name}", said + closed))
    if len(slowest) > _LISTED_AREAS:
        rows.append(
            ("", f"and {len(slowest) - _LISTED_AREAS} areas that wait less; --json has all")
        )
    return rows


def _worst_channel(run: "Run") -> str:
    if not any(run.collisions.values()):
        return "no collisions"
    burst = run.cell.collision_burst
    tolerated = {c.id: (c.collision_tolerance or 0) * run.slots for c in run.cell.sensing_channels}
    name = max(tolerated, key=lambda c: run.collisions[c] / (tolerated[c] + burst))
    count, ratio = run.collisions[name], ""
    if tolerated[name] >= _BURSTS_FOR_A_RATIO * burst:
        ratio = f", {terms.figure(count / tolerated[name])} × its tolerance"
    allowed = f"{int(tolerated[name] + burst):,}"
    late = f" and {run.lateness:,} more for late reports" if run.lateness else ""
    return f"{name}: {count:,} collisions, where its budget allows {allowed}{late}{ratio}"


def scale_warning(run: "Run", bound: "Estimate | None") -> str | None:
    """V has the units packets² / money, so no default suits every cell."""
    cell = run.cell
    delays = [run.areas[a.id].mean_delay_slots.mean for a in cell.areas if not cell.target_of(a)]
    if not delays:
        return None
    fix = "set target_delay in the cell (try --target-delay 10)"
    if cell.policy != "pmc":
        fix = "find a V with `bandwise tune --max-delay 10`"
    if max(delays) > min(_LONG_DELAY, run.slots / 4) and run.slots >= 100:
        wait = f"packets wait {max(delays):,.0f} slots"
        return f"V = {cell.v:g} is too large here, or an area cannot be served: {wait}; {fix}"
    if (
        max(delays) < _SHORT_DELAY
        and bound
        and run.profit_per_slot.mean + (run.profit_per_slot.error or 0) < _LOW_SHARE * bound.mean
    ):
        return f"V = {cell.v:g} is too small for these units, which costs profit; {fix}"
    return None
