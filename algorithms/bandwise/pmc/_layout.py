"""A cell's configuration as tables for the kernels, and the positions of its ids."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bandwise._model.cell import Area, Cell, Channel
from bandwise._model.demand import SHAPES, Curve
from bandwise._model.modems import Level, usable_levels
from bandwise._support.jit import Floats, Table
from bandwise.pmc._kernels import tables
from bandwise.pmc._kernels.beliefs import PRIOR_IDLE
from bandwise.pmc._kernels.weights import TEMPO_ON_V


class Layout:
    def __init__(self, cell: Cell) -> None:
        self.channel_ids = [channel.id for channel in cell.channels]
        self.area_ids = [area.id for area in cell.areas]
        self.technology_ids = [technology.id for technology in cell.sensing_technologies]
        self.channel_at = _positions(self.channel_ids)
        self.area_at = _positions(self.area_ids)
        self.technology_at = _positions(self.technology_ids)
        self.sensing_at = {c.id: self.channel_at[c.id] for c in cell.sensing_channels}
        self.leasing_at = {c: i for c, i in self.channel_at.items() if c not in self.sensing_at}
        self.market_at = [_positions(list(area.demand)) for area in cell.areas]
        self.standing_prices = [
            np.inf if c.lease_price is None else c.lease_price for c in cell.channels
        ]
        self.unpriced = [c for c, i in self.leasing_at.items() if self.standing_prices[i] == np.inf]
        self.needs_permits = any(channel.needs_permit for channel in cell.channels)

        self.settings = _settings(cell)
        self.channels = np.array([_channel(cell, c) for c in cell.channels], tables.CHANNEL)
        self.technologies = np.array(
            [(t.cost, t.false_alarm, t.missed_detection) for t in cell.sensing_technologies],
            tables.TECHNOLOGY,
        )
        self.first_curve = np.cumsum([0] + [len(area.demand) for area in cell.areas])
        self.curves, self.points = curve_tables(
            _in_order(curve) if area.learn_demand else curve
            for area in cell.areas
            for curve in area.demand.values()
        )
        self.areas = np.array([_area(cell, area) for area in cell.areas], tables.AREA)
        self.levels = _levels(usable_levels(cell.rates) if cell.rates else [])
        self.tables = tables.CellTables(
            *(getattr(self, name) for name in tables.CellTables._fields)
        )


def curve_tables(given: Iterable[Curve]) -> tuple[Table, Floats]:
    """A record for each curve, and the points of the menus among them."""
    curves: list[tuple[Any, ...]] = []
    points: list[tuple[float, float]] = []
    for curve in given:
        *numbers, listed = curve.numbers
        curves.append((SHAPES.index(type(curve)), *numbers, len(points), len(points) + len(listed)))
        points += listed
    return np.array(curves, tables.CURVE), np.array(points, np.float64).reshape(-1, 2)


def _in_order(curve: Curve) -> Curve:
    """Learning looks for a price's neighbours on a menu."""
    listed = curve.numbers.points
    return curve.model_copy(update={"points": sorted(listed)}) if listed else curve


def _settings(cell: Cell) -> Table:
    learns_margin = cell.snr_margin_db == "learned"
    values = {
        "v": cell.v,
        "max_power": cell.max_power,
        "rate_scale": cell.rate_scale,
        "burst": cell.collision_burst,
        "smoothing": cell.backlog_smoothing,
        "detection": cell.collision_detection,
        "max_channels": cell.max_channels or np.inf,
        "price_hold": cell.price_hold or 0,
        "margin_db": 0 if learns_margin else cell.snr_margin_db,
        "learns_margin": learns_margin,
        "published": cell.policy == "pmc-paper",
        "mixed_sensing": cell.mixed_sensing,
        "unlike_chains": cell.unlike_chains,
    }
    return np.array([tuple(values[name] for name in tables.SETTINGS.names or ())], tables.SETTINGS)


def _area(cell: Cell, area: Area) -> tuple[Any, ...]:
    target, curves = cell.target_of(area), area.demand.values()
    prices = (area.max_price, max(*(curve.free_price for curve in curves), 1e-100))
    most = max(curve.most_demand for curve in curves)
    return (target or 0, *prices, most, target or TEMPO_ON_V, area.learn_demand)


def _levels(levels: list[Level]) -> Table:
    rows: list[tuple[float, float, int, float, int]] = []
    for snr_db, efficiency, number in levels:
        snr = 10 ** (snr_db / 10)
        # The hull reaches this level from the earlier point that leaves the least slope.
        starts = [(0.0, 0.0, tables.NONE), *((row[0], row[1], n) for n, row in enumerate(rows))]
        step, below = min(((efficiency - e) / (snr - s or 1e-300), n) for s, e, n in starts)
        rows.append((snr, efficiency, below, step, number))
    return np.array(rows, tables.LEVEL)


def _positions(ids: list[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(ids)}


def _channel(cell: Cell, channel: Channel) -> tuple[Any, ...]:
    if chain := channel.transitions:
        activity, idle = tables.MARKOV, chain.stationary
    elif channel.learned:
        activity, idle = tables.LEARNED, PRIOR_IDLE
    else:
        activity, idle = tables.FIXED, channel.idle_probability or 0
    values = {
        "cap": np.inf if channel.max_power is None else channel.max_power,
        "rate_scale": cell.rate_scale * cell.relative_width(channel),
        "tolerance": channel.collision_tolerance or 0,
        "idle_probability": idle,
        "idle_to_idle": chain.idle_to_idle if chain else 0,
        "busy_to_idle": chain.busy_to_idle if chain else 0,
        "switch_on": channel.switch_on_probability or 0,
        "lease_term": channel.lease_term if (channel.lease_term or 0) > 1 else 0,
        "activity": activity,
        "sensing": channel.band == "sensing",
        "needs_permit": bool(channel.needs_permit),
        "untouchable": channel.collision_tolerance == 0 and cell.policy == "pmc",
    }
    return tuple(values[name] for name in tables.CHANNEL.names or ())
