"""The preemptive model's input and result."""

from dataclasses import dataclass
from typing import Literal

from bandwise._model.schema import Amount, Positive, Schema, Size
from bandwise.admission._base import Convergence


class Calls(Schema):
    arrival_rate: Amount
    service_rate: Positive
    bandwidth: Size = 1


class PreemptiveModel(Schema):
    """A licensee sells spare channels at `reward` each, and pays `reimbursement` to evict."""

    model: Literal["preemptive"]
    channels: Size
    primary: Calls
    secondary: Calls
    reward: Amount
    reimbursement: Amount
    discount_rate: Positive


@dataclass(frozen=True)
class PreemptiveResult(Convergence):
    """`value` is the true value, from the empty state, of the policy that the method found.

    `admit_up_to[y]` is the most primaries at which, with y secondaries, another is admitted; -1
    for none. `residual` is the largest error in the optimality equations, per unit of time:
    the optimum is at most `residual / discount_rate` above `value`. `converged` is false unless
    the policy is optimal in every state.
    """

    value: float
    always_admit_value: float
    admit_up_to: list[int]
