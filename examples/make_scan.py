"""Prints a made-up scan of 470 to 550 MHz, in rtl_power's format, to try the commands on."""

import random

BUSY_SHARES = (0, 1, 0.1, 0, 0.5, 1, 0.05, 0.3, 0, 0.8)
"""Of each 8 MHz channel."""

random.seed(1)
for sweep in range(60):
    for channel, share in enumerate(BUSY_SHARES):
        signal_db = 20 * (random.random() < share)
        for low in range(470 + 8 * channel, 478 + 8 * channel, 2):
            levels = (f"{random.gauss(-40, 0.3) + signal_db:.2f}" for _ in range(8))
            hop = (f"12:{sweep:02}:00", low * 10**6, (low + 2) * 10**6, "250000.00", 100)
            print("2026-01-05", *hop, *levels, sep=", ")
