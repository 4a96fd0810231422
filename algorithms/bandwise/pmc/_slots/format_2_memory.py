"""What a cell in format 2 had learned, in today's records.

That release could be left with a margin or a markup that it never got away from. What is plainly
of that kind is learned anew, and the rest is kept.
"""

import math

import numpy as np

from bandwise._support.jit import Floats, Record, Table
from bandwise.pmc._controller import Controller
from bandwise.pmc._kernels.margin import LOSS_SLOTS
from bandwise.pmc._kernels.memory import memory_of
from bandwise.pmc._kernels.pricing import best_price
from bandwise.pmc._slots.columns import copy_columns, record

_AREA = record(
    "clock mean_backlog span mean_arrivals stalled steady_cost paced log_worth arrivals error "
    "openings capacity power_price margin_db loss upper_loss trials clean_run"
)
_MARKET = record(
    "held_price held_since held_probe markup rounds slots:2<f8 prices:2<f8 packets:2<f8 sales "
    "known_prices:2<f8 known_demands:2<f8 level scatter"
)
_POINT = record("demand evidence tried")
_LEAST_MARKUP = 0.15
"""Of the price at no cost. Only silence took a markup below this."""


def carry_format_2(stored: Floats, controller: Controller, learned: Floats) -> None:
    layout = controller.layout
    areas, markets = memory_of(layout.tables, learned)
    first = len(areas) * _AREA.itemsize // 8
    end = first + len(markets) * _MARKET.itemsize // 8
    old_areas, old_markets = stored[:first].view(_AREA), stored[first:end].view(_MARKET)
    points = stored[end:].view(_POINT)
    if len(points) != len(layout.points) * layout.areas["learns"].any():
        raise ValueError("the learned state does not fit the configuration")
    copy_columns(old_areas, areas)
    areas["mean_joined"] = areas["mean_arrivals"]
    areas["clean_run"] = np.maximum(areas["clean_run"], 2 * LOSS_SLOTS * (areas["loss"] > 1 / 2))
    for name in ("held_price", "held_since", "known_prices", "known_demands"):
        markets[name] = old_markets[name]
    for j in range(len(areas) if len(markets) else 0):
        area, cost = layout.areas[j], float(old_areas["steady_cost"][j])
        for n in range(layout.first_curve[j], layout.first_curve[j + 1]):
            markets["held_cost"][n] = min(cost, markets["held_price"][n])
            if not area["learns"]:
                continue
            curve, markup = layout.curves[n], float(old_markets["markup"][n])
            if curve["end"] > curve["first"]:
                markup = _best_point(curve, layout.points, points, cost) - cost
            guess = best_price(layout.curves, layout.points, n, cost)[0] - cost
            if guess > 0 and markup > _LEAST_MARKUP * min(area["free_price"], curve["max_price"]):
                markets["log_factor"][n], markets["markup"][n] = math.log(markup / guess), markup


def _best_point(curve: Record, menu: Floats, points: Table, cost: float) -> float:
    """The price that earned most among those that were tried; 0 if none sold."""
    rows = slice(curve["first"], curve["end"])
    earned = (menu[rows, 0] - cost) * points["demand"][rows]
    return float(menu[rows, 0][earned.argmax()]) if earned.max() > 0 else 0.0
