"""`realtime` (Wang, Huang and Zhao): calls with a limit on the delay that they may accumulate."""

import numpy as np

from bandwise._model.events import Slot
from bandwise._support.jit import Ints
from bandwise.admission import _base as base
from bandwise.admission._realtime.exact import rank
from bandwise.admission._realtime.model import RealtimeModel
from bandwise.admission._realtime.simulated import admissions
from bandwise.admission._realtime.solving import METHODS, solve

__all__ = ["METHODS", "decide", "solve"]


def decide(
    model: RealtimeModel, tables: base.Tables, pool: base.Occupancy, event: Slot
) -> base.Verdict:
    """Admit the first of those waiting. Among users with one delay, the oldest are served."""
    base.require_channels(event.available, model.channels)
    delays = {user: min(delay, model.max_delay) for user, delay in pool.users.items()}
    counts = np.bincount(list(delays.values()), minlength=model.max_delay + 1)
    # After a smaller model took a larger one's place, the population may lie outside the table.
    listed = "ranks" in tables and len(delays) < tables["ranks"].shape[1]
    wanted = 0
    if listed:
        wanted = tables["admit"][rank(tables["ranks"], counts), event.available]
    elif "weights" in tables:
        floor, weights = int(tables["floor"][0]), tables["weights"]
        wanted = admissions(counts, event.available, model.channels, floor, weights)
    verdict = base.Verdict(admit=event.waiting[:wanted])
    delays |= dict.fromkeys(verdict.admit, 0)
    counts[0] += len(verdict.admit)
    if listed:
        places = tables["serve"][rank(tables["ranks"], counts), event.available].tolist()
    else:
        places = _largest_first(counts, event.available).tolist()
    verdict.serve = []
    for user, delay in delays.items():
        if places[delay] > 0:
            places[delay] -= 1
            verdict.serve.append(user)
            verdict.tags[user] = delay
        elif delay < model.max_delay:
            verdict.tags[user] = delay + 1
        else:
            verdict.evict.append(user)
    verdict.reimbursement = model.drop_penalty * len(verdict.evict)
    return verdict


def _largest_first(counts: Ints, available: int) -> Ints:
    ahead = counts.sum() - np.cumsum(counts)
    return np.asarray(np.clip(available - ahead, 0, counts))
