"""Between the ids of requests and answers, and the arrays of the controller."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from bandwise._model.errors import Invalid, quoted
from bandwise._model.messages import Allocation, PlanRequest
from bandwise._support.jit import Flags, Floats, Ints
from bandwise.pmc._controller import Decision
from bandwise.pmc._kernels.tables import NONE
from bandwise.pmc._layout import Layout


def positions(names: Collection[str], known: Mapping[str, int], noun: str, field: str) -> list[int]:
    try:
        return list(map(known.__getitem__, names))
    except KeyError:
        raise unknown([name for name in names if name not in known], known, noun, field) from None


def unknown(names: list[str], known: Mapping[str, int], noun: str, field: str) -> Invalid:
    choices = ", ".join(list(known)[:8]) + (", ..." if len(known) > 8 else "")
    error = Invalid(
        f"{quoted(names[0])} is not {noun}; there are: {choices or 'none'}", field=field
    )
    error.unknown = tuple(dict.fromkeys(names))
    return error


def by_area(
    layout: Layout, packets: Mapping[str, float], field: str, rest: Iterable[float]
) -> Floats:
    """`rest` gives the values of the areas that are left out."""
    values = list(rest)
    where = positions(packets, layout.area_at, "an area of this cell", field)
    for j, value in zip(where, packets.values(), strict=True):
        values[j] = value
    return np.array(values, np.float64)


def sensing_positions(layout: Layout, names: Collection[str], field: str) -> list[int]:
    return positions(names, layout.sensing_at, "a sensing channel of this cell", field)


def flags(layout: Layout, where: Iterable[int]) -> Flags:
    result = np.zeros(len(layout.channel_ids), np.bool_)
    for i in where:
        result[i] = True
    return result


def states(layout: Layout, idle: Mapping[str, bool], field: str) -> Ints:
    result = [NONE] * len(layout.channel_ids)
    for i, state in zip(sensing_positions(layout, idle, field), idle.values(), strict=True):
        result[i] = state
    return np.array(result, np.int64)


def market(layout: Layout, request: PlanRequest) -> list[int]:
    given = request.market or {}
    positions(given, layout.area_at, "an area of this cell", "market")
    result = []
    for area, known in zip(layout.area_ids, layout.market_at, strict=True):
        if area in given:
            result += positions([given[area]], known, "a market state", f"market.{area}")
        elif len(known) == 1:
            result.append(0)
        else:
            raise Invalid("is required, as the area has several curves", field=f"market.{area}")
    return result


def gains(layout: Layout, request: PlanRequest) -> Floats:
    if (request.gains is None) == (request.gains_db is None):
        raise Invalid("send exactly one of gains and gains_db", field="gains")
    field = "gains_db" if request.gains is None else "gains"
    given = request.gains or request.gains_db or {}
    positions(given, layout.area_at, "an area of this cell", field)
    rows = [given.get(area, ()) for area in layout.area_ids]
    for area, row in zip(layout.area_ids, rows, strict=True):
        if len(row) != len(layout.channel_ids):
            raise Invalid(
                f"has {len(row)} numbers; send one for each of the {len(layout.channel_ids)} "
                "channels, in their order",
                field=f"{field}.{area}",
            )
    values = np.array(rows, np.float64)
    return values if field == "gains" else np.minimum(10 ** (values / 10), 1e30)


def lease_prices(layout: Layout, request: PlanRequest) -> list[float]:
    offer, count = request.lease_price, len(layout.channel_ids)
    if offer is None and layout.unpriced:
        raise Invalid(
            f"is required, as the leasing channel {quoted(layout.unpriced[0])} has no standing "
            "lease_price; send {} if it is not on offer",
            field="lease_price",
        )
    if offer is None:
        return layout.standing_prices
    if not isinstance(offer, dict):
        return [offer] * count
    result = list(layout.standing_prices)
    where = positions(offer, layout.leasing_at, "a leasing channel of this cell", "lease_price")
    for i, price in zip(where, offer.values(), strict=True):
        result[i] = price
    return result


def power_caps(layout: Layout, caps: Mapping[str, float]) -> Floats:
    result = np.full(len(layout.channel_ids), np.inf)
    result[positions(caps, layout.channel_at, "a channel", "power_caps")] = list(caps.values())
    return result


def plan_fields(layout: Layout, decision: Decision) -> tuple[Any, ...]:
    """`prices`, `admit`, `sense` and `lease`."""
    ids, technologies, rows = layout.channel_ids, layout.technology_ids, decision.channels
    return (
        dict(zip(layout.area_ids, decision.prices.tolist(), strict=True)),
        dict(zip(layout.area_ids, decision.admit.tolist(), strict=True)),
        {ids[i]: technologies[k] for i, k in enumerate(rows["technology"].tolist()) if k != NONE},
        [ids[i] for i in rows["leased"].nonzero()[0].tolist()],
    )


def allocation_fields(layout: Layout, decision: Decision) -> tuple[list[Allocation], float | None]:
    """`allocations` and `power_price`."""
    rows, ids, areas = decision.channels, layout.channel_ids, layout.area_ids
    where, rates, levels = rows["area"].tolist(), rows["rate"].tolist(), rows["level"].tolist()
    allocations = [
        Allocation(ids[i], areas[where[i]], power, rates[i], None if levels[i] < 0 else levels[i])
        for i, power in enumerate(rows["power"].tolist())
        if power > 0.0
    ]
    return allocations, decision.power_price if allocations else None
