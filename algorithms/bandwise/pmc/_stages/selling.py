"""Each area's side of opening a slot: what its packets are worth, its price, and whether it sells.

The problems are posed in the kernels that this calls: `weights` or `pacing` for w, `clearing` for
the cost behind a lasting price, `pricing` or `demand` for the price, and `reach` and
`stalls` for whether to sell at all.
"""

from bandwise._support.jit import Floats, Record, kernel_leaf
from bandwise.pmc._kernels import clearing, pacing, reach, silence, stalls, troubles
from bandwise.pmc._kernels.demand import PROBE, markup, on_menu
from bandwise.pmc._kernels.margin import margin_db
from bandwise.pmc._kernels.memory import Memory
from bandwise.pmc._kernels.pricing import best_price, demand, is_menu
from bandwise.pmc._kernels.tables import CellTables, Choices, Observation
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
        offer.is_new = False
        offer.expected = offer.opening = offer.discount = 0.0
        if area.target == 0:
            offer.worth = offer.weight = weight(cell.settings[0], known, backlog[j])
            chosen.weights[j] = offer.weight
            continue
        offer.worth, offer.expected = pacing.worth(area, known), known.arrivals
        if known.paced == 0:
            price = best_price(cell.curves, cell.points, offer.curve, offer.worth)[0]
            offer.expected = min(demand(cell.curves, cell.points, offer.curve, price), 1e15)
        fill = pacing.fill(area, known, backlog[j], offer.expected)
        resting = stalls.is_resting(known, backlog[j])
        offer.weight = pacing.selling_weight(offer.worth, 0.0 if resting else fill)
        chosen.weights[j] = pacing.serving_weight(area, known, offer.worth, fill)
        if resting and not stalls.is_retry(known):
            chosen.weights[j] = 0.0


@kernel_leaf
def _price_for(cell: CellTables, memory: Memory, j: int, index: int, cost: float) -> float:
    """The best price on curve `index`, as far as it is known."""
    curve, price = cell.curves[index], best_price(cell.curves, cell.points, index, cost)[0]
    if not cell.areas[j].learns:
        return price
    return min(cost + markup(curve, memory.markets[index], cost, price), curve.max_price)


@kernel_leaf
def _cost(cell: CellTables, memory: Memory, j: int, offer: Record) -> float:
    """What a packet costs to a price that is set now."""
    if cell.settings[0].price_hold <= 1:
        return float(offer.weight)
    market = memory.markets[offer.curve]
    high = clearing.MOST_COST * cell.curves[offer.curve].max_price
    if market.cleared == 0:
        return float(min(offer.worth, high))
    low = cost = min(market.mean_cost, high)
    if clearing.has_room(market, cost, _price_for(cell, memory, j, offer.curve, cost)):
        return min(clearing.eased_cost(market), high)
    for _ in range(clearing.HALVINGS):
        cost = (low + high) / 2
        if clearing.is_oversold(market, cost, _price_for(cell, memory, j, offer.curve, cost)):
            low = cost
        else:
            high = cost
    return float(high)


@kernel_leaf
def _price(cell: CellTables, memory: Memory, j: int, offer: Record) -> float:
    """The slot's price, with its `cost`, `discount` and `probe` filled in."""
    curve, market = cell.curves[offer.curve], memory.markets[offer.curve]
    settings, known = cell.settings[0], memory.areas[j]
    held = clearing.is_held(settings, known, market)
    cost = market.held_cost if held else _cost(cell, memory, j, offer)
    if held or (settings.price_hold > 1 and clearing.can_stand(settings, known, market, cost)):
        offer.cost, offer.discount = market.held_cost, market.held_discount
        offer.probe = int(market.held_probe)
        return float(market.held_price)
    offer.is_new, offer.discount = True, silence.discount(market)
    share = 1 - offer.discount
    offer.cost = share * cost
    if not cell.areas[j].learns:
        return _price_for(cell, memory, j, offer.curve, offer.cost)
    offer.probe, price = (
        int(market.turn) % 2,
        share * _price_for(cell, memory, j, offer.curve, cost),
    )
    reach = (
        (PROBE / 2 if settings.price_hold > cell.areas[j].tempo else PROBE)
        * max(price - offer.cost, 0.0)
        * (2 * offer.probe - 1)
    )
    if is_menu(curve):
        return on_menu(curve, cell.points, market, price, reach)
    return float(min(price + reach, curve.max_price))


@kernel_leaf
def _closing(
    cell: CellTables, known: Record, waiting: float, seen: Observation, chosen: Choices, j: int
) -> tuple[int, float]:
    """Whether its queue and its channels let an area sell, with the figure that decides it."""
    area, offer = cell.areas[j], chosen.offers[j]
    if area.target == 0:
        # The backlog's bound rests on closing at V × max_price, smoothed or not.
        v, top = cell.settings[0].v, cell.curves[offer.curve].max_price
        return troubles.QUEUE_FULL if waiting / v >= top else troubles.OPEN, v * top
    rival = reach.rival_price(cell, known, seen.gains, chosen.offers, j)
    offer.opening = reach.opening(cell, seen, chosen.channels, j, rival)
    share = reach.openings(area, known, offer.opening)
    capacity = known.capacity or reach.first_capacity(cell, seen.gains[j])
    limit = pacing.compiled_backlog_limit(area.target, capacity, known.lump)
    if share < reach.compiled_least_openings(area.target):
        return troubles.obstacle(chosen.channels), share
    if known.unheard > 0 and stalls.is_resting(known, waiting):
        return troubles.NO_OUTCOMES, known.unheard  # What it sold now would never be counted.
    if waiting <= limit or stalls.is_test(area, known):
        return troubles.OPEN, 0.0
    if stalls.is_resting(known, waiting):
        return troubles.NOT_DELIVERING, known.stalled
    return troubles.QUEUE_FULL, limit


@kernel_leaf
def set_prices(
    cell: CellTables, memory: Memory, backlog: Floats, seen: Observation, chosen: Choices
) -> None:
    """Finish each offer. The channels must have been chosen."""
    held = cell.settings[0].price_hold > 1
    for j in range(len(backlog)):
        offer, learns = chosen.offers[j], cell.areas[j].learns
        top = cell.curves[offer.curve].max_price
        reason, figure = _closing(cell, memory.areas[j], backlog[j], seen, chosen, j)
        if held or learns:
            price = _price(cell, memory, j, offer)
            sells = offer.weight * (1 - offer.discount) < (price if held else top)
        else:
            offer.cost = offer.weight
            price, sells = best_price(cell.curves, cell.points, offer.curve, offer.cost)
        if reason == troubles.OPEN and not sells:
            reason, figure = troubles.COST_ABOVE_PRICE, offer.weight
            reason = reason if held or offer.weight >= top else troubles.NO_DEMAND
        offer.reason, offer.figure = reason, min(figure, 1e30)
        chosen.admit[j] = reason == troubles.OPEN
        chosen.prices[j] = price if held or chosen.admit[j] else top
