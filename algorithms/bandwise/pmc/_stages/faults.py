"""What a stage can find wrong with its input.

A kernel returns one of these, as it would leak its arrays if it raised, and checking the values
in Python would take longer than the stage.
"""

from bandwise._model.errors import Invalid

SOUND, MARKET, GAINS, LEASE_PRICES, POWER_CAPS, ARRIVALS, COLLISIONS, DELIVERED = range(8)
ONGOING, REVENUE, PERMIT_CAPS = range(8, 11)

_CAUSES = {
    MARKET: ("market", "must index each area's market states"),
    GAINS: ("gains", "must lie between 0 and 1e30"),
    LEASE_PRICES: ("lease_prices", "must be at least 0"),
    POWER_CAPS: ("power_caps", "must be at least 0"),
    PERMIT_CAPS: ("permit_caps", "must be at least 0"),
    COLLISIONS: ("collisions", "must be counts, of at least 0"),
    ARRIVALS: ("arrivals", "must lie between 0 and 1e15"),
    ONGOING: ("ongoing", "must lie between 0 and 1e15"),
    REVENUE: ("revenue", "must lie between 0 and 1e15"),
    DELIVERED: ("delivered", "must be at least 0"),
}


def refusal(fault: int) -> Invalid:
    field, cause = _CAUSES[fault]
    return Invalid(cause, field=field)
