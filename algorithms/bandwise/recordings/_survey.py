"""From sweeps to channels: which were idle when, and a cell that describes them."""

import io
import itertools
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bandwise._model.cell import Cell
from bandwise._model.errors import Invalid
from bandwise.recordings import _verdicts
from bandwise.recordings._bins import Bins, Flags
from bandwise.recordings._channels import Channels, Cover, check_request, lay_channels
from bandwise.recordings._frequency import megahertz
from bandwise.recordings._noise import Noise, at_floor, estimate_noise, resting_in
from bandwise.recordings._outline import Outline, Outliner
from bandwise.recordings._recording import Recording, known_levels
from bandwise.recordings._scatter import median_offset
from bandwise.recordings._sweeps import read_sweeps

FLOOR_SPAN_HZ = 200e6
"""The floor is read from at least this much spectrum, so that no one carrier can fill it."""
_LAYING_SWEEPS = 5
"""Channels are laid over all that these cover, as any one may have lost a hop."""
_LISTED = 8
_FEW = 0.05
"""Of the bins. A floor on fewer, with every channel busy, may be a fault and not the noise."""
_IN_MEMORY = 2**26
_READING_SHARE = 0.85
"""Of the time that a long recording takes."""


@dataclass(frozen=True)
class SurveyedChannel:
    """`idle_probability` is the share of sweeps in which the channel was seen to be idle.

    If the recording cannot tell noise from a carrier here, the channel is `doubtful`, and that
    share is 0.
    """

    id: str
    low_hz: float
    high_hz: float
    idle_probability: float
    doubtful: bool = False


