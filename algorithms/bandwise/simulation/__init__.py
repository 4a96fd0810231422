"""Forecasts: the controller against a modelled radio and market, and the profit it cannot beat."""

from bandwise.simulation._assumptions import list_assumptions
from bandwise.simulation._bound import profit_bound
from bandwise.simulation._figures import draw_figures
from bandwise.simulation._limits import Limits, profit_limits
from bandwise.simulation._loading import assume_scenario, load_scenario
from bandwise.simulation._permits import PermitChange
from bandwise.simulation._plots import plot_run
from bandwise.simulation._pmc_policy import PmcPolicy
from bandwise.simulation._policy import Observation, Outcome, Plan, Policy, Powers
from bandwise.simulation._run import simulate
from bandwise.simulation._scenario import Scenario
from bandwise.simulation._station import Station
from bandwise.simulation._tally import AreaRun, Estimate, Run, Tally
from bandwise.simulation._tune import tune

__all__ = [
    "AreaRun",
    "Estimate",
    "Limits",
    "Observation",
    "Outcome",
    "PermitChange",
    "Plan",
    "PmcPolicy",
    "Policy",
    "Powers",
    "Run",
    "Scenario",
    "Station",
    "Tally",
    "assume_scenario",
    "draw_figures",
    "list_assumptions",
    "load_scenario",
    "plot_run",
    "profit_bound",
    "profit_limits",
    "simulate",
    "tune",
]
