"""The states (x primaries, y secondaries), and exact policy iteration over them.

States satisfy b₁ x + b₂ y ≤ C channels. With arrival rates λ, service rates μ and discount rate
α, all per unit of time, the value V (money at time 0) solves

    α V(s) = λ₁ (V(s after a primary) - refund(s) - V(s))
           + λ₂ max(0, b₂ reward + V(x, y + 1) - V(s))
           + x μ₁ (V(x - 1, y) - V(s)) + y μ₂ (V(x, y - 1) - V(s)),

where a primary evicts as few secondaries as it must, at b₂ × reimbursement each.
"""

import numpy as np

from bandwise._support.jit import Flags, Floats, Table, kernel
from bandwise.admission._base import Progress, require_size
from bandwise.admission._markov import (
    TIE,
    Chain,
    Move,
    Values,
    extrapolate,
    iterate_policies,
    switch,
)
from bandwise.admission._preemptive.model import PreemptiveModel

MAX_STATES = 1_200_000
STATE = np.dtype(
    [
        # The state after each kind of event; itself where the event cannot happen.
        ("primary_in", "i4"),
        ("secondary_in", "i4"),
        ("primary_out", "i4"),
        ("secondary_out", "i4"),
        ("primary_leaving", "f8"),
        ("secondary_leaving", "f8"),
        ("refund", "f8"),  # Paid if a primary arrives now.
    ]
)
_ROUNDS = 60


class Grid:
    """States go row by row: `starts[y] + x`."""

    def __init__(self, model: PreemptiveModel) -> None:
        room, b1, b2 = model.channels, model.primary.bandwidth, model.secondary.bandwidth
        fix = "use fewer channels, or count them in larger blocks"
        require_size((room // b1 + 1) * (room // b2 + 1) / 2, MAX_STATES, "states", fix)
        self.model, self.payment = model, b2 * model.reward
        self.widths = (room - b2 * np.arange(room // b2 + 1)) // b1 + 1
        self.starts = starts = np.concatenate([[0], np.cumsum(self.widths)])
        self.size = int(starts[-1])
        self.states = here = np.arange(self.size)
        self.y = y = np.repeat(np.arange(len(self.widths)), self.widths)
        self.x = x = here - starts[y]
        self.load = b1 * x + b2 * y
        self.fits, enters = self.load + b2 <= room, b1 * (x + 1) <= room
        evicted = np.maximum(-((room - self.load - b1) // b2), 0) * enters
        self.table = table = np.empty(self.size, STATE)
        table["primary_in"] = starts[y - evicted] + x + enters
        table["secondary_in"] = starts[y + self.fits] + x
        table["primary_out"], table["secondary_out"] = here - (x > 0), starts[y - (y > 0)] + x
        table["primary_leaving"] = x * model.primary.service_rate
        table["secondary_leaving"] = y * model.secondary.service_rate
        table["refund"] = evicted * (b2 * model.reimbursement)
        self.rates = (model.primary.arrival_rate, model.secondary.arrival_rate, model.discount_rate)

    def evaluate(self, admit: Flags) -> Values:
        table, here, (primary, secondary, discount) = self.table, self.states, self.rates
        moves: list[Move] = [
            (here, table["primary_in"], primary),
            (here, table["secondary_in"], secondary * admit),
            (here, table["primary_out"], table["primary_leaving"]),
            (here, table["secondary_out"], table["secondary_leaving"]),
        ]
        rewards = secondary * self.payment * admit - primary * table["refund"]
        return Chain(self.size, moves, discount).values(rewards)

    def advantage(self, values: Floats) -> Floats:
        return np.where(
            self.fits, self.payment + values[self.table["secondary_in"]] - values, -np.inf
        )

    def optimise(self, progress: Progress) -> tuple[Flags, Values]:
        """Each round costs a factorisation, so cheap sweeps first find a policy that is close."""
        stakes = self.payment + self.model.secondary.bandwidth * self.model.reimbursement
        admit = self.fits
        if self.model.reward < self.model.reimbursement:
            progress(f"sweeping {self.size:,} states")
            admit = self._rough_policy()

        def improve(admit: Flags, values: Values) -> Flags | None:
            progress(f"policy iteration: value {values.gain / self.model.discount_rate:.6g}")
            return switch(admit, self.advantage(values.relative), TIE * stakes)

        return iterate_policies(admit, self.evaluate, improve)

    def _rough_policy(self) -> Flags:
        values, sweeps = np.zeros(self.size), 2 * (1 + int(self.size**0.5 / 20))
        admit: Flags = self.fits
        recent: list[tuple[Floats, Floats]] = []
        unchanged = 0
        for _ in range(_ROUNDS):
            swept = _sweep(self.table, self.payment, self.rates, values, sweeps)
            before, admit = admit, self.advantage(swept) > 0
            unchanged = unchanged + 1 if np.array_equal(admit, before) else 0
            if unchanged == 2:
                break
            recent = [*recent[-2:], (swept, swept - values)]
            values = extrapolate(recent) if len(recent) > 1 else swept
        return admit


@kernel
def _sweep(
    table: Table, payment: float, rates: tuple[float, float, float], start: Floats, sweeps: int
) -> Floats:
    """Gauss-Seidel value iteration, to and fro."""
    primary, secondary, discount = rates
    values = start.copy()
    for sweep in range(sweeps):
        for n in range(len(table)):
            s = n if sweep % 2 else len(table) - 1 - n
            state = table[s]
            rate = discount + primary + state.primary_leaving + state.secondary_leaving
            inflow = state.secondary_leaving * values[state.secondary_out] - primary * state.refund
            inflow += (
                primary * values[state.primary_in]
                + state.primary_leaving * values[state.primary_out]
            )
            offer = (
                secondary * (payment + values[state.secondary_in])
                if state.secondary_in != s
                else -np.inf
            )
            # Reciprocals, so that no division waits for the state before.
            values[s] = max(inflow * (1 / rate), (inflow + offer) * (1 / (rate + secondary)))
    return values
