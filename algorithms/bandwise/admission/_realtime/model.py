"""The realtime model's input and result."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from bandwise._model.schema import WHOLE, Amount, Probability, Schema, whole_number
from bandwise._support.jit import Floats
from bandwise.admission._base import Convergence


class RealtimeModel(Schema):
    """Calls that need a channel in each slot, and are dropped after `max_delay` slots without."""

    model: Literal["realtime"]
    channels: Annotated[int, whole_number(1, 500), WHOLE]
    max_delay: Annotated[int, whole_number(0, 50), WHOLE]
    p_lose: Probability
    p_regain: Probability
    p_finish: Probability
    completion_reward: Amount
    holding_reward: Amount
    drop_penalty: Amount

    @property
    def hoarding_pays(self) -> bool:
        """Whether a user who is never served still earns more than its drop costs."""
        return self.holding_reward * (self.max_delay + 1) > self.drop_penalty

    @property
    def largest_population(self) -> int:
        """Those up to delay k are at most those up to k - 1 before, J admitted and J served."""
        return 2 * self.channels * (self.max_delay + 1)

    def channel_moves(self) -> Floats:
        """P(m' | m), for m available channels."""
        kept, regained = [np.ones(1)], [np.ones(1)]
        for _ in range(self.channels):
            kept.append(np.convolve(kept[-1], [self.p_lose, 1 - self.p_lose]))
            regained.append(np.convolve(regained[-1], [1 - self.p_regain, self.p_regain]))
        return np.array([np.convolve(a, b) for a, b in zip(kept, regained[::-1], strict=True)])

    def revenue_bound(self) -> float | None:
        """What no policy beats; docs/admission/realtime.md has the proof."""
        turnover = self.p_lose + self.p_regain
        available = self.channels * (self.p_regain / turnover if turnover else 1)
        per_finish = self.holding_reward * self.max_delay + self.completion_reward
        return (
            None
            if self.hoarding_pays
            else available * (self.holding_reward + per_finish * self.p_finish)
        )


@dataclass(frozen=True)
class RealtimeResult(Convergence):
    """Revenues per slot. The two other orders of service are at `best_threshold`.

    `best_admission_revenue` is the optimum among policies that serve largest delay first; it and
    `optimal_revenue` are null past the size limit, and hold for populations up to
    `population_cap`. Where figures come from simulation, `residual` is the half-width of the
    widest 95% confidence interval, and `states` is 0.
    """

    optimal_revenue: float | None
    best_admission_revenue: float | None
    rollout_revenue: float
    best_threshold: int
    threshold_revenue: float
    greedy_revenue: float
    smallest_delay_first_revenue: float
    random_order_revenue: float
    revenue_bound: float | None
    population_cap: int
    served_policy: Literal["optimal", "rollout"]
    threshold_revenues: list[tuple[int, float]]
