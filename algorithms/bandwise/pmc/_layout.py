"""A cell's configuration as tables for the kernels, and the positions of its ids."""

from typing import Any

import numpy as np

from bandwise._model.cell import Cell, Channel, MenuCurve, PowerCurve
from bandwise.pmc._kernels import tables
from bandwise.pmc._kernels.beliefs import PRIOR_IDLE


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

        flags = (cell.policy == "pmc-paper", cell.mixed_sensing, cell.unlike_chains)
        numbers = (cell.v, cell.max_power, cell.rate_scale, cell.collision_burst)
        self.settings = np.array(
            [(*numbers, cell.backlog_smoothing, cell.collision_detection, *flags)], tables.SETTINGS
        )
        self.channels = np.array([_channel(c) for c in cell.channels], tables.CHANNEL)
        self.technologies = np.array(
            [(t.cost, t.false_alarm, t.missed_detection) for t in cell.sensing_technologies],
            tables.TECHNOLOGY,
        )
        self.first_curve = np.cumsum([0] + [len(area.demand) for area in cell.areas])
        curves: list[tuple[Any, ...]] = []
        points: list[tuple[float, float]] = []
        for curve in (curve for area in cell.areas for curve in area.demand.values()):
            if isinstance(curve, MenuCurve):
                end = len(points) + len(curve.points)
                curves.append((tables.MENU, 0, curve.max_price, 0, len(points), end))
                points += curve.points
            elif isinstance(curve, PowerCurve):
                curves.append((tables.POWER, curve.scale, curve.max_price, curve.exponent, 0, 0))
            else:
                curves.append((tables.EXPONENTIAL, curve.scale, curve.max_price, curve.decay, 0, 0))
        self.curves = np.array(curves, tables.CURVE)
        self.points = np.array(points, np.float64).reshape(-1, 2)
        self.tables = tables.CellTables(
            *(getattr(self, name) for name in tables.CellTables._fields)
        )


def _positions(ids: list[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(ids)}


def _channel(channel: Channel) -> tuple[Any, ...]:
    if chain := channel.transitions:
        activity = (chain.stationary, chain.idle_to_idle, chain.busy_to_idle, tables.MARKOV)
    elif channel.learned:
        activity = (PRIOR_IDLE, 0, 0, tables.LEARNED)
    else:
        activity = (channel.idle_probability or 0, 0, 0, tables.FIXED)
    cap = np.inf if channel.max_power is None else channel.max_power
    return (cap, channel.collision_tolerance or 0, *activity, channel.band == "sensing")
