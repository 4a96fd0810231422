"""From a channel quality indicator (CQI) to a gain."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandwise._model.errors import Invalid
from bandwise._model.modems import LTE_EFFICIENCIES, Modem, usable_levels

# Bits per symbol at CQI 0 to 15: 3GPP TS 36.213, tables 7.2.3-1 and 7.2.3-2.
_EFFICIENCY = {
    "64qam": (0, *LTE_EFFICIENCIES),
    "256qam": (
        0, 0.1523, 0.3770, 0.8770, 1.4766, 1.9141, 2.4063, 2.7305,
        3.3223, 3.9023, 4.5234, 5.1152, 5.5547, 6.2266, 6.9141, 7.4063,
    ),
}  # fmt: skip


def cqi_to_gain(
    cqi: ArrayLike,
    table: Literal["64qam", "256qam"] = "64qam",
    *,
    rates: Modem | list[tuple[float, float]] | None = None,
) -> NDArray[np.float64]:
    """The linear SNR at which a cell with these `rates` reaches a CQI's efficiency.

    Without `rates`, that is where `log2(1 + SNR)` does. Fractions are interpolated. Raises
    `Invalid` for a CQI outside 0 to 15.
    """
    values = np.asarray(cqi, float)
    if table not in _EFFICIENCY:
        raise Invalid("must be 64qam or 256qam", field="table")
    if not (sound := (values >= 0) & (values <= 15)).all():
        raise Invalid(f"{values[~sound].flat[0]:g} is not a CQI from 0 to 15", field="cqi")
    bits = np.interp(values, range(16), _EFFICIENCY[table])
    if rates is None:
        return np.asarray(np.exp2(bits) - 1)
    snr_db, efficiency, _ = np.transpose(usable_levels(rates))
    # The standards round the same efficiency differently from table to table.
    snr = np.interp(bits + 2e-4 * (bits > 0), [0, *efficiency], [0, *10 ** (snr_db / 10)])
    return np.asarray(snr)
