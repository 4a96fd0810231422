"""Relative value iteration over (m, w), for populations up to a cap.

m channels are available and w_d calls have waited d ≤ D slots. Choose how many calls to admit
and which to serve, at most m, to maximise the long-run money a slot: the holding reward for each
call present and the completion reward for each that ends, less the penalty for each dropped.
The revenue g and the values h solve g + h(m, w) = max (reward + E h(m', w')).

A *split* says how many users at each delay are served and how many wait. Splits are listed in
lexicographic order, served first, which makes the expectation over who finishes one step each:
a split's value is a mix of those of two earlier ones, with one served user gone or kept. The
first splits, which serve nobody, are the states w.
"""

import math
from typing import NamedTuple

import numpy as np

from bandwise._support.jit import Floats, Ints, Table, kernel
from bandwise.admission._base import NotConverged
from bandwise.admission._markov import extrapolate
from bandwise.admission._realtime.model import RealtimeModel

MAX_WORK = 16_000_000
"""Splits × channel states: the work of one iteration."""
MAX_UPDATES = 4e10
TOLERANCE = 1e-8
BEST, LARGEST_FIRST, SMALLEST_FIRST, RANDOM = range(4)
_DAMPING = 0.95  # Keeps a periodic chain from oscillating.
_LEAP_EVERY = 16

SPLIT = np.dtype(
    [
        ("finished", "i4"),  # The split without its first served user.
        ("kept", "i4"),  # The split with that user moved to those who wait.
        ("present", "i4"),  # The state that it splits.
        ("aged", "i4"),  # The split once those who wait have aged, or been dropped.
        ("served", "i2"),
        ("users", "i2"),
        ("dropped", "i2"),
        ("largest_first", "?"),
        ("smallest_first", "?"),
        ("chance", "f8"),  # Of this split, when so many are served at random.
    ]
)


class Rule(NamedTuple):
    """By state and m: how many to admit; and then which split to use, or an order of service."""

    admit: Ints | None
    serve: Ints | int


class Solved(NamedTuple):
    revenue: float
    residual: float
    values: Floats


