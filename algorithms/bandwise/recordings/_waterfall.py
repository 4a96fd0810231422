"""A picture of a survey, for checking its verdicts by eye."""

from pathlib import Path
from typing import Any

import numpy as np

from bandwise._support.plotting import figure
from bandwise.recordings._outline import Outline
from bandwise.recordings._survey import Survey
from bandwise.recordings._survey import survey as survey_again

_VERDICTS = {"idle": "#dcefdc", "doubtful": "#f0b94a", "busy": "#b2432f"}
_NAMED_CHANNELS = 40


def plot_waterfall(recording: Path, survey: Survey, path: Path) -> None:
    """The spectrum against its floor and threshold, the waterfall, and each channel's verdict."""
    outline = survey.outline or _outline(recording, survey)
    edges = outline.edges / 1e6
    centres = (edges[1:] + edges[:-1]) / 2
    shown = {
        "extent": (edges[0], edges[-1], survey.sweeps + 0.5, 0.5),
        "aspect": "auto",
        "interpolation": "nearest",
    }
    levels = np.ma.masked_invalid(outline.levels)
    threshold = outline.floor + survey.margin_db
    with figure(path, 3, size=(11, 8), sharex=True) as (spectrum, waterfall, verdicts):
        spectrum.plot(centres, levels.max(axis=0), linewidth=0.7, label="highest level")
        spectrum.plot(centres, outline.rest, "k", linewidth=0.7, label="resting level")
        spectrum.plot(centres, threshold, "C3", linewidth=0.9, label="busy in a sweep above this")
        floor = "noise floor" if survey.floor_is_noise else "floor: noise, or a carrier"
        spectrum.plot(centres, outline.floor, "C2", linewidth=0.9, label=floor)
        spectrum.set(ylabel="dB", title=recording.name)
        bottom, top = spectrum.get_ylim()
        spectrum.set_ylim(bottom, top + 0.2 * (top - bottom))  # Room for the legend.
        spectrum.legend(ncols=4, loc="upper left")
        scale = {"vmin": survey.floor_db - 1, "vmax": survey.floor_db + survey.margin_db + 12}
        image = waterfall.imshow(levels, **scale, **shown)
        waterfall.figure.colorbar(image, ax=waterfall, label="dB (white: unknown)")
        _draw_verdicts(verdicts, survey, centres * 1e6, len(levels), shown)
        for axes in (waterfall, verdicts):
            axes.set_ylabel("sweep")
            axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def _draw_verdicts(axes: Any, survey: Survey, hertz: Any, rows: int, shown: dict[str, Any]) -> None:
    """Where a row stands for several sweeps, its shade is the share of them that were busy."""
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    idle, doubtful, busy = (np.array(to_rgb(colour)) for colour in _VERDICTS.values())
    starts = np.arange(0, survey.sweeps, -(-survey.sweeps // rows))
    counts = np.diff(starts, append=survey.sweeps)
    share = np.add.reduceat(survey.idle, starts, dtype=np.int64) / counts[:, None]
    colours = busy + share[..., None] * (idle - busy)
    colours[:, [channel.doubtful for channel in survey.channels]] = doubtful
    low, high = np.array([(channel.low_hz, channel.high_hz) for channel in survey.channels]).T
    at = np.maximum(np.searchsorted(low, hertz, "right") - 1, 0)
    axes.imshow(np.where((hertz < high[at])[:, None], colours[:, at], 1.0).clip(0, 1), **shown)
    if len(low) <= _NAMED_CHANNELS:
        for channel in survey.channels:
            axes.axvline(channel.high_hz / 1e6, color="white", linewidth=0.6)
            centre, place = (channel.low_hz + channel.high_hz) / 2e6, axes.get_xaxis_transform()
            style = {"rotation": 90, "size": 7, "ha": "center", "va": "bottom"}
            axes.text(centre, 1.02, channel.id, transform=place, **style)
    patches = [Patch(color=colour, label=name) for name, colour in _VERDICTS.items()]
    axes.legend(handles=patches, loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=3)
    axes.set_xlabel("MHz")


def _outline(recording: Path, survey: Survey) -> Outline:
    """For a survey that was put together by hand."""
    first, last = survey.channels[0], survey.channels[-1]
    band, width = (first.low_hz, last.high_hz), first.high_hz - first.low_hz
    outline = survey_again(recording, width, band, floor_db=survey.floor_db).outline
    assert outline
    return outline
