"""The rows that the commands for daily work print."""

from bandwise import Cell, CellReport, CellStatus, PoolReport
from bandwise_service._cli import terms

STATUS_HEADINGS = ("Cell", "Condition", "Last slot", "Profit", "Delay", "Budget spent", "Unsettled")
_CONDITIONS = ("unreadable", "silent", "over_budget", "unserved", "late", "new", "live")
_LISTED_CHANNELS = 5


def worst_first(status: CellStatus) -> tuple[int, float]:
    return _CONDITIONS.index(status.condition), -status.budget_spent


def status_row(status: CellStatus) -> tuple[object, ...]:
    age, profit = status.seconds_since_slot, status.profit_per_slot
    seen = "never" if status.condition == "new" else "unknown"
    return (
        status.cell,
        status.condition.replace("_", " "),
        seen if age is None else f"{terms.seconds(age).show(age)} ago",
        "none yet" if profit is None else terms.profit(status).show(profit),
        terms.delay(status, status.delay, status.target_delay),
        f"{status.budget_spent:.0%}",
        f"{status.unsettled_slots:,}",
    )


def cell_rows(cell: Cell, version: int, report: CellReport) -> list[tuple[str, str]]:
    totals, sensed = report.totals, len(cell.sensing_channels)
    leased = len(cell.channels) - sensed
    rows = [
        (
            "Configuration",
            f"version {version}: {cell.policy}, {sensed} sensing and {leased} leasing channels",
        ),
        ("Slots", f"{totals.slots:,} closed, {totals.unsettled_slots:,} of them unsettled"),
        (
            "Profit",
            terms.profit(cell).show(totals.profit / totals.slots) if totals.slots else "none yet",
        ),
    ]
    for name, area in report.areas.items():
        waiting = terms.volume(cell, report.backlog[name]).show(report.backlog[name])
        said = [
            area.status,
            f"delay {terms.delay(cell, area.delay, area.target_delay)}",
            f"{waiting} waiting",
        ]
        if cell.snr_margin_db == "learned":
            said.append(f"margin {area.snr_margin_db:.1f} dB")
        for state, learned in area.demand.items():
            points = (
                f"{terms.rate(cell, sold).show(sold)} at {terms.price(cell).show(price)}"
                for price, sold in learned.points
            )
            said.append(f"demand in {state}: {', '.join(points) or 'not measured yet'}")
        rows.append((f"Area {name}", "; ".join(said)))
    for name, queue in sorted(report.collision_queue.items(), key=lambda item: -item[1])[
        :_LISTED_CHANNELS
    ]:
        spent = f"{queue / cell.collision_burst:.0%} of its budget spent"
        rows.append(
            (f"Channel {name}", f"{spent}; {totals.collisions[name]:,} collisions reported")
        )
    if sensed > _LISTED_CHANNELS:
        rows.append(("", f"and {sensed - _LISTED_CHANNELS} channels that have spent no more"))
    return rows


def pool_rows(report: PoolReport) -> list[tuple[str, str]]:
    totals = report.totals
    return [
        ("Users in service", f"{len(report.users):,}"),
        (
            "Events",
            f"{totals.events:,}: {totals.admitted:,} admitted, "
            f"{totals.refused:,} refused, {totals.evicted:,} evicted",
        ),
        ("Reimbursed", terms.figure(totals.reimbursement)),
    ]
