"""Bandwise: control of a secondary spectrum operator.

This top level holds the vocabulary (cells, requests, answers, errors) and imports quickly.
The mathematics is in `bandwise.pmc`, `bandwise.simulation`, `bandwise.recordings` and
`bandwise.admission`.
"""

from bandwise._model.books import AreaFigures, BookPeriod, Books, ChannelFigures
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
from bandwise._model.permits import (
    Allowance,
    ChannelPermit,
    JointLimits,
    PermitReport,
    PermitRequest,
)
from bandwise._model.reports import CellProblem, CellReport, CellStatus, ClosedSlot, LeaseReport
from bandwise._model.version import __version__
from bandwise._model.why import Reason, Why

__all__ = [
    "Allocation",
    "AllocationAnswer",
    "AllocationRequest",
    "Allowance",
    "AreaFigures",
    "BandwiseError",
    "BookPeriod",
    "Books",
    "Cell",
    "CellProblem",
    "CellReport",
    "CellStatus",
    "ChannelFigures",
    "ChannelPermit",
    "ClosedSlot",
    "CollisionAnswer",
    "CollisionReport",
    "Conflict",
    "EventAnswer",
    "Invalid",
    "JointLimits",
    "LeaseReport",
    "OutcomeAnswer",
    "OutcomeRequest",
    "PermitReport",
    "PermitRequest",
    "PlanAnswer",
    "PlanRequest",
    "PoolReport",
    "PoolTotals",
    "Reason",
    "StepAnswer",
    "StepRequest",
    "Why",
    "__version__",
]
