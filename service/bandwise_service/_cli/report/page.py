"""The report as one page that needs no other file. It is for a licensee, so money is optional."""

from collections.abc import Iterator
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from typing import Any

import jinja2

from bandwise import ChannelFigures, __version__
from bandwise_service._cli import terms
from bandwise_service._cli.report import tables
from bandwise_service._cli.report.charts import Chart, bar_chart
from bandwise_service._cli.report.statement import Statement, budget, collisions
from bandwise_service._cli.times import Calendar, Span


def as_page(statements: list[Statement], dates: Calendar, now: datetime, earnings: bool) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html").render(
        cells=[_cell(statement, dates, earnings) for statement in statements],
        made=dates.show(now),
        version=__version__,
    )


def _cell(statement: Statement, dates: Calendar, earnings: bool) -> dict[str, Any]:
    cell, total = statement.cell, statement.total
    running = terms.counted(total.slots, "slot")
    if cell.slot_seconds:
        running += f" of {cell.slot_length} ({terms.duration(cell, total.slots).show(total.slots)})"
    return {
        "name": statement.name,
        "covered": tables.covered(statement, dates),
        "notes": statement.notes,
        "running": running,
        "over": statement.over_budget,
        "has_budgets": bool(statement.budgets),
        "channels": [_channel(statement, name, dates) for name in total.channels],
        "basis": list(_basis_of_cell(statement)),
        "earnings": _earnings(statement, dates) if earnings and statement.rows else None,
    }


def _chart(
    statement: Statement,
    dates: Calendar,
    title: str,
    values: list[float],
    limits: list[float] | None = None,
) -> Chart:
    spans = [Span(row.start, row.end) for row in statement.rows]
    return bar_chart(title, spans, values, limits, dates)


def _earnings(statement: Statement, dates: Calendar) -> dict[str, Any]:
    cell, total = statement.cell, tables.grand_total(statement)
    amounts = {"Revenue": total.revenue, "Cost": total.cost, "Profit": total.profit}
    title = f"Profit by the {statement.step}" + f", {cell.currency}" * bool(cell.currency)
    return {
        "figures": {name: terms.money(cell, amount) for name, amount in amounts.items()},
        "chart": _chart(statement, dates, title, [row.profit for row in statement.rows]),
    }


def _channel(statement: Statement, name: str, dates: Calendar) -> dict[str, Any]:
    cell, seen = statement.cell, statement.total.channels[name]
    rows = [row.channels.get(name, ChannelFigures()) for row in statement.rows]
    today = next((channel for channel in cell.channels if channel.id == name), None)
    powered, highest = tables.use(cell, seen)
    shown: dict[str, Any] = {
        "name": name,
        "frequency": today and today.frequency and terms.hertz(today.frequency),
        "powered": powered,
        "highest": highest,
        "budget": None,
        "basis": list(_basis_of_channel(statement, name)),
    }
    if name not in statement.budgets:
        unit = terms.power(cell).name
        title = "Highest power" + f", {unit}" * bool(unit)
        powers = [row.highest_power for row in rows]
        return shown | {"charts": [_chart(statement, dates, title, powers)] if any(powers) else []}
    so_far = list(accumulate(map(collisions, rows)))
    allowed = list(accumulate((r.allowed_collisions or 0 for r in rows), initial=0.0))[1:]
    burst = seen.collision_burst or 0
    spent = [100 * row.budget_spent for row in rows]
    return shown | {
        "budget": terms.figure(budget(seen)),
        "used": terms.figure(collisions(seen)),
        "share": terms.share(collisions(seen) / budget(seen)),
        "spent": terms.share(seen.budget_spent),
        "within": statement.kept(name),
        "charts": [
            _chart(
                statement,
                dates,
                "Collisions so far, against the budget so far",
                so_far,
                [each + burst for each in allowed],
            ),
            _chart(statement, dates, "Most of the burst spent, %", spent, [100.0] * len(rows)),
        ],
    }


