"""From sweeps to channels: which were idle when, and a cell that describes them."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bandwise._model.cell import MAX_CHANNELS, Cell
from bandwise._model.errors import Invalid
from bandwise.recordings._bins import Sweep
from bandwise.recordings._frequency import megahertz
from bandwise.recordings._noise import FALSE_BUSY, Noise
from bandwise.recordings._sweeps import read_sweeps

FLOOR_SPAN_HZ = 200e6
"""The floor is read from at least this much spectrum, so that no one carrier can fill it."""
_LAYING_SWEEPS = 5
"""Channels are laid over all that these cover, as any one may have lost a hop."""
_ROUNDING_HZ = 3.0


@dataclass(frozen=True)
class SurveyedChannel:
    """`idle_probability` is the share of sweeps in which the channel was idle."""

    id: str
    low_hz: float
    high_hz: float
    idle_probability: float


@dataclass(frozen=True)
class Survey:
    """`idle` is sweeps × channels: whether every bin was known and within floor plus margin.

    Unless `floor_is_noise`, the floor may be a carrier that fills the recording.
    """

    channels: list[SurveyedChannel]
    idle: NDArray[np.bool_]
    floor_db: float
    margin_db: float
    warnings: list[str]
    floor_is_noise: bool = True

    @property
    def sweeps(self) -> int:
        return len(self.idle)

    def cell(self, collision_tolerance: float = 0.005) -> Cell:
        """A cell of these channels. Its power, sensing and demand are examples, to be edited."""
        channels = [
            {
                "id": channel.id,
                "band": "sensing",
                "collision_tolerance": collision_tolerance,
                # Half a sweep each way: a short recording must not make a channel look certain.
                "idle_probability": (int(idle) + 0.5) / (self.sweeps + 1)
                if self.floor_is_noise
                else None,
            }
            for channel, idle in zip(self.channels, self.idle.sum(axis=0), strict=True)
        ]
        curve = {"shape": "power", "scale": 4, "max_price": 5, "exponent": 2}
        return Cell.read(
            {
                "max_power": 8,
                "sensing_technologies": [
                    {"id": "quick", "cost": 0.1, "false_alarm": 0.1, "missed_detection": 0.08},
                    {"id": "careful", "cost": 0.5, "false_alarm": 0.008, "missed_detection": 0.005},
                ],
                "channels": channels,
                "areas": [{"id": "all", "demand": {"normal": curve}}],
            }
        )


def survey(
    path: Path | str,
    channel_width: float,
    band: tuple[float, float] | None = None,
    *,
    floor_db: float | None = None,
    margin_db: float | None = None,
) -> Survey:
    """Lay channels from the band's low edge (by default the recording's), and judge each sweep.

    Frequencies are in hertz. The file is streamed; one number is kept per channel and sweep.
    Raises `Invalid`, with the line, for a file that cannot be read or channels that cannot be laid.
    """
    for name, level in (("floor_db", floor_db), ("margin_db", margin_db)):
        if level is not None and not math.isfinite(level):
            raise Invalid("must be a finite number", field=name)
    warnings: list[str] = []
    sweeps = read_sweeps(Path(path), warnings)
    first = list(itertools.islice(sweeps, _LAYING_SWEEPS))
    edges = _lay_channels(first, channel_width, band, warnings)
    reach = max(FLOOR_SPAN_HZ - (edges[-1] - edges[0]), 0) / 2
    noise, rows = Noise(), []
    for sweep in itertools.chain(first, sweeps):
        near = (sweep.high > edges[0] - reach) & (sweep.low < edges[-1] + reach)
        noise.add(sweep.level[near & sweep.inner])
        rows.append(peak_levels(sweep, edges))
    usual_margin = noise.margin_db(channel_width / float(np.median(first[0].high - first[0].low)))
    margin_db, floor_is_noise = usual_margin if margin_db is None else margin_db, True
    if floor_db is None:
        if (floor_db := noise.floor_db()) is None:
            raise Invalid(f"{path} has no known level in or near the band")
        by_chance = 10 * FALSE_BUSY * len(rows) * (len(edges) - 1)
        signal = floor_db + usual_margin
        in_channels = sum(int(((signal < row) & (row < np.inf)).sum()) for row in rows)
        floor_is_noise = max(noise.count_above(signal), in_channels) > by_chance
    if not floor_is_noise:
        warnings.append(
            f"nothing stands out from the floor of {floor_db:.1f} dB, which may be noise or a "
            "carrier that is always on, so no idle probability is known; record a wider band, or "
            "measure the noise with the antenna off and give it as --floor-db"
        )
    idle = np.array([row <= floor_db + margin_db for row in rows])
    channels = [
        SurveyedChannel(megahertz((low + high) / 2), low, high, float(share))
        for (low, high), share in zip(itertools.pairwise(edges.tolist()), idle.mean(0), strict=True)
    ]
    return Survey(channels, idle, floor_db, margin_db, warnings, floor_is_noise)


def _lay_channels(
    sweeps: list[Sweep], width: float, band: tuple[float, float] | None, warnings: list[str]
) -> NDArray[np.float64]:
    start, end = min(s.span[0] for s in sweeps), max(s.span[1] for s in sweeps)
    # The tools round each hop down to whole hertz, which must not cost the last channel.
    slack = _slack(sweeps[0], width)
    low, high = band or (start, end)
    covered = f"the recording covers {megahertz(start)} to {megahertz(end)}"
    if high <= start or low >= end:
        raise Invalid(f"lies outside the recording: {covered}", field="band")
    if not 1 <= width <= (high - low) * (1 + 1e-9) + slack:
        raise Invalid(
            f"must be from 1 Hz to the width of the band, {megahertz(high - low)}",
            field="channel_width",
        )
    count = math.floor((high - low + slack + min(_ROUNDING_HZ, width / 100)) / width + 1e-6)
    if count > MAX_CHANNELS:
        raise Invalid(
            f"{width:g} Hz makes {count:,} channels, and a cell holds {MAX_CHANNELS:,}; give a "
            "unit (8MHz), widen the channels or narrow the band",
            field="channel_width",
        )
    lowest, highest = min(s.low[0] for s in sweeps), max(s.high.max() for s in sweeps)
    if low < lowest - slack - _ROUNDING_HZ or low + count * width > highest + slack + _ROUNDING_HZ:
        warnings.append(f"{covered}; channels that reach beyond that count as busy")
    return low + width * np.arange(count + 1.0)


def _slack(sweep: Sweep, width: float) -> float:
    """An overlap of less than this is rounding."""
    return 0.01 * min(float((sweep.high - sweep.low).min()), width)


def peak_levels(sweep: Sweep, edges: NDArray[np.float64]) -> NDArray[np.float64]:
    """The highest level among the bins that touch each channel; infinite where one is unknown."""
    slack = _slack(sweep, edges[1] - edges[0])
    reached = np.concatenate([[-np.inf], np.maximum.accumulate(sweep.high)])
    following = np.concatenate([sweep.low, [np.inf]])
    following[0] -= _ROUNDING_HZ
    reached[-1] += _ROUNDING_HZ
    gap = following - reached > max(50 * slack, _ROUNDING_HZ)
    low = np.concatenate([sweep.low, reached[gap]])
    high = np.concatenate([sweep.high, following[gap]])
    level = np.concatenate([np.nan_to_num(sweep.level, nan=np.inf), np.full(gap.sum(), np.inf)])

    first = np.maximum(np.searchsorted(edges, low + slack, "right") - 1, 0)
    spans = np.maximum(np.minimum(np.searchsorted(edges, high - slack), len(edges) - 1) - first, 0)
    channel = np.arange(spans.sum()) + np.repeat(first - (np.cumsum(spans) - spans), spans)
    peaks = np.full(len(edges) - 1, -np.inf)
    np.maximum.at(peaks, channel, np.repeat(level, spans))
    return np.where(peaks == -np.inf, np.inf, peaks)
