"""When nobody buys: the customers have gone for the night, or the price is too high for all.

The two look the same, so silence teaches nothing. Instead, some prices are set lower, the lowest
most rarely. If one of those sells, and silence returns at the usual price, that was too high.
"""

from bandwise._support.jit import Record, kernel

SILENT_GAPS = 10.0
"""Silence is this many usual gaps between sales, which chance gives once in 20,000."""
SEARCH_STEP = 2 / 3
"""Every fourth price is cut to this share, every eighth to its square, and so on."""


@kernel
def is_silent(market: Record) -> bool:
    return bool(market.quiet > SILENT_GAPS * (1 + market.gap))


@kernel
def discount(market: Record) -> float:
    """The share to take off the next price."""
    share, turn = 1.0, int(market.turn)
    while is_silent(market) and turn > 0 and turn % 4 == 0:
        share, turn = share * SEARCH_STEP, turn // 2
    return 1 - share


@kernel
def note_sale(market: Record, offer: Record, sold: bool) -> float:
    """Take in an open slot. Returns the discount that it has shown to be needed, or 0."""
    if not sold:
        market.quiet += 1
        needed = market.found if is_silent(market) and offer.discount == 0 else 0.0
        market.found -= needed
        return float(needed)
    if offer.discount == 0:
        gap = min(market.quiet, SILENT_GAPS * (1 + market.gap))
        market.gap += (gap - market.gap) / SILENT_GAPS
    market.quiet, market.found = 0.0, offer.discount
    return 0.0
