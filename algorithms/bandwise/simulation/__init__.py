"""Forecasts: the controller against a modelled radio and market, and the profit it cannot beat."""

from bandwise.simulation._bound import profit_bound
from bandwise.simulation._run import simulate
from bandwise.simulation._scenario import Scenario, load_scenario
from bandwise.simulation._tally import Estimate, Run
from bandwise.simulation._tune import tune

__all__ = ["Estimate", "Run", "Scenario", "load_scenario", "profit_bound", "simulate", "tune"]
