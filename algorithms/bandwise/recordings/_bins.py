"""What every format of sweep is read into."""

import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandwise._model.errors import quoted
from bandwise._support.files import number

FORMATS = (
    "the formats that are read are the CSV of rtl_power, hackrf_sweep and soapy_power (date, time, "
    "hz_low, hz_high, step, samples, dB, ...), RF Explorer's CSV, and two columns of frequency "
    "and level"
)
CUT_SWEEP = "the capture stops in the middle of its last sweep, which is left out"
_WINDOWS_UNKNOWN = re.compile(r"-?(1[.,]#\w*|nan\(\w*\))|#NAME\?", re.IGNORECASE)


class Sweep(NamedTuple):
    """Bins by rising frequency. An unknown level is NaN; `inner` marks bins clear of hop edges.

    `span` is the band that was asked for, which the outer bins may overhang.
    """

    low: NDArray[np.float64]
    high: NDArray[np.float64]
    level: NDArray[np.float64]
    inner: NDArray[np.bool_]
    span: tuple[float, float]


def level(cell: str) -> float:
    try:
        return value if math.isfinite(value := number(cell)) else math.nan
    except ValueError:
        if _WINDOWS_UNKNOWN.fullmatch(cell):
            return math.nan
        raise ValueError(f"{quoted(cell)} is not a level in dB") from None
