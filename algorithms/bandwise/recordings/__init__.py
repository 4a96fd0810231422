"""Measurements as input: spectrum sweeps, and traces of channel quality."""

from bandwise.recordings._channels import CHANNEL_PLANS
from bandwise.recordings._cqi import cqi_to_gain
from bandwise.recordings._frequency import parse_band, parse_frequency
from bandwise.recordings._survey import Survey, SurveyedChannel, survey
from bandwise.recordings._traces import Trace, read_trace
from bandwise.recordings._waterfall import plot_waterfall

__all__ = [
    "CHANNEL_PLANS",
    "Survey",
    "SurveyedChannel",
    "Trace",
    "cqi_to_gain",
    "parse_band",
    "parse_frequency",
    "plot_waterfall",
    "read_trace",
    "survey",
]
