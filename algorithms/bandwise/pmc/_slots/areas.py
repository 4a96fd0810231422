"""What has been learned about areas: carried to a new configuration, and read back."""

from typing import Literal

from bandwise._model.cell import Area, Cell, Curve, MenuCurve
from bandwise._model.reports import AreaReport, LearnedDemand
from bandwise._support.jit import Floats, Record
from bandwise.pmc._controller import Controller
from bandwise.pmc._kernels import pacing
from bandwise.pmc._kernels.memory import Memory, memory_of

LATE = 1.25
"""A recent delay this many times the target is more than chance."""


def carry_memory(old: Controller, trend: Floats, new: Controller, fresh: Floats) -> None:
    """Fill `fresh` by the ids of areas and market states. A changed curve is learned anew."""
    before, after = memory_of(old.layout.tables, trend), memory_of(new.layout.tables, fresh)
    for j, area in enumerate(new.cell.areas):
        if (k := old.layout.area_at.get(area.id)) is None:
            continue
        earlier = old.cell.areas[k]
        after.areas[j] = before.areas[k]
        if not (new.cell.target_of(area) and old.cell.target_of(earlier)):
            after.areas["paced"][j] = after.areas["log_worth"][j] = after.areas["error"][j] = 0
        if old.cell.snr_margin_db != "learned":  # Learning starts from the margin that was set.
            after.areas["margin_db"][j], after.areas["trials"][j] = old.cell.snr_margin_db, 0
        if area.max_price != earlier.max_price or not old.cell.price_hold:
            after.areas["steady_cost"][j] = 0
        for state, curve in (
            area.demand.items() if len(after.markets) and len(before.markets) else ()
        ):
            if state in earlier.demand:
                source = old.layout.first_curve[k] + old.layout.market_at[k][state]
                target = new.layout.first_curve[j] + new.layout.market_at[j][state]
                if curve == earlier.demand[state] and area.learn_demand == earlier.learn_demand:
                    after.markets[target] = before.markets[source]
                    if area.learn_demand:
                        _points(new, after, target)[:] = _points(old, before, source)
                    # The probe of a menu counts points from the start of the cell.
                    shift = new.layout.curves["first"][target] - old.layout.curves["first"][source]
                    after.markets["held_probe"][target] += shift * (
                        after.markets["held_probe"][target] >= 0
                    )
                elif _offers(curve, before.markets["held_price"][source]):
                    for column in ("held_price", "held_since"):
                        after.markets[column][target] = before.markets[column][source]
                    after.markets["held_probe"][target] = -isinstance(curve, MenuCurve)


def _points(controller: Controller, memory: Memory, curve: int) -> Record:
    row = controller.layout.curves[curve]
    return memory.points[row["first"] : row["end"]]


def _offers(curve: Curve, price: float) -> bool:
    return price in dict(curve.points) if isinstance(curve, MenuCurve) else price <= curve.max_price


def area_reports(controller: Controller, trend: Floats) -> dict[str, AreaReport]:
    cell, layout = controller.cell, controller.layout
    memory, reports = memory_of(layout.tables, trend), {}
    for j, (area, row) in enumerate(zip(cell.areas, memory.areas.tolist(), strict=True)):
        known, target = (
            dict(zip(memory.areas.dtype.names or (), row, strict=True)),
            cell.target_of(area),
        )
        arrivals = known["mean_arrivals"]
        delay = min(known["mean_backlog"] / arrivals, 1e15) if arrivals > 0 else None
        margin = known["margin_db"] if cell.snr_margin_db == "learned" else cell.snr_margin_db
        demand = {
            state: _learned(controller, memory, layout.first_curve[j] + n, curve)
            for n, (state, curve) in enumerate(area.demand.items() if area.learn_demand else ())
        }
        status = _status(known, target, delay)
        reports[area.id] = AreaReport(
            status, delay, target, _limit(cell, area, known), margin, demand
        )
    return reports


def _status(
    known: dict[str, float], target: float | None, delay: float | None
) -> Literal["served", "late", "unserved"]:
    if target is None:
        return "unserved" if known["stalled"] > 1000 else "served"
    if known["paced"] and (
        known["openings"] < pacing.least_openings(target) or known["stalled"] > 5 * target
    ):
        return "unserved"
    return "late" if delay and delay > LATE * target and known["paced"] > 20 * target else "served"


def _limit(cell: Cell, area: Area, known: dict[str, float]) -> float | None:
    """The backlog at which the area closes."""
    if (target := cell.target_of(area)) is None:
        return cell.v * area.max_price
    fill = pacing.CLOSING_FILL_WHEN_HELD if (cell.price_hold or 0) > 1 else pacing.CLOSING_FILL
    return fill * target * known["arrivals"] if known["paced"] else None


def _learned(controller: Controller, memory: Memory, index: int, curve: Curve) -> LearnedDemand:
    if isinstance(curve, MenuCurve):
        tried = zip(sorted(curve.points), _points(controller, memory, index).tolist(), strict=True)
        return LearnedDemand(
            [(price, point[0]) for (price, _), point in tried if point[1] > 0], None
        )
    market = memory.markets[index]
    points = zip(market["known_prices"].tolist(), market["known_demands"].tolist(), strict=True)
    return LearnedDemand(
        [point for point in points if point[0] > 0], float(market["markup"]) or None
    )
