"""Thresholds and the rollout by simulation, for models with too many states to list.

The rollout is one policy-improvement step. For each population near the threshold, pairs of
runs of the threshold policy, alike but for one more user, measure what admitting that user is
worth; a regression on the state turns those into a rule that is served by look-up.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from bandwise._support.jit import Floats, Ints, kernel
from bandwise.admission._base import Progress
from bandwise.admission._realtime.exact import LARGEST_FIRST, RANDOM
from bandwise.admission._realtime.model import RealtimeModel

GREEDY = -1
BATCHES, T_975 = 40, 2.023
_WORK = 1.2e8
"""Elementary steps in one full-length run; larger models get fewer slots."""
_NO_RULE = np.zeros((0, 1))


class Rollout(NamedTuple):
    """Fill up to `floor`. Row n of `weights` then values one more user on top of `floor + n`."""

    floor: int
    weights: Floats


@register_jitable  # type: ignore[untyped-decorator]
def _features(counts: Ints, available: int) -> Floats:
    """What the worth of one more user is taken to depend on, linearly."""
    spare = available - counts.sum()
    row = np.empty(len(counts) + 3)
    row[0], row[1], row[2], row[3] = 1.0, spare > 0, max(spare, 0), max(-spare, 0)
    for delay in range(1, len(counts)):
        row[3 + delay] = counts[delay]
    return row


def admissions(counts: Ints, available: int, most: int, floor: int, weights: Floats) -> int:
    """How many to admit: up to the floor, and then as many as are worth most together."""
    present = counts.sum()
    best = admitted = min(max((available if floor == GREEDY else floor) - present, 0), most)
    worth = top = 0.0
    while admitted < most and 0 <= present + admitted - floor < len(weights):
        counts[0] += admitted
        worth += (weights[present + admitted - floor] * _features(counts, available)).sum()
        counts[0] -= admitted
        admitted += 1
        if worth > top:
            best, top = admitted, worth
    return int(best)


# Serving runs the plain function, so that no event waits for the compiler.
_admissions = kernel(admissions)


class Simulator:
    """Runs with one seed share their random numbers, so their differences are far less noisy."""

    def __init__(self, model: RealtimeModel) -> None:
        self.model = model
        money = (model.holding_reward, model.completion_reward, model.drop_penalty)
        self._laws = (np.cumsum(model.channel_moves(), axis=1), model.p_finish, money)
        self._delays = model.max_delay + 1
        self.slots = int(_WORK / (self._delays * (3 + model.channels * model.p_finish) + 20))

    def run(
        self, policy: Rollout | int, seed: int, share: float = 1, order: int = LARGEST_FIRST
    ) -> Floats:
        """Mean revenue in each of a number of batches, after a warm-up of one."""
        rule = policy if isinstance(policy, Rollout) else Rollout(policy, _NO_RULE)
        length = max(int(self.slots * share / BATCHES), 50)
        if order == RANDOM:
            length = max(length * 5 // (self.model.channels + 5), 50)
        counts, available = np.zeros(self._delays, np.int64), self.model.channels
        means = np.empty(BATCHES + 1)
        for batch in range(BATCHES + 1):
            stream = (seed * (BATCHES + 1) + batch) << 32
            total, available = _run(self._laws, counts, available, rule, order, stream, length, -1)
            means[batch] = total / length
        return means[1:]

    def best_threshold(self, progress: Progress) -> dict[int, float]:
        """Revenue by threshold: a coarse grid, refined around its best until the step is 1."""
        model = self.model
        top = model.largest_population if model.hoarding_pays else model.channels + 1
        found: dict[int, float] = {}
        low, high = 0, top
        while True:
            step = max((high - low) // 8, 1)
            for threshold in {*range(low, high, step), high} - found.keys():
                progress(f"simulating threshold {threshold}")
                found[threshold] = float(self.run(threshold, 0, 0.25).mean())
            best = max(sorted(found), key=found.__getitem__)
            if step == 1:
                return dict(sorted(found.items()))
            low, high = max(best - step, 0), min(best + step, top)

    def rollout(self, threshold: int, progress: Progress) -> Rollout:
        model, base = self.model, Rollout(threshold, np.zeros((0, self._delays + 3)))
        reach = 2 + round(model.channels**0.5 / 3)
        levels = range(max(threshold - reach, 0), threshold + reach)
        horizon = int(min(self._delays + 1 / max(model.p_finish, 1e-9), 200))
        rows = []
        for level in levels:
            progress(f"rolling out at {level} users")
            samples = max(self.slots // horizon, 20 * self._delays)
            seen, gained = _sample(self._laws, self._delays, level, threshold, horizon, samples)
            rows.append(np.linalg.lstsq(seen, gained, rcond=1e-9)[0])
        # A fitted step can overshoot, so narrower ones are tried too, against the base itself.
        weights = np.array(rows)
        candidates = [base] + [
            Rollout(low, weights[low - levels[0] : threshold + above - levels[0]])
            for low in {max(threshold - below, levels[0]) for below in (1, reach)}
            for above in range(reach + 1)
        ]
        progress("checking the rollout against its base")
        return max(candidates, key=lambda policy: self.run(policy, 1, 0.2).mean())


Laws = tuple[Floats, float, tuple[float, float, float]]


@kernel
def _uniform(stream: int, slot: int, draw: int) -> float:
    """SplitMix64 as a pure function, so that paired runs stay in step whatever they draw."""
    bits = np.uint64(stream + slot) * np.uint64(0x9E3779B97F4A7C15)
    bits += np.uint64(draw) * np.uint64(0xD1B54A32D192ED03)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@kernel
def _binomial(trials: int, chance: float, luck: float) -> int:
    rare = min(chance, 1 - chance)
    term = below = (1 - rare) ** trials
    hits = 0
    while luck >= below and hits < trials:
        term *= (trials - hits) / (hits + 1) * rare / (1 - rare)
        hits, below = hits + 1, below + term
    return hits if chance <= 0.5 else trials - hits


@kernel
def _take(counts: Ints, place: int) -> int:
    """Remove the user at this place in line, and return its delay."""
    delay = 0
    while place >= counts[delay]:
        place, delay = place - counts[delay], delay + 1
    counts[delay] -= 1
    return delay


@kernel
def _run(
    laws: Laws,
    counts: Ints,
    available: int,
    policy: Rollout,
    order: int,
    stream: int,
    slots: int,
    first_admission: int,
) -> tuple[float, int]:
    """Advance `counts`; return the revenue and the next m. -1 leaves slot 0 to the policy too."""
    floor, weights = policy
    moves, p_finish, (holding, completion, penalty) = laws
    delays, served, total = len(counts), np.zeros(len(counts), np.int64), 0.0
    for slot in range(slots):
        if slot == 0 and first_admission >= 0:
            counts[0] += first_admission
        else:
            counts[0] += _admissions(counts, available, len(moves) - 1, floor, weights)
        present = counts.sum()
        busy = left = min(present, available)
        for n in range(delays):
            delay = delays - 1 - n if order == LARGEST_FIRST else n
            served[delay] = 0 if order == RANDOM else min(counts[delay], left)
            counts[delay] -= served[delay]
            left -= served[delay]
        for n in range(left):
            served[_take(counts, int(_uniform(stream, slot, 1000 + n) * (present - n)))] += 1
        for n in range(_binomial(busy, p_finish, _uniform(stream, slot, 0))):
            _take(served, int(_uniform(stream, slot, 2 + n) * (busy - n)))
        total += holding * present + completion * p_finish * busy - penalty * counts[-1]
        for delay in range(delays - 1, -1, -1):
            counts[delay] = served[delay] + (counts[delay - 1] if delay else 0)
        luck = _uniform(stream, slot, 1)
        available = min(int(np.searchsorted(moves[available], luck, side="right")), len(moves) - 1)
    return total, available


@kernel
def _sample(
    laws: Laws, delays: int, level: int, threshold: int, horizon: int, samples: int
) -> tuple[Floats, Floats]:
    """States with `level` users, and what one more user added under the threshold policy."""
    seen, gained = np.empty((samples, delays + 3)), np.empty(samples)
    counts, available = np.zeros(delays, np.int64), len(laws[0]) - 1
    none, order = np.zeros((0, 1)), LARGEST_FIRST
    for n in range(samples):
        stream, mixing = (2**20 + n) << 32, 7 + (horizon if n == 0 else 0)
        _, available = _run(
            laws,
            counts,
            available,
            Rollout(min(level, threshold), none),
            order,
            stream,
            mixing,
            -1,
        )
        state = counts.copy()
        state[0] += level - state.sum()
        seen[n], gained[n] = _features(state, available), 0.0
        for extra in range(2):
            total, _ = _run(
                laws,
                state.copy(),
                available,
                Rollout(threshold, none),
                order,
                stream + 2**31,
                horizon,
                extra,
            )
            gained[n] += total if extra else -total
    return seen, gained
