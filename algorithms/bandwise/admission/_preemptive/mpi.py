"""Rattaro and Belzarena's modified policy iteration, and their two cheaper approximations of it.

It solves the optimality equations of `grid`, uniformised at the fastest rate of events, by
alternating one improvement with `SWEEPS_PER_ROUND` sweeps of the policy's own operator. `newMPI`
looks only for a switching curve and `linMPI` for a line; both interpolate half of the states.
"""

import math
from typing import NamedTuple

import numpy as np

from bandwise._support.jit import Flags, Floats, Ints, Table, kernel
from bandwise.admission._base import NotConverged, Progress
from bandwise.admission._preemptive.grid import Grid

SWEEPS_PER_ROUND = 20
TOLERANCE = 1e-6
"""MPI stops once its policy is within this share of one secondary's payment of the optimum."""
MAX_UPDATES = 3e10


class Interpolation(NamedTuple):
    """The states to compute; and for each other, itself, its computed neighbours in y, a weight."""

    computed: Ints
    filled: Ints
    weights: Floats


def modified_policy_iteration(grid: Grid, method: str, progress: Progress) -> Flags:
    model, table = grid.model, grid.table
    primary, secondary, discount = grid.rates
    clock = (
        primary + secondary + float((table["primary_leaving"] + table["secondary_leaving"]).max())
    )
    horizon = 1 + clock / discount  # Sweeps in which the past fades by a factor e.
    if 30 * horizon * grid.size > MAX_UPDATES:
        raise NotConverged(
            f"{method} would need about {30 * horizon:.0e} sweeps at this discount_rate; use the "
            "method policy-iteration"
        )
    values = np.zeros(grid.size)
    admit: Flags = grid.fits
    exact_from, plan = model.channels + 1, _interpolation(grid, np.ones(grid.size, np.bool_))
    sampled = np.random.default_rng(0).random(grid.size) < 0.5
    if method == "linMPI":
        strip = model.channels / 10
        near = (grid.x * model.primary.bandwidth <= strip) | (
            grid.y * model.secondary.bandwidth <= strip
        )
        plan = _interpolation(grid, sampled | near)
    unchanged, everywhere = 0, _interpolation(grid, np.ones(grid.size, np.bool_))
    for round_ in range(math.ceil(60 * horizon / SWEEPS_PER_ROUND) + 10):
        before = admit
        if method == "MPI":
            admit = grid.advantage(values) >= 0
            backed = _iterate(table, values, admit, everywhere, grid.payment, grid.rates, clock, 1)
            if np.ptp(
                backed - values
            ) * horizon <= TOLERANCE * grid.payment + 1e-15 * horizon * np.ptp(backed):
                return np.asarray(admit)
            values = backed
        else:
            edge = _curve if method == "newMPI" else _line
            admit = grid.x <= edge(table, values, grid.starts, grid.payment)[grid.y]
            admit &= grid.fits
            # Interpolation keeps the residual from vanishing, so wait for the policy to settle.
            unchanged = unchanged + 1 if np.array_equal(admit, before) else 0
            if unchanged * SWEEPS_PER_ROUND > 2 * horizon:
                return np.asarray(admit)
        if method == "newMPI":
            lowest = int(grid.load[~admit].min()) - math.ceil(model.channels / 20)
            if lowest < exact_from:  # K*: keep the boundary among the states that are computed.
                exact_from = lowest
                plan = _interpolation(grid, sampled | (grid.load >= exact_from))
        values = _iterate(
            table, values, admit, plan, grid.payment, grid.rates, clock, SWEEPS_PER_ROUND
        )
        if round_ % 16 == 0:
            progress(f"{method}: round {round_}")
    raise NotConverged(f"{method} did not settle; use the method policy-iteration")


def _interpolation(grid: Grid, wanted: Flags) -> Interpolation:
    computed = wanted | (grid.y == 0) | ~grid.fits
    by_column = np.lexsort((grid.y, grid.x))
    anchors, rest = np.flatnonzero(computed[by_column]), np.flatnonzero(~computed[by_column])
    rest = rest[np.argsort(by_column[rest])]
    after = np.searchsorted(anchors, rest)
    low, high = anchors[after - 1], anchors[after]
    filled = np.column_stack([by_column[rest], by_column[low], by_column[high]])
    return Interpolation(np.flatnonzero(computed), filled, (rest - low) / (high - low))


@kernel
def _iterate(
    table: Table,
    start: Floats,
    admit: Flags,
    plan: Interpolation,
    payment: float,
    rates: tuple[float, float, float],
    clock: float,
    sweeps: int,
) -> Floats:
    """Apply a policy's uniformised operator `sweeps` times."""
    (primary, secondary, discount), (computed, filled, weights) = rates, plan
    old, new, scale = start.copy(), start.copy(), 1 / (clock + discount)
    for _ in range(sweeps):
        for s in computed:
            state, own = table[s], old[s]
            drift = primary * (old[state.primary_in] - state.refund - own)
            drift += secondary * (old[state.secondary_in] + payment - own) if admit[s] else 0.0
            drift += state.primary_leaving * (old[state.primary_out] - own)
            drift += state.secondary_leaving * (old[state.secondary_out] - own)
            new[s] = (clock * own + drift) * scale
        for n in range(len(weights)):
            low = new[filled[n, 1]]
            new[filled[n, 0]] = low + weights[n] * (new[filled[n, 2]] - low)
        old, new = new, old
    return old


@kernel
def _admits(table: Table, values: Floats, s: int, payment: float) -> bool:
    above = table[s].secondary_in
    return bool(above != s and payment + values[above] >= values[s])


@kernel
def _curve(table: Table, values: Floats, starts: Ints, payment: float) -> Ints:
    """Algorithm 2: walk down the switching curve. A row may admit nobody."""
    edge, x = np.empty(len(starts) - 1, np.int64), starts[1]
    for y in range(len(edge)):
        x = min(x, starts[y + 1] - starts[y] - 1)
        while x >= 0 and not _admits(table, values, starts[y] + x, payment):
            x -= 1
        edge[y] = x
    return edge


@kernel
def _line(table: Table, values: Floats, starts: Ints, payment: float) -> Ints:
    """Algorithm 5: the line between the last state that admits on each axis."""
    x, y = starts[1] - 1, len(starts) - 2
    while x >= 0 and not _admits(table, values, x, payment):
        x -= 1
    while y >= 0 and not _admits(table, values, starts[y], payment):
        y -= 1
    edge = np.full(len(starts) - 1, -1)
    for row in range(y + 1):
        edge[row] = x * (y - row) // y if y else x
    return edge
