"""A picture of a survey, for checking its verdicts by eye."""

import itertools
from pathlib import Path

import numpy as np

from bandwise._support.plotting import figure
from bandwise.recordings._survey import Survey, peak_levels
from bandwise.recordings._sweeps import read_sweeps

_COLUMNS, _ROWS = 1000, 400


def plot_waterfall(recording: Path, survey: Survey, path: Path) -> None:
    """Peak spectrum against the threshold, the waterfall, and each channel's verdict."""
    from matplotlib.colors import ListedColormap

    low, high = survey.channels[0].low_hz, survey.channels[-1].high_hz
    edges, stride = np.linspace(low, high, _COLUMNS + 1), -(-survey.sweeps // _ROWS)
    sweeps = itertools.islice(read_sweeps(recording, []), 0, survey.sweeps, stride)
    levels = np.ma.masked_invalid([peak_levels(sweep, edges) for sweep in sweeps])
    threshold = survey.floor_db + survey.margin_db
    shown = {
        "extent": (low / 1e6, high / 1e6, survey.sweeps + 0.5, 0.5),
        "aspect": "auto",
        "interpolation": "nearest",
    }
    with figure(path, 3, size=(11, 7.5), sharex=True) as (spectrum, waterfall, verdicts):
        spectrum.plot(edges[1:] / 1e6, levels.max(axis=0), linewidth=0.8, label="highest level")
        spectrum.axhline(threshold, color="C3", label=f"busy above {threshold:.1f} dB")
        spectrum.axhline(survey.floor_db, color="grey", linestyle=":", label="noise floor")
        spectrum.set(ylabel="dB", title=recording.name)
        bottom, top = spectrum.get_ylim()
        spectrum.set_ylim(bottom, top + 0.2 * (top - bottom))  # Room for the legend.
        spectrum.legend(ncols=3, loc="upper left")
        image = waterfall.imshow(levels, vmin=survey.floor_db, vmax=threshold + 15, **shown)
        waterfall.figure.colorbar(image, ax=waterfall, label="dB (white: unknown)")
        colours = ListedColormap(["#b2432f", "#dcefdc"])
        verdicts.imshow(survey.idle[::stride], cmap=colours, vmin=0, vmax=1, **shown)
        verdicts.set(xlabel="MHz", title="Verdicts: dark is busy, light is idle")
        for axes in (waterfall, verdicts):
            axes.set_ylabel("sweep")
            axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
