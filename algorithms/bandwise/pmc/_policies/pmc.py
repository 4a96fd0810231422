"""The `pmc` policy: sensing, leasing and assignment by a price on power.

Each channel takes at most one area j and technology, and a power p, to maximise the money a slot

    Σ σ (w_j ω rate(gain × p) - z (1 - ω)) - cost,        subject to Σ σ p ≤ max_power,

where z is the price of a collision, and σ and ω are 1 for a leased channel. This is the paper's
(29) and (47), corrected: only a channel that reads idle takes power, and power has its price.
`options` lists the choices; `selection` picks among them, or `levels` for a modem with `rates`.

Like `pmc_paper`, this has one function for each stage of a slot: `open_channels`,
`assign_in_hand` and `settle_channels`.
"""

import numpy as np

from bandwise._support.jit import Floats, Record, Table, kernel, kernel_leaf
from bandwise.pmc._kernels.beliefs import observe, predict
from bandwise.pmc._kernels.channel_limit import places
from bandwise.pmc._kernels.collision_budget import (
    SMALL_BURST,
    book_collisions,
    collision_price,
    learn_price,
    learn_price_of_shutting,
    packet_worth,
    slots_of_rest,
    unseen_collisions,
)
from bandwise.pmc._kernels.levels import Picks, choose_levels
from bandwise.pmc._kernels.options import contending_areas, list_options
from bandwise.pmc._kernels.power import clear_chance
from bandwise.pmc._kernels.reasons import BUDGET, NO_PERMIT, rule_out
from bandwise.pmc._kernels.selection import choose
from bandwise.pmc._kernels.tables import (
    BUSY,
    FIXED,
    IDLE,
    NONE,
    OPTION,
    PLANNING,
    SENSED,
    SHORTLISTING,
    CellTables,
    Choices,
    Limits,
    Observation,
    Outcome,
    Terms,
)

SHORTLIST_ROOM = 1.5
"""A shortlist is for this many times the power, to have channels left when several read busy."""


@kernel
def _select(cell: CellTables, terms: Terms, decisions: Table) -> float:
    """Before sensing, choose what to sense and lease; after it, what to lease and for whom.

    Returns the price of power.
    """
    settings, channels, stage = cell.settings[0], cell.channels, terms.stage
    slack = SHORTLIST_ROOM if stage == SHORTLISTING else 1.0
    limits = Limits(slack * settings.max_power, slack * places(settings, stage))
    kinds = len(cell.technologies) if stage == PLANNING else 0
    at_once = kinds if settings.mixed_sensing else min(kinds, 1)
    contenders = contending_areas(terms.weights, terms.gains)
    room = np.empty(len(contenders[1]) * max(at_once, 1), OPTION)
    picks, levels = np.full((2, len(channels)), NONE)
    best = best_price = price = 0.0
    for k in range(0, max(kinds, 1), max(at_once, 1)):
        options = room[: list_options(cell, terms, decisions, contenders, (k, k + at_once), room)]
        if len(cell.levels):
            value, price = choose_levels(
                options, cell.levels, limits, best, price, Picks(picks, levels)
            )
        else:
            value, price = choose(options, limits, best, price, picks)
        if value <= best:
            continue
        best, best_price = value, price
        for i in range(len(channels)):
            decision, chosen = decisions[i], picks[i] != NONE
            if stage == SHORTLISTING:
                decision.eligible = chosen
                continue
            if stage == SENSED:
                decision.area = options[picks[i]].area if chosen else NONE
                decision.level = levels[i] if chosen else NONE
            else:
                decision.eligible = chosen
                decision.technology = options[picks[i]].technology if chosen else NONE
            decision.leased = chosen and not channels[i].sensing
    return best_price


@kernel_leaf
def _appraise(cell: CellTables, ledger: Table, seen: Observation, chosen: Choices) -> None:
    """Give each sensing channel its chance of being idle and its price of a collision."""
    settings = cell.settings[0]
    worth = packet_worth(chosen.offers)
    for i in range(len(ledger)):
        channel, entry, decision = cell.channels[i], ledger[i], chosen.channels[i]
        if channel.sensing:
            decision.belief = predict(channel, entry, decision.previous, seen.skipped, True)
            if decision.collision_price < np.inf:
                decision.collision_price = collision_price(settings, channel, entry, worth)
                if decision.collision_price == np.inf:
                    rule_out(decision, BUDGET, slots_of_rest(settings, channel, entry))


@kernel
def open_channels(
    cell: CellTables, ledger: Table, seen: Observation, terms: Terms, chosen: Choices
) -> float:
    """Choose what to sense and lease, or after sensing, whom to serve. Returns λ."""
    _appraise(cell, ledger, seen, chosen)
    if terms.stage == SENSED and cell.settings[0].detection < 1:
        # Unseen collisions are estimated from the busy readings of channels that might have had
        # power, so which those are must not depend on the readings.
        unread = Terms(terms.weights, terms.gains, terms.lease_prices, SHORTLISTING)
        _select(cell, unread, chosen.channels)
    return _select(cell, terms, chosen.channels)


@kernel
def assign_in_hand(cell: CellTables, terms: Terms, decisions: Table) -> float:
    """Give areas to the channels that are leased or sensed idle. Returns λ."""
    price = _select(cell, terms, decisions)
    for i in range(len(decisions)):
        decisions[i].leased = terms.lease_prices[i] < np.inf  # Paid for, whether powered or not.
    return price


@kernel_leaf
def _earned(weights: Floats, decision: Record, clear: float, power_price: float) -> float:
    """What a sensing channel was expected to bring in, less its sensing and its power."""
    money = -decision.fee
    if decision.power > 0:
        money += weights[decision.area] * (clear * decision.rate) - power_price * decision.power
    return float(money)


@kernel_leaf
def settle_channels(cell: CellTables, chosen: Choices, outcome: Outcome, ledger: Table) -> None:
    """Book each sensing channel's collisions, and learn its price and its chance of being idle."""
    settings, technologies = cell.settings[0], cell.technologies
    worth = packet_worth(chosen.offers)
    for i in range(len(ledger)):
        channel, decision, entry = cell.channels[i], chosen.channels[i], ledger[i]
        if not channel.sensing:
            continue
        powered, collisions, unseen = decision.power > 0, outcome.collisions[i], 0.0
        if not (outcome.witnessed or channel.tolerance > 0):
            collisions = 0  # Its sensor never misses, and a presumed collision would never drain.
        if settings.detection < 1 and decision.technology != NONE:
            errors = technologies[decision.technology]
            unseen = unseen_collisions(settings, channel, errors, decision, collisions)
        book_collisions(channel, entry, collisions, unseen)
        clear = clear_chance(channel, technologies, decision) if powered else 1.0
        risk = settings.detection * (1 - clear) + unseen
        if settings.burst > SMALL_BURST:
            if decision.reason != NO_PERMIT:  # Or a long wait for one would wear the price down.
                learn_price(settings, channel, entry, risk)
        elif decision.collision_price < np.inf and worth > 0:
            earned = _earned(chosen.weights, decision, clear, outcome.power_price)
            learn_price_of_shutting(
                settings, channel, entry, risk, earned / (worth * channel.rate_scale)
            )
        if channel.activity != FIXED:
            # An agent that delivered nothing may not have transmitted at all.
            sent = powered and (len(outcome.delivered) == 0 or outcome.delivered[decision.area] > 0)
            truth = (
                NONE if not outcome.witnessed else BUSY if collisions else IDLE if sent else NONE
            )
            observe(channel, technologies, decision, entry, truth, settings.detection)
