"""`preemptive` (Rattaro and Belzarena): a licensee sells spare channels, and refunds evictions."""

import numpy as np

from bandwise._model.events import Arrival
from bandwise.admission import _base as base
from bandwise.admission._preemptive.grid import Grid
from bandwise.admission._preemptive.model import PreemptiveModel, PreemptiveResult
from bandwise.admission._preemptive.mpi import modified_policy_iteration

METHODS = ("policy-iteration", "MPI", "newMPI", "linMPI")
_NEGLIGIBLE, _ROUNDING = 1e-5, 1e-9
"""A policy has converged if no decision of it forgoes more than these shares of the money."""


def solve(
    model: PreemptiveModel, method: str, progress: base.Progress
) -> tuple[PreemptiveResult, base.Tables]:
    grid = Grid(model)
    if method == "policy-iteration":
        admit, values = grid.optimise(progress)
    else:
        admit = modified_policy_iteration(grid, method, progress)
        values = grid.evaluate(admit)
    progress("valuing the baseline")
    baseline = values if np.array_equal(admit, grid.fits) else grid.evaluate(grid.fits)
    advantage = grid.advantage(values.relative)
    forgone = float(np.maximum(np.where(admit, -advantage, advantage), 0).max())
    stakes = grid.payment + model.secondary.bandwidth * model.reimbursement
    result = PreemptiveResult(
        method,
        forgone <= _NEGLIGIBLE * grid.payment + _ROUNDING * stakes,
        values.residual + model.secondary.arrival_rate * forgone,
        grid.size,
        values.gain / model.discount_rate,
        baseline.gain / model.discount_rate,
        np.maximum.reduceat(np.where(admit, grid.x, -1), grid.starts[:-1]).tolist(),
    )
    # Every state's bit is kept: with unequal bandwidths a row need not be one run.
    return result, {"starts": grid.starts, "admit": np.packbits(admit, bitorder="little")}


def decide(
    model: PreemptiveModel, tables: base.Tables, pool: base.Occupancy, event: Arrival
) -> base.Verdict:
    priority, b1, b2 = (
        base.priority_of(event.priority),
        model.primary.bandwidth,
        model.secondary.bandwidth,
    )
    y = sum(pool.users.values())
    x = len(pool.users) - y
    free = model.channels - b1 * x - b2 * y
    admitted = base.Verdict(admit=[event.user], tags={event.user: priority})
    if priority == base.SECONDARY:
        if free < b2:
            return base.Verdict()
        byte, bit = divmod(int(tables["starts"][y]) + x, 8)
        return admitted if tables["admit"][byte] >> bit & 1 else base.Verdict()
    if b1 * (x + 1) > model.channels:
        return base.Verdict()
    admitted.evict = base.newest(pool.users, base.SECONDARY, max(-((free - b1) // b2), 0))
    admitted.reimbursement = len(admitted.evict) * b2 * model.reimbursement
    return admitted
