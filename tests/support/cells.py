"""Cells and request bodies that tests share."""

import copy

import numpy as np

from bandwise import Cell
from bandwise.simulation._builtin import BUILT_IN

PAPER = BUILT_IN["paper"]["cell"]
PERFECT = {"id": "perfect", "cost": 0.1, "false_alarm": 0, "missed_detection": 0}
CURVE = {"shape": "power", "scale": 2, "max_price": 5, "exponent": 2}
SEEN = {"market": {"a": "peak"}, "gains": {"a": [6, 3, 5, 0.2]}, "lease_price": 1}
BOTH_IDLE = {"technology": "high", "idle": {"s1": True, "s2": True}}


def sensing(name, tolerance=0.001, **activity):
    return {"id": name, "band": "sensing", "collision_tolerance": tolerance, **activity}


def leasing(name, **more):
    return {"id": name, "band": "leasing", **more}


def areas(*names, curve=CURVE):
    return [{"id": name, "demand": {"m": curve}} for name in names]


def small(**changes):
    """Two sensing and two leasing channels, with the paper's technologies and demand."""
    channels = [sensing(name, idle_probability=0.6) for name in ("s1", "s2")]
    channels += [leasing("l1"), leasing("l2")]
    return copy.deepcopy(PAPER | {"max_power": 4, "channels": channels} | changes)


def random_cell(rng, channels, area_count, *, policy="pmc", caps=False, widths=False, **more):
    listed = []
    for n in range(channels):
        cap = {"max_power": rng.uniform(0.2, 3)} if caps and rng.random() < 0.5 else {}
        if rng.random() < 0.6:
            listed.append(sensing(f"c{n}", 0.01, idle_probability=rng.uniform(0.2, 0.95), **cap))
        else:
            listed.append(leasing(f"c{n}", **cap))
    if widths:  # A rate_scale of 1 at 8 MHz, and channels from 1.4 to 40 MHz.
        more |= {"channel_width": "8 MHz", "slot_length": "1 ms", "packet_size": "1000 B"}
        for channel in listed:
            channel["width"] = 1e6 * rng.choice([1.4, 6, 8, 10, 20, 40])
            if channel["band"] == "sensing":
                channel["switch_on_probability"] = rng.choice([0, 0.02, 0.3])
    names = [f"a{j}" for j in range(area_count)]
    fields = {"policy": policy, "max_power": float(np.exp(rng.uniform(-1, 3)))}
    return Cell.read(small(channels=listed, areas=areas(*names), **fields, **more))


def worst_window_excess(collided, tolerance):
    """The most by which any window's collisions exceed tolerance × its length, by brute force."""
    sums = np.concatenate([[0], np.cumsum(np.asarray(collided) - tolerance)])
    return float((sums - np.minimum.accumulate(sums)).max())
