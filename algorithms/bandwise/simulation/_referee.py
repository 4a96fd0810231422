"""Holds any policy to its cell's limits, and works out what its decisions cost."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandwise._model.cell import Cell
from bandwise._model.errors import Invalid
from bandwise._support.jit import Flags, Floats, Ints, Table
from bandwise.pmc._kernels.tables import NONE
from bandwise.pmc._layout import Layout
from bandwise.simulation import _rules as rules
from bandwise.simulation._policy import Plan, Powers

_FLOAT, _INT, _FLAG = np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_)
_ACCEPTED = {
    _FLOAT: ("fiu", "numbers"),
    _INT: ("iu", "whole numbers"),
    _FLAG: ("biu", "True or False"),
}
"""The kinds of array that convert without a change of meaning."""


class Referee:
    """Every method raises `Invalid` for a decision that the cell could not carry out."""

    def __init__(self, cell: Cell, layout: Layout) -> None:
        self._cell, self._layout = cell, layout
        self._by_area, self._by_channel = (len(cell.areas),), (len(cell.channels),)
        self._first_curve, self._price_hold = layout.first_curve[:-1], cell.price_hold or 0
        self._margin = 10 ** (-float(layout.settings["margin_db"][0]) / 10)
        self._rents = np.zeros(self._by_channel)
        self._holds = np.array([(np.nan, -np.inf)] * len(layout.curves), rules.HELD)
        self.own_caps: Floats = np.minimum(layout.channels["cap"], cell.max_power)
        self.lease_left = np.zeros(self._by_channel)

    def held_prices(self, slot: int, market: Ints) -> Floats:
        """By area, the price that `price_hold` does not let change yet; else NaN."""
        holds = self._holds[self._first_curve + market]
        return np.where(slot - holds["since"] < self._price_hold, holds["price"], np.nan)

    def accept_plan(
        self, plan: Plan, slot: int, market: Ints, lease_prices: Floats
    ) -> tuple[Floats, Flags, Ints, Flags, float]:
        """Its four fields as arrays, with every lease that is held, and its cost."""
        if not isinstance(plan, Plan):
            raise Invalid(f"plan must return a Plan, not {type(plan).__name__}")
        layout, curve = self._layout, self._first_curve + market
        prices = shaped(plan.prices, _FLOAT, self._by_area, "prices")
        admit = shaped(plan.admit, _FLAG, self._by_area, "admit")
        sense = shaped(plan.sense, _INT, self._by_channel, "sense")
        lease = shaped(plan.lease, _FLAG, self._by_channel, "lease")
        if not np.ndim(plan.sense):
            sense[~layout.channels["sensing"]] = NONE
        if not np.ndim(plan.lease):
            lease[layout.channels["sensing"]] = False
        broken, j = rules.check_prices(
            layout.curves, layout.points, self._holds, curve, prices, admit, slot, self._price_hold
        )
        if broken:
            raise self._price_refusal(broken, j, curve[j], prices[j])
        leases = (lease, lease_prices, self.lease_left, self._rents)
        broken, i, cost = rules.charge(
            self._cell.mixed_sensing, layout.channels, layout.technologies, sense, *leases
        )
        if broken:
            raise self._channel_refusal(broken, i, sense[i])
        return prices, admit, sense, lease, cost

    def accept_powers(self, powers: Powers, caps: Floats, usable: Flags, gains: Floats) -> Table:
        """The `power`, `rate` and `area` of each channel's block."""
        if not isinstance(powers, Powers):
            raise Invalid(f"allocate must return Powers, not {type(powers).__name__}")
        power = shaped(powers.power, _FLOAT, self._by_channel, "power")
        area = shaped(powers.area, _INT, self._by_channel, "area")
        rate = shaped(powers.rate, _FLOAT, self._by_channel, "rate")
        rules.trim_powers(self._cell.max_power, caps, power)
        self.check_powers(caps, power, rate)
        layout, sent = self._layout, np.empty(self._by_channel, rules.SENT)
        broken, i = rules.fill_blocks(
            layout.channels, layout.levels, gains, self._margin, usable, (power, area, rate), sent
        )
        if broken:
            raise self._channel_refusal(broken, i, area[i])
        return sent

    def check_powers(self, caps: Floats, power: Floats, rate: Floats) -> None:
        broken, i = rules.check_powers(self._layout.settings, caps, power, rate)
        if not broken:
            return
        cell, name = self._cell, self._layout.channel_ids[i]
        why = {
            rules.POWER: f"must be 0 or more, but is {power[i]:g} on channel {name}",
            rules.RATE: f"must be finite and 0 or more, but is {rate[i]:g} on channel {name}",
            rules.TOTAL: f"adds up to {power.sum():.10g}, above max_power, {cell.max_power:g}",
            rules.CAP: f"is {power[i]} on channel {name}, above its cap in this slot, {caps[i]}",
            rules.COUNT: f"is on {np.count_nonzero(power)} channels, "
            f"but max_channels is {cell.max_channels}",
        }
        raise Invalid(why[broken], field="rate" if broken == rules.RATE else "power")

    def _price_refusal(self, broken: int, j: int, curve: int, price: float) -> Invalid:
        held, given = self._holds[curve], self._layout.curves[curve]
        menu = self._layout.points[given["first"] : given["end"], 0]
        why = {
            rules.PRICE: f"must be from 0 to its max_price, {given['max_price']:g} a packet",
            rules.MENU: f"is not on its menu: {', '.join(f'{each:g}' for each in menu[:20])}",
            rules.HOLD: f"must stay {held['price']} until slot "
            f"{held['since'] + self._price_hold:.0f}, by the cell's price_hold",
        }
        return Invalid(f"{price} in area {self._layout.area_ids[j]} {why[broken]}", field="prices")

    def _channel_refusal(self, broken: int, i: int, index: int) -> Invalid:
        cell, channel = self._cell, f"channel {self._layout.channel_ids[i]}"
        field, why = {
            rules.TECHNOLOGY: (
                "sense",
                f"is {index} on {channel}, but must be -1 or the index of one of the cell's "
                f"{len(cell.sensing_technologies)} sensing_technologies",
            ),
            rules.MIXED: (
                "sense",
                f"uses a second technology on {channel}, but the cell has no mixed_sensing",
            ),
            rules.NOT_SENSED: ("sense", f"must be -1 on {channel}, which is a leasing channel"),
            rules.NOT_LEASED: ("lease", f"must be False on {channel}, which is a sensing channel"),
            rules.UNUSABLE: ("power", f"is on {channel}, which was neither leased nor found idle"),
            rules.AREA: (
                "area",
                f"is {index} on {channel}, but must be from 0 to {len(cell.areas) - 1}",
            ),
        }[broken]
        return Invalid(why, field=field)


def shaped(values: ArrayLike, kind: np.dtype[Any], shape: tuple[int], field: str) -> NDArray[Any]:
    """A copy, so that the policy cannot change it later. Kernels check no bounds."""
    try:
        given = np.asarray(values)
    except ValueError:
        raise Invalid("must be one value, or a flat list of them", field=field) from None
    if given.dtype is not kind and given.dtype.kind not in _ACCEPTED[kind][0]:
        raise Invalid(f"must hold {_ACCEPTED[kind][1]}, not {given.dtype}", field=field)
    if given.shape == shape:
        return given.astype(kind, "C")
    if given.ndim:
        raise Invalid(f"has shape {given.shape}; this cell needs {shape}", field=field)
    return np.full(shape, given, kind)
