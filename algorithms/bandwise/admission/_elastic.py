"""`elastic` (Kockan and Starobinski): flows share a link, and secondaries are admitted by load.

With x = 0 to M flows on a link of capacity C, flows leave at the rate μ min(x R, C), where R is
a flow's peak rate. Choose the x at which to admit a secondary, to maximise the profit rate

    Σ π(x) (λ₁ (reward₁ - penalty₁(x)) + admit(x) λ₂ (reward₂ - penalty₂(x))),

with π the stationary law of that birth-death chain. The break-even price is the paper's (17).
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from bandwise._model.events import Arrival
from bandwise._model.schema import Amount, Positive, Schema, Size
from bandwise._support.jit import Flags, Floats, kernel
from bandwise.admission import _base as base
from bandwise.admission._markov import TIE, iterate_policies, switch

MAX_STATES = 10_000_001
METHODS = ("policy-iteration",)
_POWERS = {"constant": 0, "linear": 1, "quadratic": 2}


class Penalty(Schema):
    """`scale` times 1, u or u², where u runs from 0 at saturation to 1 at `max_flows`."""

    shape: Literal["constant", "linear", "quadratic"]
    scale: Amount


class Flows(Schema):
    arrival_rate: Amount
    reward: Amount
    penalty: Penalty = Penalty(shape="constant", scale=0)


class ElasticModel(Schema):
    """x flows leave at the rate `service_rate * min(x * peak_rate, capacity)`."""

    model: Literal["elastic"]
    capacity: Positive
    peak_rate: Positive
    max_flows: Size
    service_rate: Positive
    primary: Flows
    secondary: Flows


@dataclass(frozen=True)
class ElasticResult(base.Convergence):
    """`threshold` is the largest occupancy at which a secondary is admitted; -1 is lockout.

    `admit_ranges` is the policy served, as inclusive ranges of occupancy: the threshold's, unless
    the unrestricted optimum is better.
    """

    threshold: int
    profit_rate: float
    unrestricted_profit_rate: float
    lockout_profit_rate: float
    break_even_price: float
    admit_ranges: list[tuple[int, int]]


class Valuation(NamedTuple):
    """`cost[x]` is h(x) - h(x + 1): the future profit that one more flow takes away."""

    profit: float
    cost: Floats
    residual: float


class Link:
    """The birth-death chain. Arrays go by the occupancy that an arrival finds, 0 to M - 1."""

    def __init__(self, model: ElasticModel) -> None:
        base.require_size(model.max_flows + 1, MAX_STATES, "states", "lower max_flows")
        self.model, self.occupancy = model, np.arange(model.max_flows)
        # 0.3 / 0.1 is a hair under 3.
        saturated = min(math.floor(model.capacity / model.peak_rate * (1 + 1e-12)), model.max_flows)
        share = np.maximum(self.occupancy - saturated, 0) / max(model.max_flows - saturated, 1)
        self.primary_penalty, self.secondary_penalty = (
            flows.penalty.scale * (share > 0) * share ** _POWERS[flows.penalty.shape]
            for flows in (model.primary, model.secondary)
        )
        carried = np.minimum((self.occupancy + 1) * model.peak_rate, model.capacity)
        self.leaving = model.service_rate * carried  # From x + 1 back to x.
        stakes = [
            (flows.reward + flows.penalty.scale) for flows in (model.primary, model.secondary)
        ]
        self.tie = TIE * max(stakes)

    def evaluate(self, admit: Flags) -> Valuation:
        # Solved for what is lost against everybody paying in full: at light load that is tiny,
        # and would vanish in the rounding of the profit.
        primary, secondary = self.model.primary, self.model.secondary
        wanted = secondary.arrival_rate * bool(admit.any())
        full = primary.arrival_rate * primary.reward + wanted * secondary.reward
        losses = primary.arrival_rate * self.primary_penalty
        losses += wanted * np.where(admit, self.secondary_penalty, secondary.reward)
        arriving = primary.arrival_rate + secondary.arrival_rate * admit
        loss, cost, residual = _differences(arriving, self.leaving, np.append(losses, full))
        return Valuation(full - loss, cost, residual)

    def advantage(self, valuation: Valuation) -> Floats:
        return self.model.secondary.reward - self.secondary_penalty - valuation.cost

    def threshold_profits(self) -> Floats:
        """The profit of each threshold from -1 to M - 1, all in linear time."""
        primary, secondary = self.model.primary, self.model.secondary
        closed = primary.arrival_rate * (primary.reward - self.primary_penalty)
        opened = closed + secondary.arrival_rate * (secondary.reward - self.secondary_penalty)
        rates = (primary.arrival_rate, primary.arrival_rate + secondary.arrival_rate)
        return _threshold_profits(*rates, self.leaving, closed, opened)


def solve(
    model: ElasticModel, method: str, progress: base.Progress
) -> tuple[ElasticResult, base.Tables]:
    link = Link(model)
    lockout = link.evaluate(link.occupancy < 0)

    def move_threshold(threshold: int, valuation: Valuation) -> int | None:
        advantage = link.advantage(valuation)
        pays, hurts = advantage[threshold + 1 :] > link.tie, advantage[: threshold + 1] < -link.tie
        step = _leading(pays) or -_leading(hurts[::-1])
        return threshold + step if step else None

    # Profits find the right hill; only the relative values can tell its top when they tie.
    progress("searching thresholds")
    threshold, best = iterate_policies(
        int(link.threshold_profits().argmax()) - 1,
        lambda threshold: link.evaluate(link.occupancy <= threshold),
        move_threshold,
    )
    progress("searching all policies")
    admit, free = iterate_policies(
        link.occupancy <= threshold,
        link.evaluate,
        lambda admit, valuation: switch(admit, link.advantage(valuation), link.tie),
    )
    edges = np.flatnonzero(np.diff(admit, prepend=False, append=False))
    result = ElasticResult(
        method,
        True,
        max(best.residual, free.residual),
        model.max_flows + 1,
        threshold,
        best.profit,
        free.profit,
        lockout.profit,
        float((lockout.cost + link.secondary_penalty).min()),
        [(first, end - 1) for first, end in edges.reshape(-1, 2).tolist()],
    )
    return result, {"edges": edges}


def decide(
    model: ElasticModel, tables: base.Tables, pool: base.Occupancy, event: Arrival
) -> base.Verdict:
    flows, priority = len(pool.users), base.priority_of(event.priority)
    in_range = np.searchsorted(tables["edges"], flows, "right") % 2 == 1
    if flows < model.max_flows and (priority == base.PRIMARY or in_range):
        return base.Verdict(admit=[event.user], tags={event.user: priority})
    return base.Verdict()


def _leading(flags: Flags) -> int:
    return len(flags) if flags.all() else int(flags.argmin())


@kernel
def _differences(arriving: Floats, leaving: Floats, losses: Floats) -> tuple[float, Floats, float]:
    """The mean loss, the differences of the relative loss, and the residual."""
    top = len(arriving)
    log_share = np.zeros(top + 1)
    for x in range(top):
        log_share[x + 1] = log_share[x] + np.log(arriving[x] / leaving[x])
    share = np.exp(log_share - log_share.max())
    share /= share.sum()
    loss = (share * losses).sum()
    # Each recursion is stable only while it runs towards the bulk of the distribution.
    middle = min(int(np.searchsorted(np.cumsum(share), 0.5)), top)
    cost, inflow, outflow = np.empty(top), 0.0, 0.0
    for x in range(middle):
        cost[x] = min(max((loss - losses[x] + inflow) / arriving[x], -1e200), 1e200)
        inflow = leaving[x] * cost[x]
    for x in range(top, middle, -1):
        cost[x - 1] = min(max((losses[x] - loss + outflow) / leaving[x - 1], -1e200), 1e200)
        outflow = arriving[x - 1] * cost[x - 1]
    return loss, cost, share[middle] * abs(losses[middle] - loss + outflow - inflow)


@kernel
def _threshold_profits(
    closed_rate: float, open_rate: float, leaving: Floats, closed: Floats, opened: Floats
) -> Floats:
    """With x the first closed state, combine the mass and mean reward below x and from x up.

    Masses are logarithms, relative to that of x, since the paper's products overflow.
    """
    top = len(leaving)
    above, profits = np.zeros(top + 1), np.zeros(top + 1)
    for x in range(top - 1, -1, -1):
        above[x] = np.logaddexp(0.0, above[x + 1] + np.log(closed_rate / leaving[x]))
        profits[x] = profits[x + 1] + (closed[x] - profits[x + 1]) * math.exp(-above[x])
    below, mean = -np.inf, 0.0
    for x in range(top if open_rate > 0 else 0):
        below = np.logaddexp(0.0, below)
        mean += (opened[x] - mean) * math.exp(-below)
        below += math.log(leaving[x]) - math.log(open_rate)
        profits[x + 1] += (mean - profits[x + 1]) / (1 + np.exp(above[x + 1] - below))
    return profits
