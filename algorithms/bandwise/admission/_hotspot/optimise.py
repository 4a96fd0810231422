"""The best policy within the limits on blocking and dropping: a linear programme in time shares.

`by_columns` solves it by Dantzig-Wolfe decomposition. The limits get prices, policy iteration
finds the best deterministic policy at those prices, and a small programme mixes the policies
found so far. That stays exact where time shares fall far below an LP solver's tolerance.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from bandwise._support.jit import Floats
from bandwise.admission._base import NotConverged, Progress
from bandwise.admission._hotspot.space import Flows, Policy, Space
from bandwise.admission._markov import TIE, Chain, Values, iterate_policies, switch

MAX_COLUMNS = 400
_GAP = 1e-8
HIGHS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Limits(NamedTuple):
    """Rows of `on_admitted @ admitted + on_evicted @ evicted ≤ bound`, per arrival of the class."""

    on_admitted: Floats
    on_evicted: Floats
    bound: Floats

    @classmethod
    def of(cls, space: Space) -> "Limits":
        count, rows = len(space.arrival), []
        for k, users in enumerate(space.model.classes):
            unit = np.eye(count)[k] / max(users.arrival_rate, 1e-100)
            if users.arrival_rate > 1e-100 and users.max_blocking < 1:
                rows.append([*-unit, *0 * unit, users.max_blocking - 1])
            if users.arrival_rate > 1e-100 and users.max_dropping < 1:
                rows.append([*-users.max_dropping * unit, *unit, 0])
        table = np.array(rows).reshape(-1, 2 * count + 1)
        return cls(table[:, :count], table[:, count:-1], table[:, -1])

    def excess(self, flows: Flows) -> Floats:
        return self.on_admitted @ flows.admitted + self.on_evicted @ flows.evicted - self.bound


class Column(NamedTuple):
    policy: Policy
    flows: Flows
    residual: float


def best_response(
    space: Space, limits: Limits, prices: Floats, start: Policy | None, profit_weight: float = 1.0
) -> Column:
    """The deterministic policy that maximises weighted profit less the limits' prices."""
    source, target = space.evictions
    bonus = -prices @ limits.on_admitted
    per_user = profit_weight * space.reimbursement + prices @ limits.on_evicted
    fine = (space.users[source] - space.users[target]) @ per_user
    first = np.flatnonzero(np.diff(source, prepend=-1))
    owner = np.cumsum(np.diff(source, prepend=source[0]) > 0)

    def top_choices(worth: Floats) -> Floats:
        best = np.flatnonzero(worth >= np.maximum.reduceat(worth, first)[owner])
        chosen = np.zeros(len(worth))
        chosen[best[np.diff(owner[best], prepend=-1) > 0]] = 1
        return chosen

    def evaluate(policy: Policy) -> tuple[Chain, Values]:
        rewards = profit_weight * space.income + policy.admit @ (space.arrival * bonus)
        rewards -= space.fall * np.bincount(source, fine * policy.evict, space.size)
        chain = space.chain(policy)
        return chain, chain.values(rewards)

    def improve(policy: Policy, evaluated: tuple[Chain, Values]) -> Policy | None:
        value = evaluated[1].relative
        tie = TIE * float(np.abs(value).max() + np.abs(bonus).max() + fine.max())
        advantage = np.where(space.fits, bonus + value[space.joined] - value[:, None], -np.inf)
        admit = switch(policy.admit > 0, advantage, tie)
        evict = top_choices(value[target] - fine + tie * policy.evict)
        if admit is None and np.array_equal(evict, policy.evict):
            return None
        return Policy(policy.admit if admit is None else admit * 1.0, evict)

    start = start or Policy(space.fits.astype(float), top_choices(-fine))
    policy, evaluated = iterate_policies(start, evaluate, improve)
    chain, values = evaluated
    return Column(policy, space.flows(policy, chain), values.residual)


def by_columns(space: Space, progress: Progress) -> tuple[Policy, float] | None:
    """The policy and its residual; None if the limits cannot be met."""
    limits = Limits.of(space)
    count = len(limits.bound)
    columns = [best_response(space, limits, np.zeros(count), None)]
    if (limits.excess(columns[0].flows) <= 0).all():
        return columns[0].policy, columns[0].residual
    scale = max(
        float(space.income.max()), abs(columns[0].flows.profit + space.model.lease_cost), 1e-100
    )
    # First shrink the excess over the limits to nothing; then raise the profit within them.
    slack = None
    while len(columns) < MAX_COLUMNS:
        weight = 0.0 if slack is None else 1 / scale
        costs = [-weight * (c.flows.profit + space.model.lease_cost) for c in columns]
        excesses = np.array([limits.excess(column.flows) for column in columns]).T
        master = linprog(
            [*costs, float(slack is None)],
            A_ub=np.column_stack([excesses, -np.ones(count)]),
            b_ub=np.zeros(count),
            A_eq=[[1.0] * len(columns) + [0.0]],
            b_eq=[1],
            bounds=[(0, None)] * len(columns) + [(0, slack)],
            options=HIGHS,  # type: ignore[call-overload]
        )
        if not master.success:
            raise NotConverged(f"the limits could not be priced: {master.message}")
        if slack is None and master.fun <= _GAP / 10:
            slack = max(master.fun, 0.0) + _GAP / 100
            continue
        prices = np.maximum(-master.ineqlin.marginals, 0)
        column = best_response(space, limits, prices, columns[-1].policy, weight)
        worth = weight * (column.flows.profit + space.model.lease_cost)
        gap = worth - prices @ limits.excess(column.flows) + master.eqlin.marginals[0]
        progress(f"meeting the limits: {len(columns)} policies, gap {gap:.0e}")
        if slack is None and gap < master.fun - _GAP / 20:
            return None  # Even the best policy at these prices leaves an excess.
        if slack is not None and gap <= _GAP:
            parts = [
                (share * c.flows.time, c.policy)
                for share, c in zip(master.x, columns, strict=False)
            ]
            return _mix(space, parts, column.policy), max(float(gap) * scale, column.residual)
        columns.append(column)
    raise NotConverged(f"the limits were not settled by {MAX_COLUMNS} policies; try the method lp")


def _mix(space: Space, parts: list[tuple[Floats, Policy]], fallback: Policy) -> Policy:
    source = space.evictions.source
    admit = sum(time[:, None] * policy.admit for time, policy in parts)
    evict = sum(time[source] * policy.evict for time, policy in parts)
    time = sum(time for time, _ in parts)
    return from_time_shares(
        space, np.asarray(time), Policy(np.asarray(admit), np.asarray(evict)), fallback
    )


def from_time_shares(space: Space, time: Floats, shares: Policy, fallback: Policy) -> Policy:
    """Where the optimum never goes, act as the priced limits would have it."""
    source, visited = space.evictions.source, time > 1e-13
    totals = np.bincount(source, shares.evict, space.size)[source]
    admit = np.clip(shares.admit / np.maximum(time, 1e-13)[:, None], 0, 1)
    return Policy(
        np.where(visited[:, None], admit, fallback.admit),
        np.where(totals > 1e-13, shares.evict / np.maximum(totals, 1e-13), fallback.evict),
    )
