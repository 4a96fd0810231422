"""The hotspot's whole linear programme, handed to HiGHS: slower, and a check on the default.

The problem is that of `space`. Its variables are the shares of time in each state, and in each
state with each choice; its equalities balance the flows between states.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from bandwise.admission._base import NotConverged, Progress
from bandwise.admission._hotspot.optimise import HIGHS, Limits, best_response, from_time_shares
from bandwise.admission._hotspot.space import Policy, Space


def _blocks(rows: Any) -> Any:
    return sparse.block_array(rows, format="csr")


def by_one_programme(space: Space, progress: Progress) -> tuple[Policy, float] | None:
    """Variables: time in each state, the part of it that admits each class, and each eviction's."""
    limits, (source, target), size = Limits.of(space), space.evictions, space.size
    state, kind = space.fits.nonzero()
    put_out = (space.users[source] - space.users[target]) * space.fall[source, None]
    taken_in = np.eye(len(space.arrival))[kind] * space.arrival

    def at(states: np.ndarray, values: np.ndarray | float = 1.0) -> Any:
        entries = np.broadcast_to(values, states.shape) * (states >= 0)
        where = (np.maximum(states, 0), np.arange(len(states)))
        return sparse.csr_array((entries, where), shape=(size, len(states)))

    def moving(before: np.ndarray, after: np.ndarray, rate: object) -> Any:
        return at(after, np.asarray(rate)) - at(before, np.asarray(rate))

    drift = sum((moving(*move) for move in space.uncontrolled()), sparse.csr_array((size, size)))
    equalities = _blocks(
        [
            [
                drift,
                moving(state, space.joined[state, kind], space.arrival[kind]),
                moving(source, target, space.fall[source]),
            ],
            [at(space.states, -1.0 * (space.idle > 0)), None, at(source)],
            [sparse.csr_array(np.ones((1, size))), None, None],
        ]
    )
    inequalities = _blocks(
        [
            [-at(state).T, sparse.eye_array(len(state)), None],
            [
                None,
                sparse.csr_array(limits.on_admitted @ taken_in.T),
                sparse.csr_array(limits.on_evicted @ put_out.T),
            ],
        ]
    )
    progress("solving the linear programme")
    answer = linprog(
        np.concatenate([-space.income, np.zeros(len(state)), put_out @ space.reimbursement]),
        A_ub=inequalities,
        b_ub=np.concatenate([np.zeros(len(state)), limits.bound]),
        A_eq=equalities,
        b_eq=np.append(np.zeros(2 * size), 1),
        options=HIGHS,  # type: ignore[call-overload]
    )
    if answer.status == 2:
        return None
    if not answer.success:
        raise NotConverged(f"HiGHS gave up ({answer.message}); try the default method")
    time, admitting, evicting = np.split(np.maximum(answer.x, 0), [size, size + len(state)])
    admit = np.zeros(space.fits.shape)
    admit[state, kind] = admitting
    prices = np.maximum(-answer.ineqlin.marginals[len(state) :], 0)
    fallback = best_response(space, limits, prices, None).policy
    policy = from_time_shares(space, time, Policy(admit, evicting), fallback)
    return policy, float(np.abs(answer.con).max())
