"""Small sweep files with the quirks of the real tools."""

import numpy as np


def sweep_text(levels, *, low=100e6, step=100e3, bins=10, extra=0, order=None, decimals=2):
    """`levels` is sweeps × bins, of numbers or text. `extra` repeats each row's last value."""
    lines = []
    for number, sweep in enumerate(levels):
        for hop in order or range(len(sweep) // bins):
            values = [
                v if isinstance(v, str) else f"{v:.{decimals}f}" for v in sweep[hop * bins :][:bins]
            ]
            start = low + hop * bins * step
            time, end = f"10:{number % 60:02}:{hop % 60:02}", start + bins * step
            head = f"2024-03-01, {time}, {start:.0f}, {end:.0f}, {step:.2f}, 8"
            lines.append(", ".join([head, *values, *values[-1:] * extra]))
    return "\n".join(lines) + "\n"


def four_channels():
    """Four sweeps of four 1 MHz channels, idle in all, none, half and all of them."""
    levels = -60 + np.random.default_rng(0).normal(0, 0.3, (4, 40))
    levels[:, 10:20] += 25
    levels[:2, 24] += 12
    return levels
