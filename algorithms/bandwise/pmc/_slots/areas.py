"""What has been learned about areas: carried to a new configuration, and read back."""

from collections.abc import Iterable
from typing import Literal

from bandwise._model.cell import Area, Cell
from bandwise._model.demand import Curve
from bandwise._model.reports import AreaReport, LearnedDemand
from bandwise._model.why import Reason
from bandwise._support.jit import Floats, Record, Table
from bandwise.pmc._controller import Controller
from bandwise.pmc._kernels import pacing, reach, troubles
from bandwise.pmc._kernels.memory import memory_of
from bandwise.pmc._kernels.tables import Queues

LATE = 1.25
"""A recent delay this many times the target is more than chance."""
LASTING_DELAYS, LASTING_ON_V = 5.0, 1000.0
"""A stall is trouble after this many target delays. On V, slots: a short queue may wait long."""
MOSTLY_CLOSED = 0.8
"""A held price that is too low closes an area in fewer of its slots than this."""
NO_CUSTOMERS = 1e-3
"""Arrivals as a share of capacity. A real outage fills the queue long before they fall so low."""
IMPLAUSIBLE = 20.0
"""Times the most that the curves allow. A wrong guess stays below it, and bytes for packets not."""

_FIGURES = {
    troubles.QUEUE_FULL: "backlog_limit",
    troubles.COST_ABOVE_PRICE: "packet_cost",
    troubles.NOT_DELIVERING: "slots_since_delivery",
    troubles.NO_OUTCOMES: "slots_since_outcome",
} | dict.fromkeys(range(troubles.TOO_WEAK, len(troubles.NAMES)), "served_share")
_OF_A_TARGET = ["paced", "log_worth", "error", "suspect", "dry", "rested"]
_OF_A_HOLD = ["held_price", "held_since", "held_cost"]

Known = dict[str, float]


def carry_memory(old: Controller, learned: Floats, new: Controller, fresh: Floats) -> None:
    """Fill `fresh` by the ids of areas and market states. A changed curve is learned anew."""
    before, after = memory_of(old.layout.tables, learned), memory_of(new.layout.tables, fresh)
    for j, area in enumerate(new.cell.areas):
        if (k := old.layout.area_at.get(area.id)) is None:
            continue
        earlier = old.cell.areas[k]
        after.areas[j] = before.areas[k]
        if not (new.cell.target_of(area) and old.cell.target_of(earlier)):
            after.areas[_OF_A_TARGET][j] = 0
        if old.cell.snr_margin_db != "learned":  # Learning starts from the margin that was set.
            after.areas[["margin_db", "trials", "lost_run"]][j] = (old.cell.snr_margin_db, 0, 0)
        if area.demand != earlier.demand:
            after.areas["excess"][j] = 0
        if not (len(after.markets) and len(before.markets)):
            continue
        for state in area.demand.keys() & earlier.demand.keys():
            source = old.layout.first_curve[k] + old.layout.market_at[k][state]
            target = new.layout.first_curve[j] + new.layout.market_at[j][state]
            curve = area.demand[state]
            if (curve, area.learn_demand) == (earlier.demand[state], earlier.learn_demand):
                after.markets[target] = before.markets[source]
            elif curve.offers(before.markets["held_price"][source]):
                after.markets[_OF_A_HOLD][target] = before.markets[_OF_A_HOLD][source]


def vouched_for(controller: Controller, queues: Queues, names: Iterable[str]) -> Queues:
    """The agent gave these areas' backlogs, so slots with no outcome cast no doubt on them."""
    learned = queues.learned.copy()
    areas = memory_of(controller.layout.tables, learned).areas
    for name in names:
        areas[["suspect", "dry"]][controller.layout.area_at[name]] = 0
    return Queues(queues.backlog, learned, queues.ledger)


def area_reasons(offers: Table) -> list[Reason]:
    """Why each area was open or closed, as its decision recorded it."""
    return [
        Reason(troubles.NAMES[code], {_FIGURES[code]: figure} if code in _FIGURES else {})
        for code, figure in offers[["reason", "figure"]].tolist()
    ]


def area_reports(controller: Controller, queues: Queues) -> dict[str, AreaReport]:
    cell, layout = controller.cell, controller.layout
    memory, reports = memory_of(layout.tables, queues.learned), {}
    for j, (area, row) in enumerate(zip(cell.areas, memory.areas.tolist(), strict=True)):
        known = dict(zip(memory.areas.dtype.names or (), row, strict=True))
        target, arrivals = cell.target_of(area), known["mean_arrivals"]
        delay = min(known["mean_backlog"] / arrivals, 1e15) if arrivals > 0 else None
        demand = {
            state: _learned(memory.markets[layout.first_curve[j] + n], curve)
            for n, (state, curve) in enumerate(area.demand.items() if area.learn_demand else ())
        }
        status: Literal["served", "late", "unserved"] = "unserved"
        if not (cause := _why_unserved(known, target, float(queues.backlog[j]))):
            cause = _why_late(known, target, delay)
            status = "late" if cause else "served"
        reports[area.id] = AreaReport(
            status,
            delay,
            target,
            _limit(cell, area, known),
            known["margin_db"] if cell.snr_margin_db == "learned" else cell.snr_margin_db,
            demand,
            cause,
            known["closed_share"],
            known["excess"] if known["excess"] > IMPLAUSIBLE else None,
            known["written_off"],
        )
    return reports


def _why_unserved(known: Known, target: float | None, backlog: float) -> str | None:
    lasting = LASTING_DELAYS * target if target else LASTING_ON_V
    if known["excess"] > IMPLAUSIBLE:
        return "implausible_arrivals"
    if known["unheard"] > lasting:
        return troubles.NAMES[troubles.NO_OUTCOMES]
    # A radio that has lost less than one slot's packets is not down. With no customers to test it,
    # neither is one that has lost less than a usual queue.
    untested = known["arrivals"] < NO_CUSTOMERS * known["capacity"]
    few = known["capacity"] * (target if target and untested else 1)
    stray = known["cause"] == troubles.NOT_DELIVERING and backlog < few
    troubled = (
        (known["stalled"] > lasting and not stray)
        or (known["closed_share"] > MOSTLY_CLOSED and known["clock"] > LASTING_DELAYS)
        or (target and known["paced"] and known["openings"] < reach.least_openings(target))
    )
    return troubles.NAMES[int(known["cause"])] if troubled else None


def _why_late(known: Known, target: float | None, delay: float | None) -> str | None:
    if not (target and delay and delay > LATE * target):
        return None
    if known["paced"] < 2 * pacing.RECENT_DELAYS * target:
        return None
    # Whether the mean packet came in a sale of over two slots' sending.
    lumpy = known["mean_square"] > 2 * known["capacity"] * known["mean_joined"]
    return "large_files" if lumpy else "overloaded"


def _limit(cell: Cell, area: Area, known: Known) -> float | None:
    """The backlog at which the area closes."""
    if (target := cell.target_of(area)) is None:
        return cell.v * area.max_price
    limit = pacing.backlog_limit(target, known["capacity"], known["lump"])
    return limit if known["capacity"] else None


def _learned(market: Record, curve: Curve) -> LearnedDemand:
    points = zip(market["known_prices"].tolist(), market["known_demands"].tolist(), strict=True)
    markup = None if curve.numbers.points else float(market["markup"]) or None
    return LearnedDemand([point for point in points if point[0] > 0], markup)
