"""The decision within a cell's limits that is nearest to a given one, for agents that explore."""

import numpy as np

from bandwise._support.jit import Flags
from bandwise.pmc._kernels.tables import NONE
from bandwise.simulation._episode import Episode
from bandwise.simulation._policy import Observation, Plan, Powers
from bandwise.simulation._referee import shaped
from bandwise.simulation._rules import ROUNDING


def nearest_plan(episode: Episode, seen: Observation, plan: Plan) -> Plan:
    layout = episode.world.layout
    prices = shaped(plan.prices, np.dtype(np.float64), (len(seen.market),), "prices")
    curves = layout.curves[layout.first_curve[:-1] + seen.market]
    prices = np.clip(prices, 0, curves["max_price"])
    for j in np.flatnonzero((curves["end"] > curves["first"]) & ~np.isnan(prices)):
        menu = layout.points[curves["first"][j] : curves["end"][j], 0]
        prices[j] = menu[np.abs(menu - prices[j]).argmin()]
    held, sensing = episode.referee.held_prices(seen.slot, seen.market), layout.channels["sensing"]
    sense = shaped(plan.sense, np.dtype(np.int64), (len(sensing),), "sense")
    lease = shaped(plan.lease, np.dtype(np.bool_), (len(sensing),), "lease")
    sense[~sensing] = NONE
    used, counts = np.unique(sense[sense != NONE], return_counts=True)
    if len(used) > 1 and not episode.world.scenario.cell.mixed_sensing:
        sense[sense != NONE] = used[counts.argmax()]
    return Plan(np.where(np.isnan(held), prices, held), plan.admit, sense, lease & ~sensing)


def nearest_powers(episode: Episode, seen: Observation, usable: Flags, powers: Powers) -> Powers:
    cell = episode.world.scenario.cell
    power = shaped(powers.power, np.dtype(np.float64), (len(usable),), "power")
    power = np.clip(power, 0, seen.caps * usable)
    if cell.max_channels:  # The strongest stay.
        power[np.argsort(power, kind="stable")[: -cell.max_channels]] = 0
    if (total := power.sum()) > cell.max_power * (1 + ROUNDING / 2):
        power *= cell.max_power / total
    return powers._replace(power=power)