@dataclass(frozen=True)
class Survey:
    """`idle` is sweeps × channels: whether each was seen to be idle. A doubtful one never is.

    `floor_db` is the median of a floor that may slope. Unless `floor_is_noise`, it may be a
    carrier that fills the recording, and every channel is doubtful.
    """

    channels: list[SurveyedChannel]
    idle: NDArray[np.bool_]
    floor_db: float
    margin_db: float
    warnings: list[str]
    floor_is_noise: bool = True
    outline: Outline | None = field(default=None, repr=False, compare=False)

    @property
    def sweeps(self) -> int:
        return len(self.idle)

    def cell(self, collision_tolerance: float = 0.005) -> Cell:
        """A cell of these channels. Its power, sensing and demand are examples, to be edited."""
        channels = [
            {
                "id": channel.id,
                "band": "sensing",
                "frequency": (channel.low_hz + channel.high_hz) / 2,
                "collision_tolerance": collision_tolerance,
                # Half a sweep each way: a short recording must not make a channel look certain.
                "idle_probability": (int(idle) + 0.5) / (self.sweeps + 1)
                if self.floor_is_noise and not channel.doubtful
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
    channel_width: float | None = None,
    band: tuple[float, float] | None = None,
    *,
    plan: str | None = None,
    floor_db: float | None = None,
    margin_db: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Survey:
    """Lay channels, and judge each in each sweep. Frequencies are in hertz.

    The channels are those of a `plan` in `CHANNEL_PLANS` that lie within the recording and the
    band. Without one, they start at the band's low edge, or the recording's. `progress` is given
    the share of the work that is done. Raises `Invalid`, with the line, for a file that cannot be
    read or is too large, and for channels that cannot be laid.
    """
    for name, level in (("floor_db", floor_db), ("margin_db", margin_db)):
        if level is not None and not math.isfinite(level):
            raise Invalid("must be a finite number", field=name)
    check_request(channel_width, plan)
    warnings: list[str] = []
    report = progress or (lambda _: None)
    sweeps = read_sweeps(Path(path), warnings, lambda share: report(_READING_SHARE * share))
    first = list(itertools.islice(sweeps, _LAYING_SWEEPS))
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as store:
        channels = lay_channels(
            Recording(first, io.BytesIO()).bins, channel_width, band, plan, warnings
        )
        recording = Recording(itertools.chain(first, sweeps), store)
        sample, near = recording.sample(), _near(recording.bins, channels)
        if not np.isfinite(sample[:, near]).any():
            raise Invalid(f"{path} has no known level in or near the band")
        noise = estimate_noise(known_levels(sample), recording.bins, near, channels.width)
        if floor_db is not None:
            noise = at_floor(noise, floor_db, _verdicts.WANDER_DB)
        cover = Cover(recording.bins, channels.low, channels.width)
        judge = _verdicts.SweepJudge(noise, cover, margin_db)
        outliner = Outliner(recording.bins, channels.low[0], channels.high[-1], recording.sweeps)
        idle, done = np.empty((recording.sweeps, len(channels.ids)), np.bool_), 0
        for levels in recording.blocks():
            idle[done : done + len(levels)] = judge.idle(levels)
            outliner.add(levels)
            done += len(levels)
            report(_READING_SHARE + (1 - _READING_SHARE) * done / recording.sweeps)

    floor = noise.floor + median_offset(noise.scatter)
    if floor_db is None:
        floor_db = round(float(np.median(floor[cover.bin] if len(cover.bin) else floor)), 2)
    between_signals = resting_in(noise, judge.while_idle(sample))
    carrier, doubtful = _verdicts.steady_verdicts(between_signals, cover, margin_db)
    doubtful |= not noise.confirmed
    idle &= ~(carrier | doubtful)
    warnings += _receiver_warnings(noise, recording.bins)
    warnings += _doubts(noise, floor_db, channels, doubtful)
    if idle.any() and (faintest := _verdicts.faintest_db(noise, cover)) > _verdicts.FAINT_DB:
        warnings.append(
            f"the noise is so uneven that a steady carrier up to {faintest:.1f} dB above it could "
            "pass for idle; more sweeps, or longer ones, may help"
        )
    if not idle.any() and noise.confirmed and 0 < noise.quiet.sum() < _FEW * near.sum():
        warnings.append(
            f"the floor rests on few bins, as at {megahertz(recording.bins.low[noise.quiet][0])}; "
            "if those are a notch or a fault of the receiver, give the true floor as --floor-db"
        )
    found = [
        SurveyedChannel(name, float(low), float(high), float(share), bool(doubt))
        for name, low, high, share, doubt in zip(
            channels.ids, channels.low, channels.high, idle.mean(axis=0), doubtful, strict=True
        )
    ]
    outline = outliner.finish(noise.floor + noise.rest, floor)
    return Survey(found, idle, floor_db, judge.margin_db, warnings, noise.confirmed, outline)


def _near(bins: Bins, channels: Channels) -> Flags:
    low, high = channels.low[0], channels.high[-1]
    reach = max(FLOOR_SPAN_HZ - (high - low), 0) / 2
    return np.asarray((bins.high > low - reach) & (bins.low < high + reach))


def _receiver_warnings(noise: Noise, bins: Bins) -> list[str]:
    def first(flags: Flags) -> str:
        return megahertz(float(bins.low[flags][0]))

    response, warnings = noise.response, []
    if response.spike.any():
        warnings.append(
            f"the centre of every hop, as at {first(response.spike)}, stands out by "
            f"{response.spike_db:.1f} dB; that is the receiver's DC spike, and it is left out"
        )
    if response.spur.any():
        warnings.append(
            f"the same bin stands out in every hop, as at {first(response.spur)}; the receiver may "
            "make it, but it is judged like any other bin"
        )
    return warnings


def _doubts(noise: Noise, floor_db: float, channels: Channels, doubtful: Flags) -> list[str]:
    fix = "measure the noise with the antenna off and give it as --floor-db"
    if not noise.confirmed:
        return [
            f"no more than spurs stand out from the floor of {floor_db:.1f} dB, which may be noise "
            "or a carrier that is always on, so every channel is doubtful and gets no idle "
            f"probability; record a wider band, or {fix}"
        ]
    names = [name for name, doubt in zip(channels.ids, doubtful, strict=True) if doubt]
    listed = ", ".join(names[:_LISTED]) + f" and {len(names) - _LISTED} more" * (
        len(names) > _LISTED
    )
    said = (
        f"the recording cannot tell noise from a weak carrier on {listed}; a doubtful channel gets "
        "no idle probability"
    )
    return [said] * bool(names)
