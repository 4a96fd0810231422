"""Whom to let in and whom to put out: four models, each solved ahead and then served by look-up.

`solve` finds a policy; `configure` and `apply` serve it, as the service's pools do.
"""

from bandwise._model.events import Event, read_event
from bandwise.admission._base import NotConverged
from bandwise.admission._elastic import ElasticModel, ElasticResult
from bandwise.admission._format import PoolFormat
from bandwise.admission._hotspot.model import HotspotModel, HotspotResult
from bandwise.admission._hotspot.search import best_trial, search_channels, search_prices
from bandwise.admission._plots import plot_channels, plot_prices, plot_solution
from bandwise.admission._pool import PoolState, apply, configure
from bandwise.admission._preemptive.model import PreemptiveModel, PreemptiveResult
from bandwise.admission._realtime.model import RealtimeModel, RealtimeResult
from bandwise.admission._solution import AnyResult, Model, Solution, read_model, solve

__all__ = [
    "AnyResult",
    "ElasticModel",
    "ElasticResult",
    "Event",
    "HotspotModel",
    "HotspotResult",
    "Model",
    "NotConverged",
    "PoolFormat",
    "PoolState",
    "PreemptiveModel",
    "PreemptiveResult",
    "RealtimeModel",
    "RealtimeResult",
    "Solution",
    "apply",
    "best_trial",
    "configure",
    "plot_channels",
    "plot_prices",
    "plot_solution",
    "read_event",
    "read_model",
    "search_channels",
    "search_prices",
    "solve",
]
