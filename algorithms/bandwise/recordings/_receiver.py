"""What a hopping receiver does to every hop alike: its filter's slope, and its DC spike."""

from typing import NamedTuple

import numpy as np

from bandwise.recordings._bins import Bins, Flags, Floats

CLEAR_DB = 6.0
"""A level this far above another is a signal, whatever the receiver's faults."""
_EDGE = 0.15
"""The share of bins at either end of a hop that the receiver's filter may pull down."""
_FEWEST_BINS, _FEWEST_HOPS = 8, 3
_LEAST_SPIKE_DB = 0.15
_HUMP_DB = 1.0
"""The most that the middle of a filter rises above the rest of it."""


class Response(NamedTuple):
    """By bin: the filter's `shape` in dB, and what stands out at the same place in every hop.

    A `spike` is at the hop's centre, and of `spike_db`. A `spur` is elsewhere.
    """

    shape: Floats
    spike: Flags
    spike_db: float
    spur: Flags

    @classmethod
    def flat(cls, bins: int) -> "Response":
        return cls(np.zeros(bins), np.zeros(bins, np.bool_), 0.0, np.zeros(bins, np.bool_))


def off_the_edges(bins: Bins) -> Flags:
    edge = np.round(_EDGE * bins.hop_size) * (bins.hop_size >= 16)
    return np.asarray((edge == 0) | ((bins.place >= edge) & (bins.place < bins.hop_size - edge)))


def measure_response(rest: Floats, bins: Bins, near: Flags, error: float) -> Response:
    """From the quietest hops. `rest` is each bin's level above the floor, give or take `error`."""
    from scipy.ndimage import median_filter

    size = int(np.median(bins.hop_size))
    alike = bins.hop_size == size
    if size < _FEWEST_BINS:
        return Response.flat(len(rest))
    starts = np.round(bins.low - bins.place * (bins.high - bins.low))[alike & near]
    hop = np.unique(starts, return_inverse=True)[1]
    table = np.full((hop.max(initial=0) + 1, size), np.nan)
    table[hop, bins.place[alike & near]] = rest[alike & near]
    table = table[~np.isnan(table).any(axis=1)]
    if len(table) < _FEWEST_HOPS:
        return Response.flat(len(rest))
    middle = np.median(table[:, size // 4 : -(size // 4)], axis=1)
    # The floor may still lie too low, on the filter's slopes, so the hops are compared by rank.
    highest = max(np.quantile(middle, 0.05) + _HUMP_DB, np.sort(middle)[_FEWEST_HOPS - 1])
    table = (table - middle[:, None])[middle <= highest]
    usual = np.median(table, axis=0)
    smooth = median_filter(usual, min(size // 4 * 2 + 1, 7), mode="nearest")
    # A filter only falls towards its edges, so carriers on the hops' raster cannot pass for it.
    shape, centre = np.minimum(smooth, _HUMP_DB), size // 2
    noise = 3 * error / np.sqrt(len(table))
    for half in (shape[centre:], shape[centre::-1]):
        np.minimum(half, np.minimum.accumulate(half) + noise, out=half)
    if np.ptp(shape) < 2 * noise:
        shape[:] = 0
    everywhere = np.quantile(table - shape, 0.1, axis=0) > 0
    stands_out = everywhere & (usual - shape > 2 * noise + _LEAST_SPIKE_DB)
    central = np.abs(np.arange(size) - (size - 1) / 2) <= (1.5 if size < 64 else 2.5)
    spike, place = stands_out & central, np.where(alike, bins.place, 0)
    return Response(
        np.where(alike, shape[place], 0.0),
        alike & spike[place],
        float((usual - shape)[spike].max(initial=0.0)),
        alike & (stands_out & ~central & (usual - smooth > 2 * noise + _LEAST_SPIKE_DB))[place],
    )
