"""The noise of an uncalibrated recording, bin by bin.

Signals only ever add to noise, so each step keeps what is lowest:

1. A bin's resting level is the mean of its lowest cluster of readings over time.
2. A patch's level is the lowest cluster among the resting levels of neighbouring bins.
3. The floor is the lowest smooth curve through the patches.

The bins on that floor then show how much noise scatters and what the receiver does to each hop,
and the steps are taken again with that known.
"""

import math
from typing import NamedTuple

import numpy as np

from bandwise.recordings._bins import Bins, Flags, Floats
from bandwise.recordings._floor import LEAST_RIPPLE_DB, Patches, find_floor
from bandwise.recordings._receiver import CLEAR_DB, Response, measure_response, off_the_edges
from bandwise.recordings._scatter import (
    across_bins,
    beyond,
    jump_scatter,
    median_offset,
    of_rounding,
    over_time,
    reach_db,
)

_CLUSTER = 3.0
"""Readings within this many standard deviations above a cluster's mean belong to it."""
_UNAVERAGED_DB = 5.6
"""The scatter of noise that is not averaged at all."""
_PASSES = 3
_PATCHES_PER_CHANNEL, _MOST_PATCHES = 4, 1500
_WIDEST_CARRIER_HZ, _WIDEST_CARRIER_SHARE = 40e6, 0.1
"""No signal that is always on is flat over more than both: 40 MHz, and a tenth of its frequency."""
_MOST_SPURS = 0.2
"""Spurs take no larger share of the bins."""


class Noise(NamedTuple):
    """By bin, in dB: the `floor`, and the `rest` above it, each with its standard error.

    `scatter` is that of one reading, and `ripple` the floor's own. Unless `confirmed`, the floor
    may be a carrier that fills the recording. A floor that the user gave may be `floor_slack` low.
    """

    floor: Floats
    floor_error: Floats
    rest: Floats
    rest_error: Floats
    quiet: Flags
    scatter: float
    ripple: float
    response: Response
    confirmed: bool
    floor_slack: float = 0.0


def estimate_noise(levels: Floats, bins: Bins, near: Flags, channel_width: float) -> Noise:
    """`levels` is sweeps × bins, NaN where unknown. The floor is read from the `near` bins."""
    hertz, usable = (bins.low + bins.high) / 2, near & ~np.isnan(levels).all(axis=0)
    if (usable & off_the_edges(bins)).any():
        usable &= off_the_edges(bins)
    finest = of_rounding(levels[:, usable])
    scatter = min(across_bins(levels[:, usable]), over_time(levels[:, usable]), _UNAVERAGED_DB)
    scatter = max(scatter, finest)
    per_channel = channel_width / float(np.median(bins.high - bins.low))
    per_patch = max(int(per_channel / _PATCHES_PER_CHANNEL), -(-int(usable.sum()) // _MOST_PATCHES))
    response, uneven = Response.flat(len(hertz)), 0.0
    for attempt in range(1, _PASSES + 1):
        rest, error = _lowest_cluster(levels - response.shape, np.array(scatter))
        if attempt == 1:
            uneven = beyond(across_bins(rest[None, usable]), error[usable])
        error = np.hypot(error, uneven)
        patches = _patches(hertz[usable], rest[usable], error[usable], per_patch)
        curve = find_floor(patches, channel_width)
        floor = np.interp(hertz, patches.hertz, curve.level)
        rest -= floor
        quiet = usable & (rest <= (_CLUSTER + 1) * np.hypot(error, curve.ripple))
        if attempt == _PASSES or not quiet.any():
            break
        highest = floor + response.shape + rest + (_CLUSTER + 1) * scatter
        resting = np.where(levels <= highest, levels, np.nan)
        measured = over_time(resting[:, quiet])
        if measured == np.inf:  # There is one sweep.
            measured = jump_scatter(np.diff(rest[quiet]))
        scatter = max(measured, finest) if measured < np.inf else scatter
        chance = scatter / np.sqrt(np.maximum((~np.isnan(resting[:, quiet])).sum(axis=0), 1))
        rest += response.shape
        response = measure_response(rest, bins, near, float(np.median(chance)))
        uneven = beyond(jump_scatter(np.diff((rest - response.shape)[quiet])), chance)
        usable = usable & ~response.spike
    scatter, floor = math.hypot(scatter, uneven), floor + response.shape
    on_floor = patches.hertz[curve.touching]
    widest = max(_WIDEST_CARRIER_HZ, _WIDEST_CARRIER_SHARE * float(on_floor.mean()))
    shown = (levels - floor)[:, near & ~response.spike]
    confirmed = bool(np.ptp(on_floor) > widest) or _shows_signals(shown, scatter)
    floor_error = np.interp(hertz, patches.hertz, curve.error)
    return Noise(floor, floor_error, rest, error, quiet, scatter, curve.ripple, response, confirmed)


def resting_in(noise: Noise, levels: Floats) -> Noise:
    """With the resting levels taken from just these readings, for the bins that have any.

    Where noise scatters widely, a signal that comes and goes falls in its cluster and raises it.
    """
    rest, error = _lowest_cluster(levels - noise.floor, np.array(noise.scatter))
    known = ~np.isnan(rest)
    return noise._replace(
        rest=np.where(known, rest, noise.rest),
        rest_error=np.where(known, np.maximum(error, noise.rest_error), noise.rest_error),
    )


def at_floor(noise: Noise, floor_db: float, error_db: float) -> Noise:
    """The same recording against a flat floor that the user knows to within `error_db`."""
    floor = np.full(len(noise.floor), floor_db - median_offset(noise.scatter))
    return noise._replace(
        floor=floor,
        floor_error=np.zeros(len(floor)),
        rest=noise.rest + noise.floor - floor,
        floor_slack=error_db,
        quiet=np.zeros(len(floor), np.bool_),
        ripple=LEAST_RIPPLE_DB,
        confirmed=True,
    )


def _lowest_cluster(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Along the first axis: the cluster's mean and standard error, or NaN if nothing is known."""
    known = ~np.isnan(values)
    # One reading in twenty may be a dropout.
    dropouts = known.sum(axis=0, keepdims=True) // 20
    mean = np.take_along_axis(np.sort(values + errors, axis=0), dropouts, axis=0)[0]
    values, weight = np.nan_to_num(values), np.ones(len(mean))
    for _ in range(4):
        weights = np.where(known & (values <= mean + _CLUSTER * errors), errors**-2.0, 0.0)
        weight = np.where(known.any(axis=0), weights.sum(axis=0), np.nan)
        mean = (weights * values).sum(axis=0) / weight
    return mean, weight**-0.5


def _patches(hertz: Floats, rest: Floats, error: Floats, size: int) -> Patches:
    def grouped(values: Floats) -> Floats:
        padded = np.pad(values, (0, -len(values) % size), constant_values=np.nan)
        return padded.reshape(-1, size).T

    level, level_error = _lowest_cluster(grouped(rest), grouped(error))
    return Patches(np.nanmean(grouped(hertz), axis=0), level, level_error)


def _shows_signals(above: Floats, scatter: float) -> bool:
    """Whether more than spurs stand clear of the floor. A spur is narrow, and pointed."""
    clear = above > max(CLEAR_DB, reach_db(scatter, 1e-3 / above.size))
    if clear.mean(axis=1).max() > _MOST_SPURS:
        return True
    trios = np.array([above[:, :-2], above[:, 1:-1], above[:, 2:]])
    wide = clear[:, :-2] & clear[:, 1:-1] & clear[:, 2:]
    return bool((np.ptp(trios[:, wide], axis=0) < 2 + scatter).any())
