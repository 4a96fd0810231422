"""Each area's side of settling a slot: its backlog, and all that it learns.

Every learner keeps to two rules. Silence is no evidence: a slot with no outcome, no usable channel,
no delivery or no customer does not move what it could not have tested. And no state is a trap:
whatever stops selling or sending also tries again by itself.
"""

from bandwise._support.jit import Record, kernel, kernel_leaf
from bandwise.pmc._kernels import clearing, demand, margin, pacing, reach, silence, stalls, troubles
from bandwise.pmc._kernels.memory import Memory
from bandwise.pmc._kernels.pricing import best_price
from bandwise.pmc._kernels.tables import AreaSlot, CellTables, Choices, Outcome
from bandwise.pmc._kernels.weights import follow


@kernel_leaf
def settle_area(
    cell: CellTables, memory: Memory, chosen: Choices, outcome: Outcome, j: int, slot: AreaSlot
) -> float:
    """Returns the backlog."""
    settings, area = cell.settings[0], cell.areas[j]
    known, offer = memory.areas[j], chosen.offers[j]
    left = stalls.left_over(known, slot) if area.target else slot.waiting - slot.sent
    backlog = left + slot.accepted
    follow(area, known, _believed(area, known, backlog), slot)
    known.stalled = known.stalled + 1 if left > 0 and slot.sent == 0 else 0.0
    known.unheard = 0.0 if outcome.witnessed else known.unheard + 1
    if offer.is_new:
        _note_price(cell, memory, j, offer, chosen.prices[j])
    if outcome.witnessed:
        troubles.note_trouble(area, known, offer, chosen.channels, slot)
        if settings.learns_margin and len(outcome.delivered):
            _learn_margin(known, offer, slot, chosen.weights[j], outcome.power_price)
        # Otherwise the backlog says nothing about the price.
        flowing = offer.reason < troubles.TOO_WEAK and known.stalled <= area.tempo
        if area.target:
            known.openings = reach.openings(area, known, offer.opening)
            known.power_price = pacing.recent(
                area, known.power_price, outcome.power_price, known.paced * (known.power_price > 0)
            )
            pacing.note_traffic(area, known, offer, slot)
            if flowing or stalls.is_test(area, known):
                pacing.learn_worth(area, known, backlog if flowing else 0.0)
        if len(memory.markets):
            market, price = memory.markets[offer.curve], chosen.prices[j]
            if chosen.admit[j]:
                _learn_from_sales(area, market, offer, price, slot.joined)
            tested = flowing and not (
                silence.is_silent(market) or clearing.is_draining(offer, left)
            )
            if settings.price_hold > 1 and tested:
                clearing.note_market(area, known, market, offer, price)
    known.clock += 1
    if area.learns:
        _end_round(cell, known, memory.markets[offer.curve], offer)
    return backlog


@kernel
def _believed(area: Record, known: Record, backlog: float) -> float:
    """For the mean delay, which one absurd `backlog` would otherwise spoil for a long time."""
    if area.target == 0 or known.capacity == 0:
        return backlog
    limit = pacing.compiled_backlog_limit(area.target, known.capacity, known.lump)
    return float(min(max(backlog - known.suspect, 0.0), pacing.FULL * limit))


@kernel
def _learn_margin(
    known: Record, offer: Record, slot: AreaSlot, weight: float, power_price: float
) -> None:
    sendable = min(slot.promised, slot.waiting)
    if sendable > 0:
        power_share = power_price * slot.power / (weight * slot.promised)
        margin.learn_margin(known, min(slot.sent / sendable, 1.0), power_share)
    elif offer.reason == troubles.TOO_WEAK or (known.cause == troubles.TOO_WEAK and known.stalled):
        margin.relax_margin(known)


@kernel_leaf
def _note_price(cell: CellTables, memory: Memory, j: int, offer: Record, price: float) -> None:
    """Start the hold of a new price."""
    settings, known, market = cell.settings[0], memory.areas[j], memory.markets[offer.curve]
    if settings.price_hold > 1:
        market.held_price, market.held_since = price, known.clock + 1
        market.held_cost, market.held_discount = offer.cost, offer.discount
        market.held_probe = offer.probe
    market.turn += 1


@kernel_leaf
def _end_round(cell: CellTables, known: Record, market: Record, offer: Record) -> None:
    """Between a high probe's hold and the next low one."""
    if (
        offer.probe
        and demand.is_round_over(market)
        and not clearing.is_held(cell.settings[0], known, market)
    ):
        guess = best_price(cell.curves, cell.points, offer.curve, demand.mean_cost(market))[0]
        demand.end_round(cell.curves[offer.curve], market, guess)


@kernel
def _learn_from_sales(
    area: Record, market: Record, offer: Record, price: float, packets: float
) -> None:
    """Take in an open slot."""
    needed = silence.note_sale(market, offer, packets > 0)
    if area.learns and needed and price > 2 * offer.cost:  # Else the cost was to blame.
        demand.start_lower(market, needed)
    elif area.learns and not (silence.is_silent(market) or offer.discount):
        demand.note_sales(market, offer, price, packets)
