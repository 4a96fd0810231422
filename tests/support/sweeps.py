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


def rtl_power_text(low, high, largest_bin, crop, carrier, sweeps=2):
    """As Osmocom's `rtl_power -f LOW:HIGH:BIN -c CROP` writes one carrier, three bins wide."""
    hops = next(n for n in range(1, 1500) if int((high - low) // n / (1 - crop)) <= 2_800_000)
    seen = (high - low) // hops
    rate = int(seen / (1 - crop))
    size = next(2**e for e in range(1, 22) if rate / 2**e <= largest_bin)
    step, half, skipped = (
        rate / size,
        rate * int(size * (1 - crop)) // (2 * size),
        int(size * crop / 2),
    )
    dice, lines = np.random.default_rng(0), []
    for _ in range(sweeps):
        for centre in range(low + seen // 2, low + hops * seen, seen):
            starts = centre + (np.arange(skipped, size - skipped) - size / 2) * step
            levels = dice.normal(-40, 0.2, len(starts)) + 30 * (
                (starts - step <= carrier) & (carrier < starts + 2 * step)
            )
            values = ", ".join(f"{level:.2f}" for level in [*levels, levels[-1]])
            lines.append(
                f"2024-03-01, 10:00:00, {centre - half}, {centre + half}, {step:.2f}, 8, {values}\n"
            )
    return "".join(lines)
