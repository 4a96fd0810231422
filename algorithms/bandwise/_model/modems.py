"""The levels of common modems: the SNR in dB that each needs, and its bits per second per hertz.

Efficiencies are the nominal ones of 3GPP TS 36.213, table 7.2.3-1, and TS 38.214, tables
5.1.3.1-1 and 5.1.3.1-2. The standards give no SNRs. Those for LTE are the convention of
system simulators. Those for NR lose one block in ten on an AWGN channel, as read from the
`PHYAbstraction` of NVIDIA's Sionna 2.2 (Apache-2.0); None marks a level for which it has no data.
"""

from typing import Literal, NamedTuple

Modem = Literal["lte", "nr-64qam", "nr-256qam"]

LTE_EFFICIENCIES = (
    0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.9141,
    2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547,
)  # fmt: skip
_EFFICIENCIES = {
    "lte": LTE_EFFICIENCIES,
    "nr-64qam": (
        0.2344, 0.3066, 0.3770, 0.4902, 0.6016, 0.7402, 0.8770, 1.0273, 1.1758, 1.3262,
        1.3281, 1.4766, 1.6953, 1.9141, 2.1602, 2.4062, 2.5703, 2.5664, 2.7305, 3.0293,
        3.3223, 3.6094, 3.9023, 4.2129, 4.5234, 4.8164, 5.1152, 5.3320, 5.5547,
    ),
    "nr-256qam": (
        0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.6953, 1.9141, 2.1602, 2.4062,
        2.5703, 2.7305, 3.0293, 3.3223, 3.6094, 3.9023, 4.2129, 4.5234, 4.8164, 5.1152,
        5.3320, 5.5547, 5.8906, 6.2266, 6.5703, 6.9141, 7.1602, 7.4062,
    ),
}  # fmt: skip
_SNRS_DB: dict[str, tuple[float | None, ...]] = {
    "lte": (-6.7, -4.7, -2.3, 0.2, 2.4, 4.3, 5.9, 8.1, 10.3, 11.7, 14.1, 16.3, 18.7, 21.0, 22.7),
    "nr-64qam": (
        None, None, None, -2.8, -2.4, -1.0, 0.5, 0.8, 2.4, 2.5,
        2.9, 4.2, 4.5, 6.0, 6.3, 8.0, 8.0, 9.1, 9.9, 10.3,
        11.8, 12.6, 13.6, 14.7, 15.1, 16.8, 17.3, 18.6, 19.4,
    ),
    "nr-256qam": (
        None, None, -1.6, 0.1, 1.7, 3.7, 4.8, 6.1, 6.4, 8.0,
        8.3, 9.6, 10.9, 11.2, 12.9, 13.5, 14.6, 15.7, 16.3, 17.5,
        18.9, 19.1, 20.3, 21.1, 22.4, 23.5, 24.2, None,
    ),
}  # fmt: skip


class Level(NamedTuple):
    snr_db: float
    efficiency: float
    number: int


def usable_levels(rates: Modem | list[tuple[float, float]]) -> list[Level]:
    """Rising in both SNR and efficiency, each with its place in the whole table."""
    table = (
        zip(_SNRS_DB[rates], _EFFICIENCIES[rates], strict=True) if isinstance(rates, str) else rates
    )
    known = [Level(snr, bits, n) for n, (snr, bits) in enumerate(table) if snr is not None]
    kept: list[Level] = []
    for level in sorted(known, key=lambda level: (level.snr_db, -level.efficiency)):
        if not kept or level.efficiency > kept[-1].efficiency:
            kept.append(level)
    return kept
