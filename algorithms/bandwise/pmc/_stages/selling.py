"""Each area's side of a slot: what its packets are worth, its price, and what it then learns.

The problems are posed in the kernels that this calls: `weights` or `pacing` for w, `pricing` or
`demand` for the price, `reach` for whether to sell at all, and `margin`.
"""

from bandwise._support.jit import Floats, Record, Table, kernel_leaf
from bandwise.pmc._kernels import pacing
from bandwise.pmc._kernels.demand import (
    end_round,
    hopeful_point,
    note_point,
    note_sales,
    probing_price,
)
from bandwise.pmc._kernels.margin import learn_margin, margin_db, relax_margin
from bandwise.pmc._kernels.memory import Memory
from bandwise.pmc._kernels.pricing import best_price, demand
from bandwise.pmc._kernels.reach import first_power_price, most_packets, opening
from bandwise.pmc._kernels.tables import MENU, CellTables, Choices, Observation, Outcome
from bandwise.pmc._kernels.weights import weight


@kernel_leaf
def take_margins(cell: CellTables, memory: Memory, gains: Floats) -> None:
    for j in range(len(gains)):
        factor = 10 ** (-margin_db(cell.settings[0], memory.areas[j]) / 10)
        for i in range(gains.shape[1]):
            gains[j, i] = min(gains[j, i] * factor, 1e30)


@kernel_leaf
def weigh(
    cell: CellTables, memory: Memory, backlog: Floats, seen: Observation, chosen: Choices
) -> None:
    """Set each area's w for serving, and begin its offer."""
    for j in range(len(backlog)):
        area, known, offer = cell.areas[j], memory.areas[j], chosen.offers[j]
        offer.curve, offer.probe = cell.first_curve[j] + seen.market[j], 0
        offer.expected = offer.opening = offer.capacity = 0.0
        if area.target == 0:
            chosen.weights[j] = offer.worth = offer.cost = weight(
                cell.settings[0], known, backlog[j]
            )
            continue
        offer.worth, offer.expected = pacing.worth(area, known), known.arrivals
        if known.paced == 0:
            price = best_price(cell.curves, cell.points, offer.curve, offer.worth)[0]
            offer.expected = min(demand(cell.curves, cell.points, offer.curve, price), 1e15)
        fill = pacing.fill(area, backlog[j], offer.expected)
        offer.cost = pacing.selling_weight(offer.worth, fill)
        chosen.weights[j] = pacing.serving_weight(area, known, offer.worth, fill)


@kernel_leaf
def _rival_price(cell: CellTables, known: Record, gains: Floats, offers: Table, j: int) -> float:
    """The price of power that area j must meet."""
    settings, price = cell.settings[0], 0.0
    if len(offers) == 1:
        return 0.0
    if known.power_price > 0 or known.paced > 50:
        return float(known.power_price)
    for other in range(len(offers)):
        guess = first_power_price(
            offers[other].worth * settings.rate_scale, gains[other], settings.max_power
        )
        price = max(price, guess if other != j else 0.0)
    return price


@kernel_leaf
def _is_held(settings: Record, known: Record, market: Record) -> bool:
    return bool(market.held_since > 0 and known.clock + 1 - market.held_since < settings.price_hold)


@kernel_leaf
def _fresh_price(
    cell: CellTables, memory: Memory, j: int, offer: Record, cost: float
) -> tuple[float, bool]:
    curve, hold = cell.curves[offer.curve], cell.settings[0].price_hold
    price, admit = best_price(cell.curves, cell.points, offer.curve, cost)
    if not cell.areas[j].learns:
        return price, admit
    market = memory.markets[offer.curve]
    if curve.kind == MENU:
        offer.probe = hopeful_point(curve, cell.points, market, memory.points, cost, hold)
        return (cell.points[offer.probe, 0], True) if offer.probe >= 0 else (curve.max_price, False)
    price, offer.probe = probing_price(curve, market, cost, price)
    return price, cost < curve.max_price


