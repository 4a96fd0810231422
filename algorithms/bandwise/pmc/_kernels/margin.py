"""The learned margin: how many dB to take off an area's reported gains.

A block sent at too high a level is lost whole, and a margin m costs rate. With s(m) the share of
the promised packets that arrive, and ε the share of the rate that one dB is worth, the best m
has s'(m) / s(m) = ε. So slots go a little above and below m, in a fixed pattern, and m climbs the
measured slope. Collisions and short queues fall on both sides alike, and do not move it.

A run of slots in which nothing arrives could be an outage, so it teaches nothing. Higher margins
are then tried in turn, and m rises only if one of them delivers and m itself then fails again.
"""

from bandwise._support.jit import Record, kernel
from bandwise.pmc._kernels.stalls import DRY_SLOTS, DUST

LEAST_DB, MOST_DB = -20.0, 40.0
"""Beyond any radio's error."""
PACE, EARLY_PACE = 0.02, 0.5
"""dB for a slope of 1: always, and more for the first `LOSS_SLOTS`."""
LOSS_SLOTS = 50.0
"""The memory of the losses."""
LEAST_PROBE_DB, MOST_PROBE_DB, PROBE_PER_LOSS = 0.05, 0.75, 12.0
"""Wide where gains scatter. Narrow where losses begin at a cliff, as all below it is lost."""
LEAST_SHARE = 0.1
"""Of packets that arrive, and of their worth that goes on power: less is too noisy to go by."""
DESCENT = 3e-4
"""With no loss there is no slope. m then falls by this many dB more in each clean slot."""
SEARCH_DB, SEARCH_STEPS = 3.0, 8
"""The raised margins, which reach beyond the range of a modem's levels."""
_DB_WORTH = 0.23  # ln(10) / 10: the share by which one dB changes power.
_GOLDEN = 0.6180339887498949  # Its multiples have no period for the traffic to share.


@kernel
def _is_searching(known: Record) -> bool:
    return bool(known.lost_run >= DRY_SLOTS / 2)


@kernel
def _probe_db(known: Record) -> float:
    if _is_searching(known):
        return float(SEARCH_DB * (known.clock % SEARCH_STEPS))
    width = min(max(PROBE_PER_LOSS * known.upper_loss, LEAST_PROBE_DB), MOST_PROBE_DB)
    return float(width if known.trials * _GOLDEN % 1 < 1 / 2 else -width)


@kernel
def margin_db(settings: Record, known: Record) -> float:
    """The margin of this slot."""
    learned = known.margin_db + _probe_db(known)
    return float(learned if settings.learns_margin else settings.margin_db)


@kernel
def _descent(known: Record) -> float:
    known.clean_run += 1
    return float(DESCENT * max(known.clean_run - 2 * LOSS_SLOTS, 0.0))


@kernel
def learn_margin(known: Record, success: float, power_share: float) -> None:
    """`power_share` is what the slot's power cost, over what its packets were worth."""
    probe, usual, searching = _probe_db(known), 1 - known.loss, _is_searching(known)
    known.lost_run = 0.0 if success > 0 else known.lost_run + 1
    if success > 0:
        known.rescued = searching and probe > 0
    if searching:
        return
    epsilon = _DB_WORTH * min(max(power_share, LEAST_SHARE), 1.0)
    slope = (success - usual) / max(usual, LEAST_SHARE) * (1 if probe > 0 else -1)
    change = (PACE + EARLY_PACE / (1 + known.trials / LOSS_SLOTS)) * (slope - epsilon * abs(probe))
    if success < 1 - DUST:
        known.clean_run = 0.0
    elif power_share > 0:  # Where power is free, so is the margin.
        change -= _descent(known)
    if known.rescued and _is_searching(known):
        change, known.rescued = SEARCH_DB, 0.0
    known.margin_db = min(max(known.margin_db + change, LEAST_DB), MOST_DB)
    known.trials += 1
    pace = 1 / min(known.trials, LOSS_SLOTS)
    known.loss += pace * (1 - success - known.loss)
    known.upper_loss += pace / 2 * (1 - success - known.upper_loss) * (probe > 0)


@kernel
def relax_margin(known: Record) -> None:
    """The gains look too weak to sell. If the margin is why, nothing else would ever test it."""
    known.lost_run = 0.0
    if known.margin_db > 0:
        known.margin_db = max(known.margin_db - _descent(known), 0.0)
