"""The rows that the commands for daily work print."""

from bandwise import Cell, CellReport, CellStatus, ChannelPermit, LeaseReport, PoolReport
from bandwise_service._cli import terms
from bandwise_service._console.words import WORDS

STATUS_HEADINGS = ("Cell", "Condition", "Last slot", "Profit", "Delay", "Budget spent", "Unsettled")
_LISTED_CHANNELS = 5


def headline(status: CellStatus) -> str:
    """Its condition, or a problem that is worse. A channel that no permit covers is no fault."""
    order = WORDS["worst_first"]
    kinds = [p.kind for p in status.problems if p.kind in order and p.cause != "not_covered"]
    return str(min([status.condition, *kinds], key=order.index))


def worst_first(status: CellStatus) -> tuple[int, float]:
    return WORDS["worst_first"].index(headline(status)), -status.budget_spent


def last_heard(status: CellStatus) -> str:
    if status.seconds_since_slot is None:
        return "never" if status.condition == "new" else "unknown"
    return f"{terms.span(status.seconds_since_slot)} ago"


def status_row(status: CellStatus) -> tuple[object, ...]:
    profit = status.profit_per_slot
    return (
        status.cell,
        headline(status).replace("_", " "),
        last_heard(status),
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
    tolerances = {channel.id: channel.collision_tolerance or 0 for channel in cell.channels}
    for name, queue in sorted(report.collision_queue.items(), key=lambda item: -item[1])[
        :_LISTED_CHANNELS
    ]:
        spent = f"{queue / cell.collision_burst:.0%} of its budget spent"
        spent += f"; tolerance {terms.collisions(cell).show(tolerances.get(name, 0))}"
        rows.append(
            (f"Channel {name}", f"{spent}; {totals.collisions[name]:,} collisions reported")
        )
    if sensed > _LISTED_CHANNELS:
        rows.append(("", f"and {sensed - _LISTED_CHANNELS} channels that have spent no more"))
    rows += [(f"Lease {name}", _lease(cell, lease)) for name, lease in report.leases.items()]
    rows += [(f"Permit {name}", _permit(allowed)) for name, allowed in report.permitted.items()]
    return rows


def _lease(cell: Cell, lease: LeaseReport) -> str:
    money, held = terms.profit(cell), "not held"
    if lease.slots_left:
        held = f"{terms.duration(cell, lease.slots_left).show(lease.slots_left)} left"
        held += "" if lease.price is None else f" at {money.show(lease.price)}"
    return f"{held}; worth {'not known yet' if lease.worth is None else money.show(lease.worth)}"


def _permit(allowed: ChannelPermit) -> str:
    if allowed.seconds_left is None:
        return "none"
    cap = f"{terms.dbm(allowed.cap)} ({allowed.cap:.4g} W)"
    return f"{cap}; {terms.span(allowed.seconds_left)} left"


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