def fits(model: RealtimeModel, cap: int) -> bool:
    parts = 2 * (model.max_delay + 1)
    return math.comb(cap + parts, parts) * max(model.channels + 1, parts // 2) <= MAX_WORK


def rank_table(parts: int, cap: int) -> Ints:
    """`table[k, n]`: how many vectors of k counts sum to at most n."""
    return np.array([[math.comb(n + k, k) for n in range(cap + 1)] for k in range(parts + 1)])


def rank(table: Ints, counts: Ints) -> int:
    """A vector's place in the lexicographic order of those within the table's cap."""
    left, place = table.shape[1] - 1, 0
    for i in range(len(counts)):
        place += table[len(counts) - i, left] - table[len(counts) - i, left - counts[i]]
        left -= counts[i]
    return place


_rank = kernel(rank)


class Space:
    def __init__(self, model: RealtimeModel, cap: int) -> None:
        self.model, self.cap, self.moves = model, cap, model.channel_moves()
        delays = model.max_delay + 1
        self.ranks = rank_table(2 * delays, cap)
        self.size = int(self.ranks[delays, cap])
        self.splits = np.empty(self.ranks[-1, cap], SPLIT)
        self.served = np.empty((len(self.splits), delays), np.uint16)
        self.joined = np.full(self.size, -1)
        _list_splits(self.ranks, self.splits, self.served, self.joined)
        self.users = self.splits["users"][: self.size].astype(np.int64)
        # Only those m count that recur when all channels start out available.
        reach = np.linalg.matrix_power((self.moves + np.eye(len(self.moves))) > 0, len(self.moves))
        self.recurring = reach[reach[-1]].all(axis=0)
        self._scratch = np.empty((len(self.splits), model.channels + 1))

    def filling_to(self, target: Ints | int) -> Ints:
        """The admissions that bring the population up to a target, which may depend on m."""
        short = np.zeros((1, self.model.channels + 1), np.int64) + target - self.users[:, None]
        return np.clip(short, 0, self.model.channels)

    def backup(self, values: Floats, rule: Rule) -> tuple[Floats, Ints, Ints]:
        """One step of the Bellman operator, and the choices that it made."""
        model = self.model
        rewards = (
            model.holding_reward,
            model.completion_reward * model.p_finish,
            model.drop_penalty,
        )
        _expect(self.splits, values @ self.moves.T, model.p_finish, self._scratch)
        order = rule.serve if isinstance(rule.serve, int) else BEST
        splits = np.zeros(values.shape, np.int64) if isinstance(rule.serve, int) else rule.serve
        chosen = _serve(self.splits, self._scratch, rewards, order, splits, splits is rule.serve)
        admit = np.zeros(values.shape, np.int64) if rule.admit is None else rule.admit
        return _admit(chosen, self.joined, admit, rule.admit is not None), admit, splits

    def evaluate(self, rule: Rule, start: Floats | None = None) -> Solved:
        """The long-run revenue of a rule, optimised over whatever it leaves open."""
        model = self.model
        values = np.zeros((self.size, model.channels + 1)) if start is None else start
        scale = (
            model.holding_reward
            + model.completion_reward * model.p_finish
            + model.drop_penalty / 100
        )
        recent: list[tuple[Floats, Floats]] = []
        retreat: tuple[Floats, float] | None = None
        for _ in range(min(int(MAX_UPDATES / self._scratch.size), 300_000)):
            change = self.backup(values, rule)[0] - values
            # The revenue lies between the least and the greatest change, whatever the values.
            low, high = change[:, self.recurring].min(), change[:, self.recurring].max()
            if high - low <= TOLERANCE * scale * model.channels:
                return Solved(float(low + high) / 2, float(high - low) / 2, values)
            if retreat is not None and not high - low < retreat[1]:
                values, retreat = retreat[0], None
                continue
            step = _DAMPING * (change - change[0, self.recurring.argmax()])
            values, retreat = values + step, None
            recent.append((values, step[:, self.recurring].ravel()))
            if len(recent) == _LEAP_EVERY:
                retreat, values = (values, high - low), extrapolate(recent)
                recent.clear()
        raise NotConverged(
            "value iteration did not settle, as calls and channels change too slowly; make a slot "
            "longer, or use the method simulation"
        )


@kernel
def _list_splits(ranks: Ints, splits: Table, served: Table, joined: Ints) -> None:
    delays, cap = served.shape[1], ranks.shape[1] - 1
    counts, other, total = np.zeros(2 * delays, np.int64), np.zeros(2 * delays, np.int64), 0
    for p in range(len(splits)):
        split, first, last, first_waiting, last_waiting = splits[p], delays, -1, delays, -1
        split.served, split.users, split.dropped, split.chance = 0, total, counts[-1], 1.0
        for i in range(delays):
            served[p, i], waiting = counts[i], counts[delays + i]
            other[i], other[delays + i] = 0, counts[i] + waiting
            if counts[i]:
                first, last = min(first, i), i
            if waiting:
                first_waiting, last_waiting = min(first_waiting, i), i
            for n in range(counts[i]):
                split.chance *= (counts[i] + waiting - n) / (n + 1)
                split.chance *= (split.served + 1) / (total - split.served)
                split.served += 1
        split.largest_first, split.smallest_first = last_waiting <= first, last <= first_waiting
        split.present = _rank(ranks, other)
        for i in range(delays):
            other[i], other[delays + i] = counts[i], counts[delays + i - 1] if i else 0
        split.aged = _rank(ranks, other)
        for i in range(2 * delays):
            other[i] = counts[i]
        if last >= 0:
            other[first] -= 1
            split.finished = _rank(ranks, other)
            other[delays + first] += 1
            split.kept = _rank(ranks, other)
        elif total < cap:
            other[delays] += 1
            joined[p] = _rank(ranks, other)
        at = 2 * delays - 1  # On to the next vector, as an odometer would.
        if total == cap:
            while at > 0 and counts[at] == 0:
                at -= 1
            total, counts[at], at = total - counts[at], 0, at - 1
        counts[at] += 1
        total += 1


@kernel
def _expect(splits: Table, following: Floats, p_finish: float, expected: Floats) -> None:
    """Each split's expected next value, for each m that can serve it."""
    for p in range(len(splits)):
        split = splits[p]
        for m in range(split.served, expected.shape[1]):
            if p < len(following):
                expected[p, m] = following[p, m]
            else:
                kept = expected[split.kept, m]
                expected[p, m] = kept + p_finish * (expected[split.finished, m] - kept)


@kernel
def _serve(
    splits: Table,
    expected: Floats,
    rewards: tuple[float, float, float],
    order: int,
    choice: Ints,
    given: bool,
) -> Floats:
    """The value of each state after admission. Writes `choice` unless it is `given`."""
    holding, completion, penalty = rewards
    values = np.full(choice.shape, -np.inf if order == BEST else 0.0)
    for p in range(len(splits)):
        split = splits[p]
        if (order == LARGEST_FIRST and not split.largest_first) or (
            order == SMALLEST_FIRST and not split.smallest_first
        ):
            continue
        reward = holding * split.users + completion * split.served - penalty * split.dropped
        w, channels = split.present, expected.shape[1]
        # A fixed order fills the channels, so it leaves one unused only if nobody waits.
        end = (
            channels
            if order == BEST or split.served == split.users
            else min(split.served + 1, channels)
        )
        for m in range(split.served, end):
            value = reward + expected[split.aged, m]
            if order == RANDOM:
                values[w, m] += split.chance * value
            elif choice[w, m] == p if given else order != BEST or value >= values[w, m]:
                values[w, m], choice[w, m] = value, p
    return values


@kernel
def _admit(after: Floats, joined: Ints, choice: Ints, given: bool) -> Floats:
    """The value of each state before admission. Ties go to admitting fewer."""
    values, most = after.copy(), after.shape[1] - 1
    for w in range(len(after)):
        state, admitted = joined[w], 1
        while state >= 0 and admitted <= most:
            for m in range(most + 1):
                value = after[state, m]
                if choice[w, m] == admitted if given else value > values[w, m] + 1e-12 * abs(value):
                    values[w, m], choice[w, m] = value, admitted
            state, admitted = joined[state], admitted + 1
    return values
