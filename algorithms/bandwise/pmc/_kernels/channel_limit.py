"""`max_channels`: Σ σ ≤ limit over the channels that are picked.

Its price μ comes from the continuous knapsack: keep the channels with the most worth per σ.
"""

import numpy as np

from bandwise._support.jit import Floats, Ints, Record, Table, kernel
from bandwise.pmc._kernels.tables import NONE, SENSED


@kernel
def places(settings: Record, stage: int) -> float:
    """Before sensing, half a channel more is expected than may have power: some will read busy."""
    return float(settings.max_channels + (0.0 if stage == SENSED else 0.5))


@kernel
def keep_best(options: Table, picks: Ints, worth: Floats, limit: float) -> float:
    """Drop the picks beyond the limit, take μ σ off the others' `worth`, and return μ."""
    keys = np.zeros(len(picks))
    for i in range(len(picks)):
        if picks[i] != NONE:
            keys[i] = -worth[i] / options[picks[i]].sigma
    price, used, order = 0.0, 0.0, np.argsort(keys, kind="mergesort")
    for i in order:
        if picks[i] != NONE:
            used += options[picks[i]].sigma
            if used > limit:
                price, picks[i], worth[i] = max(price, -keys[i]), NONE, 0.0
    for i in range(len(picks)):
        if picks[i] != NONE:
            worth[i] -= price * options[picks[i]].sigma
    return price
