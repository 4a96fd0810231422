"""Drift-plus-penalty control of one cell, at two levels.

`Controller` decides on arrays. `configure`, `plan`, `allocation`, `outcome` and `step` put the
slot rules (ids, retries, gaps, lost messages) around it, as the service does. Both are pure.
"""

from bandwise._receipts import Transition
from bandwise.pmc._configure import configure
from bandwise.pmc._controller import Controller, Decision, Queues, Settlement
from bandwise.pmc._slots import allocation, outcome, plan, step
from bandwise.pmc._state import CellState
from bandwise.pmc._waterfill import water_fill

__all__ = [
    "CellState",
    "Controller",
    "Decision",
    "Queues",
    "Settlement",
    "Transition",
    "allocation",
    "configure",
    "outcome",
    "plan",
    "step",
    "water_fill",
]