def _basis_of_channel(statement: Statement, name: str) -> Iterator[str]:
    """What the channel's figures rest on. The books keep its budget, but not its sensors."""
    cell, seen = statement.cell, statement.total.channels[name]
    today = next((channel for channel in cell.channels if channel.id == name), None)
    if name not in statement.budgets:
        yield "The cell does not sense this channel, and keeps no collision budget for it."
    else:
        yield from _basis_of_budget(statement, name)
        if today and today.switch_on_probability:
            yield (
                "A primary user is taken to start in mid-slot with a chance of "
                f"{terms.figure(today.switch_on_probability)}, as the cell is configured today."
            )
    if today and today.needs_permit:
        yield (
            "As configured today, it gets power only under a permit, and never above the permit's "
            "cap. Past permits are not kept, so compare the highest power with your own records."
        )
    if today is None:
        yield f"It is no longer in the cell. It was there for {terms.counted(seen.slots, 'slot')}."


def _basis_of_budget(statement: Statement, name: str) -> Iterator[str]:
    seen, allowed = (
        statement.total.channels[name],
        statement.total.channels[name].allowed_collisions,
    )
    tolerance = (allowed or 0) / max(seen.slots, 1)
    cell = statement.cell
    hourly = f" ({terms.collisions(cell).show(tolerance)})" if cell.slot_seconds else ""
    yield (
        f"The budget is a tolerance of {terms.figure(tolerance)} collisions a slot{hourly}, over "
        f"{terms.counted(seen.slots, 'slot')}, plus a burst of "
        f"{terms.figure(seen.collision_burst or 0)}."
    )
    used = [f"{seen.collisions - seen.presumed_collisions:,} reported by the base station"]
    if seen.presumed_collisions:
        used.append(f"{seen.presumed_collisions:,} presumed in slots that had no report")
    if seen.estimated_collisions:
        used.append(f"{terms.figure(seen.estimated_collisions)} estimated to have gone unseen")
    yield f"Collisions counted: {terms.listed(used)}."
    if statement.kept(name) and seen.budget_spent > 1:
        yield "The burst was overspent by what came before these collisions, not by them alone."
    elif not statement.kept(name) and collisions(seen) <= budget(seen):
        yield (
            "The total is within the budget, but too many came close together and overspent the "
            "burst. That can happen when collisions are reported late."
        )
    periods = (row.channels.get(name) for row in statement.rows)
    shares = {p.collision_detection for p in periods if p and p.collision_detection is not None}
    if min(shares, default=1) == 1 and not seen.estimated_collisions:
        yield (
            "The count rests on the base station noticing and reporting every collision, as its "
            "configuration says it does. Any that it missed are not counted."
        )
        return
    misses = [
        f"{terms.share(technology.missed_detection)} for {technology.id}"
        for technology in statement.cell.sensing_technologies
    ]
    noticed = terms.listed([terms.share(share) for share in sorted(shares)]).replace(
        " and ", " or "
    )
    yield (
        f"The base station is taken to notice {noticed} of collisions. The rest are estimated from "
        "its busy readings, so the count is right on average, not exactly. It rests on the sensors "
        "missing a primary user no more often than stated"
        + f" (today: {terms.listed(misses)})" * bool(misses)
        + ", in every slot and for the weakest primary user."
    )


def _basis_of_cell(statement: Statement) -> Iterator[str]:
    total = statement.total
    yield (
        "The figures are the controller's own records, not an independent measurement. They hold "
        "if the base station transmitted only as it was told to, slot by slot."
    )
    if statement.budgets:
        yield "Each budget is this cell's alone. Other cells on the same channel have their own."
    if statement.budgets and statement.cell.policy == "pmc-paper":
        yield "The cell runs the policy pmc-paper, which does not enforce these budgets."
    if total.unsettled_slots:
        yield (
            f"{terms.counted(total.unsettled_slots, 'slot')} ended with no report. In each, a "
            "collision is presumed on every sensing channel that had power and a tolerance above 0."
        )
    if total.resyncs:
        yield (
            f"Slots may have been lost on {terms.counted(total.resyncs, 'occasion')}. Their "
            "collisions are not counted here. Each time, every burst was taken to be fully spent."
        )
    if total.config_changes:
        yield (
            f"The configuration changed {terms.counted(total.config_changes, 'time')}. A budget "
            "adds up the tolerance that held in each slot, and takes the highest burst."
        )
