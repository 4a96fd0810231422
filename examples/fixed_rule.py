"""A policy with no feedback: one price, the best channels sensed carefully, and equal power.

bandwise compare paper pmc "examples/fixed_rule.py:FixedRule(price=2.95)"
"""

import numpy as np

from bandwise import Cell
from bandwise.simulation import Observation, Plan, Powers


class FixedRule:
    def __init__(self, cell: Cell, price: float | None = None, count: int = 8) -> None:
        self.cell, self.count = cell, count
        self.price = 0.6 * min(area.max_price for area in cell.areas) if price is None else price
        self.sensing = np.array([channel.band == "sensing" for channel in cell.channels])
        misses = [technology.missed_detection for technology in cell.sensing_technologies]
        self.careful = int(np.argmin(misses)) if misses else -1

    def plan(self, seen: Observation) -> Plan:
        self.caps, self.area = seen.caps, int(seen.backlog.argmax())  # Serve the longest queue.
        self.gains = seen.gains[self.area]
        # A channel that cannot afford one more collision is left alone.
        allowed = np.flatnonzero(self.sensing & (seen.budget_left >= 1) & (seen.caps > 0))
        best = allowed[np.argsort(-self.gains[allowed])]
        sense = np.full(len(self.sensing), -1)
        if seen.backlog.any():
            sense[best[: self.count]] = self.careful
        return Plan(prices=self.price, sense=sense)

    def allocate(self, usable: np.ndarray) -> Powers:
        chosen = np.flatnonzero(usable)
        chosen = chosen[np.argsort(-self.gains[chosen])][: self.cell.max_channels]
        power = np.zeros(len(usable))
        power[chosen] = self.cell.max_power / max(len(chosen), 1)
        return Powers(power=np.minimum(power, self.caps), area=self.area)
