"""Drift-plus-penalty control of one cell, at two levels.

`Controller` decides on arrays. `configure`, `plan`, `allocation`, `outcome` and `step` put the
slot rules (ids, retries, gaps, lost messages) around it, as the service does. Both are pure.
"""

from bandwise._model.receipts import Transition, encode_answer
from bandwise._model.times import Moment
from bandwise.pmc._controller import Controller, Decision, Settlement
from bandwise.pmc._kernels.tables import Queues
from bandwise.pmc._kernels.water_filling import water_fill
from bandwise.pmc._slots.calls import allocation, outcome, plan, report_collisions, step
from bandwise.pmc._slots.format import CellFormat
from bandwise.pmc._slots.permitting import put_permit
from bandwise.pmc._slots.reconfiguring import configure
from bandwise.pmc._slots.restoring import restore
from bandwise.pmc._slots.state import CellState

__all__ = [
    "CellFormat",
    "CellState",
    "Controller",
    "Decision",
    "Moment",
    "Queues",
    "Settlement",
    "Transition",
    "allocation",
    "configure",
    "encode_answer",
    "outcome",
    "plan",
    "put_permit",
    "report_collisions",
    "restore",
    "step",
    "water_fill",
]
