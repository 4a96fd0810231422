"""Made-up bands whose truth is known, as a hopping receiver would record them."""

from typing import NamedTuple

import numpy as np

from tests.support.sweeps import sweep_text

LOW, WIDTH = 470e6, 8e6


class Band(NamedTuple):
    """`on` is sweeps × channels. `strength` is each carrier's dB above the noise, or 0.

    `clear` marks the channels with neither a carrier nor a spur.
    """

    text: str
    on: np.ndarray
    strength: np.ndarray
    clear: np.ndarray


def made_up_band(seed, occupied):
    """Powers add, and then pass the receiver's filter. Noise is a mean of exponential powers."""
    dice = np.random.default_rng(seed)
    channels, per_channel = dice.choice([10, 20, 40]), dice.choice([16, 32, 64])
    sweeps, averaged = dice.choice([1, 3, 8, 20]), dice.choice([30, 200, 1000, 5000])
    hop = dice.choice([n for n in (16, 20, 32, 40) if channels * per_channel % n == 0])
    across = np.linspace(-0.5, 0.5, channels * per_channel)
    floor_db = dice.uniform(-100, -20) + dice.uniform(-8, 8) * across
    floor_db += dice.choice([0, 0, 1]) * dice.uniform(-6, 6) * across**2

    signal = np.zeros((sweeps, channels, per_channel))
    on, strength = np.zeros((sweeps, channels), bool), np.zeros(channels)
    weak_share = dice.choice([0, 0.3, 1])
    for channel in dice.permutation(channels)[: round(occupied * channels)]:
        weak = dice.random() < weak_share
        strength[channel] = dice.uniform(1, 3) if weak else dice.uniform(6, 35)
        duty = 1 if weak or dice.random() < 0.7 else dice.uniform(0.1, 0.9)
        on[:, channel] = dice.random(sweeps) < duty
        first, count = (0, per_channel) if dice.random() < 0.5 else (1, per_channel - 2)
        if dice.random() < 0.2:
            first, count = dice.integers(per_channel - 4), 4
        signal[on[:, channel], channel, first : first + count] = 10 ** (strength[channel] / 10) - 1
    clear = strength == 0
    for channel in dice.integers(channels, size=dice.integers(4)):
        signal[:, channel, dice.integers(per_channel)] += 10 ** dice.uniform(0.5, 3)
        clear[channel] = False

    power = (signal.reshape(sweeps, -1) + 1).reshape(sweeps, -1, hop)
    power[:, :, hop // 2] += dice.choice([0, 1]) * 10 ** dice.uniform(0, 1.5)
    filter_db = -dice.choice([0, 1, 6]) * np.linspace(-1, 1, hop) ** 4
    levels = 10 * np.log10(power * dice.gamma(averaged, 1 / averaged, power.shape)) + filter_db
    levels = levels.reshape(sweeps, -1) + floor_db
    text = sweep_text(levels, low=LOW, step=WIDTH / per_channel, bins=hop)
    return Band(text, on, strength, clear)
