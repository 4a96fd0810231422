"""The cost to set a price for, when that price will be held.

Lately the price q̄ was set for the cost c̄, the area was open for a share s of the slots, and
carrying what it sold took the weight w̄. At the cost c and its price q, demand would meet supply if

    D(q) / (s D(q̄)) = (c / w̄) ^ SUPPLY_ELASTICITY.

No curve is needed for the left side. At a best price the markup is m = -D / D', so between two
prices demand changes by exp(-gap / m).
"""

import math

from bandwise._support.jit import Record, kernel
from bandwise.pmc._kernels.pacing import RECENT_DELAYS
from bandwise.pmc._kernels.troubles import OPEN, QUEUE_FULL
from bandwise.pmc._kernels.weights import stream_slots

SUPPLY_ELASTICITY = 0.3
"""The share by which the channels carry more for each share of w. Too high a guess overshoots."""
EASING = 0.35
"""Spare room makes w̄ collapse, however little there is. So a cost falls just this far to w̄."""
MOST_COST = 0.9
"""Of the highest price. Closing rations a price that is too low, but nothing fixes one too high."""
WORTH_A_CHANGE, LONGEST_HOLDS = 0.2, 1.75
"""A change starts a new hold, so it waits until the cost moves by this share of the markup. But a
learner needs its next probe, so no price stands for more than this many holds."""
INHERITED = 2.0
"""An area closes at its backlog limit, so a queue of this many limits is not its price's doing."""
HALVINGS = 12
"""Of the range of costs, which leaves an error far below the noise in w̄."""


@kernel
def is_draining(offer: Record, backlog: float) -> bool:
    """Whether it is closed by a queue from another time, such as that of a longer target."""
    return bool(offer.reason == QUEUE_FULL and backlog > INHERITED * offer.figure)


@kernel
def note_market(area: Record, known: Record, market: Record, offer: Record, price: float) -> None:
    """Take in a slot in which packets flowed. Its means are slow enough for θ to settle."""
    memory = 2 * RECENT_DELAYS * area.tempo
    market.cleared += 1
    pace = 1 / min(market.cleared, memory)
    market.mean_weight += pace * (min(offer.weight, area.max_price) - market.mean_weight)
    # Those who are sending now joined over a stream's length.
    pace = 1 / min(market.cleared, memory + stream_slots(known))
    market.mean_price += pace * (price - market.mean_price)
    market.mean_cost += pace * (offer.cost - market.mean_cost)
    market.open_share += pace * ((offer.reason == OPEN) - market.open_share)


@kernel
def is_oversold(market: Record, cost: float, price: float) -> bool:
    """Whether this price would bring more than the channels carry at this cost."""
    markup = (max(market.mean_price - market.mean_cost, 0.0) + max(price - cost, 0.0)) / 2
    demand = math.exp((market.mean_price - price) / markup) / market.open_share
    return bool(demand > (cost / market.mean_weight) ** SUPPLY_ELASTICITY)


@kernel
def has_room(market: Record, cost: float, price: float) -> bool:
    """A collapsed w̄ settles it, as the next price down a menu may always look oversold."""
    return bool(market.mean_weight < EASING * cost or not is_oversold(market, cost, price))


@kernel
def eased_cost(market: Record) -> float:
    return float(market.mean_cost - EASING * max(market.mean_cost - market.mean_weight, 0.0))


@kernel
def is_held(settings: Record, known: Record, market: Record) -> bool:
    return bool(market.held_since > 0 and known.clock + 1 - market.held_since < settings.price_hold)


@kernel
def can_stand(settings: Record, known: Record, market: Record, cost: float) -> bool:
    """Whether a price whose hold is over will still do at this cost."""
    age, markup = known.clock + 1 - market.held_since, market.held_price - market.held_cost
    near = abs(cost - market.held_cost) < WORTH_A_CHANGE * markup
    return bool(near and age < LONGEST_HOLDS * settings.price_hold and not market.held_discount)
