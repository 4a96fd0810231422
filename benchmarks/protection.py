"""Collisions that happen when the agent hears of none, with mid-slot starts and with shadowing.

Each row is `paper` with `collision_detection` 0, and gives the collisions over those that the
tolerances allow: on all channels together, and on the worst channel of any run.
"""

import numpy as np

from bandwise.simulation import simulate
from tests.support.hidden_users import CASES

SLOTS, SEEDS = 100_000, 3


def main():
    for name, scenario in CASES.items():
        runs = [simulate(scenario, SLOTS, seed) for seed in range(SEEDS)]
        allowed = SLOTS * sum(c.collision_tolerance for c in scenario.cell.sensing_channels)
        overall = np.mean([sum(run.collisions.values()) for run in runs]) / allowed
        worst = max(run.worst_collision_ratio for run in runs)
        profit = np.mean([run.profit_per_slot.mean for run in runs])
        print(f"{name}: {overall:.2f}, worst channel {worst:.2f}; profit {profit:.1f}", flush=True)


if __name__ == "__main__":
    main()
