"""Exact sparse solvers for Markov chains in continuous time, and policy iteration over them.

A policy gives rates q(s, t) between states and rewards r(s), both per unit of time. With a
discount rate α ≥ 0, its gain g and relative values h, with h(0) = 0, solve

    g + α h(s) = r(s) + Σ q(s, t) (h(t) - h(s)).

Policy iteration takes in each state the action that is best under h, until none changes.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from bandwise._support.jit import Floats, Ints
from bandwise.admission._base import NotConverged

P = TypeVar("P")
V = TypeVar("V")

Move = tuple[Ints, Ints, ArrayLike]
"""Transitions: from these states, to those, at these rates."""

TIE = 1e-11
"""An advantage below this share of the rewards at stake does not change a decision."""
MAX_ROUNDS = 200
_SHIFT = 1e-11
_REFINEMENTS = 40
_STIFF = "its rates are too far apart for double precision; bring them within about 1e9"


class Values(NamedTuple):
    """A state's value is `gain / discount + relative`; undiscounted, `gain` is the mean reward."""

    gain: float
    relative: Floats
    residual: float


class Chain:
    """A chain with one recurrent class, factorised once for any number of rewards.

    Values are solved for relative to state 0, which stays accurate as the discount goes to 0.
    The factors are of a slightly more discounted chain, which is never singular; refinement
    removes the difference.
    """

    def __init__(self, size: int, moves: Iterable[Move], discount: float = 0.0) -> None:
        parts = [np.broadcast_arrays(*move) for move in moves]
        source, target, rate = (np.concatenate(column) for column in zip(*parts, strict=True))
        real = (rate > 0) & (source != target)
        self._source, self._target, self._rate = source[real], target[real], rate[real]
        leaving = np.bincount(self._source, self._rate, size)
        self._fastest, self._discount = float(leaving.max()) + discount or 1.0, discount
        self._shift, states = max(discount, _SHIFT * self._fastest), np.arange(size)
        entries = np.concatenate([leaving + self._shift, -self._rate])
        where = (np.concatenate([states, self._source]), np.concatenate([states, self._target]))
        # The matrix is diagonally dominant, so it needs no pivoting, which would spoil the order.
        self._factors = splu(
            sparse.csc_array((entries, where), shape=(size, size)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            relax=1,  # Small supernodes suit these grids: a third quicker than the defaults.
            panel_size=2,
            options={"SymmetricMode": True},
        )

    def values(self, rewards: Floats) -> Values:
        gain, relative, error = 0.0, np.zeros(len(rewards)), rewards
        for _ in range(_REFINEMENTS):
            step = self._factors.solve(error)
            gain, relative = gain + self._shift * step[0], relative + (step - step[0])
            drift = self._rate * (relative[self._target] - relative[self._source])
            error = np.bincount(self._source, drift, len(rewards)) + rewards
            error -= gain + self._discount * relative
            residual = float(np.abs(error).max())
            if residual <= 1e-14 * (np.abs(rewards).max() + self._fastest * np.abs(relative).max()):
                return Values(float(gain), relative, residual)
        raise NotConverged(f"the model cannot be evaluated: {_STIFF}")

    def stationary(self) -> Floats:
        """The long-run share of time in each state."""
        shares: Floats = np.full(self._factors.shape[0], 1 / self._factors.shape[0])
        for _ in range(_REFINEMENTS):
            before, shares = shares, self._factors.solve(shares, "T")  # type: ignore[call-overload]
            shares /= shares.sum()
            if np.abs(shares - before).sum() < 1e-13:
                return np.asarray(np.maximum(shares, 0))
        raise NotConverged(f"the model has no steady state to speak of: {_STIFF}")


def iterate_policies(
    policy: P, evaluate: Callable[[P], V], improve: Callable[[P, V], P | None]
) -> tuple[P, V]:
    """Evaluate and improve until `improve` finds nothing better."""
    for _ in range(MAX_ROUNDS):
        values = evaluate(policy)
        better = improve(policy, values)
        if better is None:
            return policy, values
        policy = better
    raise NotConverged(f"policy iteration did not settle in {MAX_ROUNDS} rounds")


def switch(admit: np.ndarray, advantage: Floats, tie: float) -> np.ndarray | None:
    """Admit where that clearly pays, and keep the rest as it is; None if nothing changes."""
    better = np.where(np.abs(advantage) > tie, advantage > 0, admit)
    return None if np.array_equal(better, admit) else better


def extrapolate(recent: list[tuple[Floats, Floats]]) -> Floats:
    """Given (iterate, its last step), leap to the mix whose steps most nearly cancel (Anderson)."""
    values, steps = (np.array(column) for column in zip(*recent, strict=True))
    changes = steps[-1] - steps[:-1]
    weights = np.linalg.lstsq(changes @ changes.T, changes @ steps[-1], rcond=1e-15)[0]
    return np.asarray(np.tensordot(np.append(weights, 1 - weights.sum()), values, 1))
