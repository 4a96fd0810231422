"""Learning a demand curve D(q), in packets a slot at the price q, from the arrivals.

The price that maximises (q - w) D(q) is q = w + m with the markup m = -D / D'. That needs only
the curve's slope where it is used, so no shape is assumed: m is the markup on the guessed curve,
times a learned factor. Prices go in turn `PROBE` × m below and above w + m. If m is right, the
sales differ by exp(gap / m), and after each round the factor moves by what they differ beyond that.
Only the ratio of the two sides counts, so a change of load is not mistaken for one of taste.
"""

import math

from bandwise._support.jit import Floats, Record, kernel, kernel_leaf

PROBE = 0.15
"""It costs about 1% of the profit, and less would drown in the noise of the arrivals. A held price
probes half as far, as the queue cannot even out its two sides."""
FIRST_ROUND, LONGEST_ROUND, ROUND_GROWTH = 12.0, 500.0, 1.3
"""In slots with a sale. Short rounds leave a bad guess quickly, and long ones are exact."""
FIRST_GAIN, LEAST_GAIN, HALVING_ROUNDS = 0.4, 0.08, 5.0
"""The share of a round's error that is corrected. It never falls to 0, as tastes change."""
MENU_ROUNDS = 12.0
"""On a menu both probes may fall on one point. Each is then moved off it in one round of these."""
MOST_ERROR = 1.5
"""In the factor's logarithm. A larger one is more likely a jump in the load."""


@kernel
def markup(curve: Record, market: Record, cost: float, guess: float) -> float:
    """`guess` is the best price at this cost on the curve as given."""
    return float(
        max(min((guess - cost) * math.exp(market.log_factor), curve.max_price - cost), 0.0)
    )


@kernel_leaf
def _nearest(curve: Record, menu: Floats, price: float) -> int:
    n = curve.first
    while n + 1 < curve.end and menu[n, 0] + menu[n + 1, 0] < 2 * price:
        n += 1
    return int(n)


@kernel_leaf
def on_menu(curve: Record, menu: Floats, market: Record, price: float, reach: float) -> float:
    """The point, of a menu sorted by price, for the probe that is `reach` away from this price."""
    n = _nearest(curve, menu, price + reach)
    if market.rounds % MENU_ROUNDS == (reach > 0) and n == _nearest(curve, menu, price - reach):
        n = min(n + 1, curve.end - 1) if reach > 0 else max(n - 1, curve.first)
    return float(menu[n, 0])


@kernel
def note_sales(market: Record, offer: Record, price: float, packets: float) -> None:
    market.slots[offer.probe] += 1
    market.prices[offer.probe] += price
    market.packets[offer.probe] += packets
    market.costs += offer.cost
    market.sales += packets > 0


@kernel
def mean_cost(market: Record) -> float:
    return float(market.costs / (market.slots[0] + market.slots[1]))


@kernel
def is_round_over(market: Record) -> bool:
    needed = min(FIRST_ROUND * ROUND_GROWTH ** min(market.rounds, LONGEST_ROUND), LONGEST_ROUND)
    return bool(market.sales >= needed and min(market.slots[0], market.slots[1]) > 0)


@kernel
def end_round(curve: Record, market: Record, guess: float) -> None:
    """Move the factor. `guess` is the best price at the round's mean cost."""
    cost = mean_cost(market)
    used = markup(curve, market, cost, guess)
    gain = max(FIRST_GAIN / (1 + market.rounds / HALVING_ROUNDS), LEAST_GAIN)
    pace = gain / FIRST_GAIN
    prices = (market.prices[0] / market.slots[0], market.prices[1] / market.slots[1])
    demands = (market.packets[0] / market.slots[0], market.packets[1] / market.slots[1])
    if used > 0:
        gap = (prices[1] - prices[0]) / used
        surprise = gap - (math.log(demands[0]) - math.log(demands[1]))
        error = surprise * gap / max(abs(gap), 2 * PROBE) ** 2 if gap else 0.0
        step = gain * min(max(error, -MOST_ERROR), MOST_ERROR)
        # From the markup that was used, which the highest price may have cut short.
        market.log_factor = math.log(used / (guess - cost)) + step
        market.markup = markup(curve, market, cost, guess)
    for side in range(2):
        market.known_prices[side] += pace * (prices[side] - market.known_prices[side])
        market.known_demands[side] += pace * (demands[side] - market.known_demands[side])
    market.rounds += 1
    clear_round(market)


@kernel
def start_lower(market: Record, discount: float) -> None:
    """Nobody paid the price, so what was learned no longer holds."""
    market.log_factor += math.log1p(-discount)
    market.rounds = 0.0
    clear_round(market)


@kernel
def clear_round(market: Record) -> None:
    market.sales = market.costs = 0.0
    for side in range(2):
        market.slots[side] = market.prices[side] = market.packets[side] = 0.0
