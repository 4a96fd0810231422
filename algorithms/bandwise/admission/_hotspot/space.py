"""The hotspot's states (m, n) and choices, and what a policy makes of them.

m of M channels are idle, and n_k users of class k hold the bandwidth B_k each, with
Σ n_k B_k ≤ m × channel_capacity. m rises at (M - m) / mean_busy_time and falls at
m / mean_idle_time. A policy says whom to admit, and whom to evict when m falls. It maximises the
long-run money per unit of time, Σ price_k B_k n_k less reimbursements and the lease, subject to
each class's limits on blocking and dropping.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bandwise._support.jit import Floats, Ints
from bandwise.admission._base import require_size
from bandwise.admission._hotspot.model import HotspotModel
from bandwise.admission._markov import Chain, Move

MAX_STATES = 30_000
MAX_EVICTIONS = 3_000_000
_MEND = "use fewer channels or classes, or a coarser unit of bandwidth"


class Evictions(NamedTuple):
    """Ways to meet a fall in m, sorted by the state before it."""

    source: Ints
    target: Ints


class Policy(NamedTuple):
    """The chance of admitting, by state and class, and that of each way to evict."""

    admit: Floats
    evict: Floats


class Flows(NamedTuple):
    """A policy's share of time in each state, and its rates: of profit, and by class."""

    time: Floats
    profit: float
    admitted: Floats
    evicted: Floats


class Space:
    """States are sorted by `keys`: m, then each n_k, as the digits of one number."""

    def __init__(self, model: HotspotModel) -> None:
        require_size(model.channels + 1, MAX_STATES, "states", _MEND)
        self.model = model
        self.bandwidth, self.arrival, self.service, price, self.reimbursement = np.array(
            [
                (c.bandwidth, c.arrival_rate, c.service_rate, c.price, c.reimbursement)
                for c in model.classes
            ]
        ).T
        digits = np.arange(model.channels + 1)[:, None]
        free = digits[:, 0] * model.room(1)
        for bandwidth in self.bandwidth:
            fitting = np.floor(np.maximum(free, 0) / bandwidth) + 1
            require_size(fitting.sum(), MAX_STATES, "states", _MEND)
            counts = fitting.astype(np.int64)
            users = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            digits = np.column_stack([np.repeat(digits, counts, axis=0), users])
            free = np.repeat(free, counts) - users * bandwidth
        self.idle, self.users, self.size = digits[:, 0], digits[:, 1:], len(digits)
        self.places = np.append(np.cumprod(digits.max(axis=0)[:0:-1] + 2)[::-1], 1)
        self.keys, self.states = digits @ self.places, np.arange(self.size)
        self.income = self.users @ (price * self.bandwidth)
        self.joined = np.column_stack([self._find(self.keys + place) for place in self.places[1:]])
        self.fits = self.joined >= 0
        self.fall = self.idle / model.mean_idle_time
        self.evictions = self._minimal_evictions()

    def uncontrolled(self) -> list[Move]:
        """Departures, and channels coming back."""
        rise = (self.model.channels - self.idle) / self.model.mean_busy_time
        return [(self.states, self._find(self.keys + self.places[0]), rise)] + [
            (self.states, self._find(self.keys - place), self.users[:, k] * self.service[k])
            for k, place in enumerate(self.places[1:])
        ]

    def chain(self, policy: Policy, evictions: Evictions | None = None) -> Chain:
        source, target = evictions or self.evictions
        arrivals = [
            (self.states, self.joined[:, k], rate * policy.admit[:, k])
            for k, rate in enumerate(self.arrival)
        ]
        falls = (source, target, self.fall[source] * policy.evict)
        return Chain(self.size, [*self.uncontrolled(), *arrivals, falls])

    def flows(self, policy: Policy, chain: Chain, evictions: Evictions | None = None) -> Flows:
        source, target = evictions or self.evictions
        time = chain.stationary()
        evicted = ((time * self.fall)[source] * policy.evict) @ (
            self.users[source] - self.users[target]
        )
        profit = time @ self.income - evicted @ self.reimbursement - self.model.lease_cost
        return Flows(time, float(profit), self.arrival * (time @ policy.admit), evicted)

    def complete_sharing(self) -> Flows:
        """Admit whoever fits; evict users at random, one by one, until the rest fit."""
        landing = self._find(self.keys - self.places[0])
        over = (landing < 0) & (self.idle > 0)
        moves = [(self.states[~over], self.states[~over], np.ones((~over).sum()))]
        for k, place in enumerate(self.places[1:]):
            some = self.states[over & (self.users[:, k] > 0)]
            chance = self.users[some, k] / self.users[some].sum(axis=1)
            moves.append((some, self._find(self.keys[some] - place), chance))
        source, target, chance = map(np.concatenate, zip(*moves, strict=True))
        steps = sparse.csr_array((chance, (source, target)), shape=(self.size, self.size))
        while over[steps.indices].any():
            steps = steps @ steps
        ways = steps.tocoo()
        falling = self.idle[ways.row] > 0
        evictions = Evictions(ways.row[falling].astype(np.int64), landing[ways.col[falling]])
        policy = Policy(self.fits.astype(float), ways.data[falling])
        return self.flows(policy, self.chain(policy, evictions), evictions)

    def _find(self, keys: Ints) -> Ints:
        """The states with these keys; -1 where there is none."""
        at = np.minimum(np.searchsorted(self.keys, keys), self.size - 1)
        return np.where(self.keys[at] == keys, at, -1)

    def _minimal_evictions(self) -> Evictions:
        """Keep a set that fits, and to which no evicted user could be added back."""
        landing = self._find(self.keys - self.places[0])
        ways, count = [(self.states[landing >= 0], landing[landing >= 0])], 0
        for m in range(1, self.model.channels + 1):
            over = self.states[(self.idle == m) & (landing < 0)]
            tight = self.states[(self.idle == m - 1) & ~self.fits.all(axis=1)]
            for chunk in np.array_split(over, len(over) * len(tight) // 500_000 + 1):
                put_out = self.users[chunk, None] - self.users[tight]
                minimal = ((put_out == 0) | ((put_out > 0) & ~self.fits[tight])).all(axis=2)
                rows, columns = minimal.nonzero()
                require_size(count := count + len(rows), MAX_EVICTIONS, "ways to evict", _MEND)
                ways.append((chunk[rows], tight[columns]))
        source, target = map(np.concatenate, zip(*ways, strict=True))
        order = np.argsort(source, kind="stable")
        return Evictions(source[order], target[order])
