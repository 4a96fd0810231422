"""The learned margin: how many dB to take off an area's reported gains.

A block sent at too high a level is lost whole, and a margin m costs rate. With s(m) the share of
the promised packets that arrive, and ε the share of the rate that one dB is worth, the best m
has s'(m) / s(m) = ε. So slots go a little above and below m, in a fixed pattern, and m climbs the
measured slope. Collisions and short queues fall on both sides alike, and do not move it.
"""

from bandwise._support.jit import Record, kernel

LEAST_DB, MOST_DB = -20.0, 40.0
PACE, EARLY_PACE = 0.02, 0.5
DB_WORTH = 0.23
"""ln(10) / 10: the share by which one dB changes power."""


@kernel
def _probe_db(memory: Record) -> float:
    """Wide where gains scatter, narrow where losses begin at a cliff. Its sign has no period."""
    above = (memory.trials * 0.6180339887498949) % 1 < 0.5
    width = min(max(12 * memory.upper_loss, 0.05), 0.75)
    return float(width if above else -width)


@kernel
def margin_db(cell: Record, memory: Record) -> float:
    """The margin of this slot."""
    return float(memory.margin_db + _probe_db(memory) if cell.learns_margin else cell.margin_db)


@kernel
def learn_margin(memory: Record, success: float, power_share: float) -> None:
    """`power_share` is what the slot's power cost, over what its packets were worth."""
    probe, usual = _probe_db(memory), 1 - memory.loss
    epsilon = DB_WORTH * min(max(power_share, 0.05), 1.0)
    memory.clean_run = memory.clean_run + 1 if success > 0.999 else 0.0
    slope = (success - usual) / max(usual, 0.3) * (1 if probe > 0 else -1)
    change = (PACE + EARLY_PACE / (1 + memory.trials / 50)) * (slope - epsilon * abs(probe))
    # Where nearly all is lost, or nothing, there is no slope to measure: walk.
    if usual < 0.5 and success < 0.5:
        change += 0.1
    change -= min(max(memory.clean_run - 100, 0.0) * 1e-4, 0.02) * (power_share > 0)
    memory.margin_db = min(max(memory.margin_db + change, LEAST_DB), MOST_DB)
    memory.trials += 1
    memory.loss += (1 - success - memory.loss) / min(memory.trials, 50.0)
    memory.upper_loss += (1 - success - memory.upper_loss) / min(memory.trials, 100.0) * (probe > 0)


@kernel
def relax_margin(memory: Record) -> None:
    """A margin so high that nothing is sent would never be tested again."""
    if memory.stalled > 100 and memory.margin_db > 0:
        memory.margin_db -= 0.02