@kernel_leaf
def set_prices(
    cell: CellTables, memory: Memory, backlog: Floats, seen: Observation, chosen: Choices
) -> None:
    """Finish each offer. The channels must have been appraised."""
    settings = cell.settings[0]
    held = settings.price_hold > 1
    for j in range(len(backlog)):
        area, known, offer = cell.areas[j], memory.areas[j], chosen.offers[j]
        top = cell.curves[offer.curve].max_price
        if area.target == 0:
            # The backlog's bound rests on closing at V * max_price, smoothed or not.
            closed = backlog[j] / settings.v >= top
        else:
            rival = _rival_price(cell, known, seen.gains, chosen.offers, j)
            offer.opening = opening(cell, seen, chosen.channels, j, rival)
            limit = pacing.CLOSING_FILL_WHEN_HELD if held else pacing.CLOSING_FILL
            closed = pacing.fill(area, backlog[j], offer.expected) > limit
            offer.capacity = pacing.capacity(area, known, most_packets(cell, seen.gains[j]))
            closed |= backlog[j] > pacing.CLOSING_CAPACITY * area.target * offer.capacity
            closed |= not pacing.is_servable(area, pacing.openings(area, known, offer.opening))
        if not held:
            price, admit = _fresh_price(cell, memory, j, offer, offer.cost)
            admit &= not closed
            chosen.prices[j], chosen.admit[j] = price if admit else top, admit
            continue
        market = memory.markets[offer.curve]
        if _is_held(settings, known, market):
            price, offer.probe = market.held_price, int(market.held_probe)
        else:
            # A price that will stand for long is set for the mean cost, and so that it can sell.
            cost = known.steady_cost if known.steady_cost > 0 else offer.worth
            price = _fresh_price(cell, memory, j, offer, min(cost, 0.9 * top))[0]
        chosen.prices[j], chosen.admit[j] = price, not closed and price > offer.cost


@kernel_leaf
def learn_from_sales(
    cell: CellTables, memory: Memory, chosen: Choices, j: int, arrivals: float
) -> None:
    """For a cell that holds prices or learns demand. `arrivals` is negative if nobody told."""
    settings, known, offer = cell.settings[0], memory.areas[j], chosen.offers[j]
    curve, market, hold = cell.curves[offer.curve], memory.markets[offer.curve], settings.price_hold
    fresh, learns = not _is_held(settings, known, market), cell.areas[j].learns
    if hold > 1:
        known.steady_cost += (offer.cost - known.steady_cost) / min(1 + known.clock / 2, hold)
        if fresh:
            market.held_price, market.held_probe = chosen.prices[j], offer.probe
            market.held_since = known.clock + 1
    if not (learns and chosen.admit[j] and arrivals >= 0):
        return
    if curve.kind == MENU:
        if offer.probe >= 0:
            guess = cell.points[offer.probe, 1]
            note_point(curve, market, memory.points[offer.probe], guess, arrivals, hold)
        return
    if fresh:
        end_round(cell.areas[j], curve, market)
    note_sales(market, offer, chosen.prices[j], arrivals)


@kernel_leaf
def learn_from_deliveries(
    known: Record, chosen: Choices, outcome: Outcome, j: int, waiting: float
) -> None:
    """For a cell that learns its margins. `waiting` is the backlog before the slot."""
    promised = power = 0.0
    for i in range(len(chosen.channels)):
        decision = chosen.channels[i]
        if decision.area == j and decision.power > 0 and outcome.collisions[i] == 0:
            promised, power = promised + decision.rate, power + decision.power
    if min(promised, waiting) > 0:
        success = min(outcome.delivered[j] / min(promised, waiting), 1.0)
        learn_margin(
            known, success, outcome.power_price * power / (chosen.weights[j] * promised + 1e-300)
        )
    else:
        relax_margin(known)
