"""Bandwise: control of a secondary spectrum operator.

This top level holds the vocabulary (cells, requests, answers, errors) and imports quickly.
The mathematics is in `bandwise.pmc`, `bandwise.simulation`, `bandwise.recordings` and
`bandwise.admission`.
"""

from bandwise._model.cell import Cell
from bandwise._model.errors import BandwiseError, Conflict, Invalid
from bandwise._model.events import EventAnswer, PoolReport, PoolTotals
from bandwise._model.messages import (
    Allocation,
    AllocationAnswer,
    AllocationRequest,
    CollisionAnswer,
    CollisionReport,
    OutcomeAnswer,
    OutcomeRequest,
    PlanAnswer,
    PlanRequest,
    StepAnswer,
    StepRequest,
)
from bandwise._model.reports import CellReport, CellStatus, ClosedSlot
from bandwise._model.version import __version__

__all__ = [
    "Allocation",
    "AllocationAnswer",
    "AllocationRequest",
    "BandwiseError",
    "Cell",
    "CellReport",
    "CellStatus",
    "ClosedSlot",
    "CollisionAnswer",
    "CollisionReport",
    "Conflict",
    "EventAnswer",
    "Invalid",
    "OutcomeAnswer",
    "OutcomeRequest",
    "PlanAnswer",
    "PlanRequest",
    "PoolReport",
    "PoolTotals",
    "StepAnswer",
    "StepRequest",
    "__version__",
]
