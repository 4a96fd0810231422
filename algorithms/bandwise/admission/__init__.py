"""Whom to let in and whom to put out: four models, each solved ahead and then served by look-up.

`solve` finds a policy; `configure` and `apply` serve it, as the service's pools do.
"""

from bandwise._events import read_event
from bandwise.admission._base import NotConverged
from bandwise.admission._elastic import ElasticModel, ElasticResult
from bandwise.admission._hotspot.model import HotspotModel, HotspotResult
from bandwise.admission._hotspot.search import best_trial, search_channels, search_prices
from bandwise.admission._pool import PoolState, apply, configure
from bandwise.admission._preemptive.model import PreemptiveModel, PreemptiveResult
from bandwise.admission._realtime.model import RealtimeModel, RealtimeResult
from bandwise.admission._solution import Solution, read_model, solve

__all__ = [
    "ElasticModel",
    "ElasticResult",
    "HotspotModel",
    "HotspotResult",
    "NotConverged",
    "PoolState",
    "PreemptiveModel",
    "PreemptiveResult",
    "RealtimeModel",
    "RealtimeResult",
    "Solution",
    "apply",
    "best_trial",
    "configure",
    "read_event",
    "read_model",
    "search_channels",
    "search_prices",
    "solve",
]
