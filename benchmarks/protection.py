"""Collisions that happen when the agent hears of none, with mid-slot starts and with shadowing.

Each row is `paper` with `collision_detection` 0, and gives the collisions over those that the
tolerances allow: on all channels together, and on the worst channel.
"""

from bandwise.simulation import simulate
from tests.support.hidden_users import CASES

SLOTS = 100_000


def main():
    for name, scenario in CASES.items():
        run = simulate(scenario, SLOTS)
        allowed = SLOTS * sum(c.collision_tolerance for c in scenario.cell.sensing_channels)
        overall, worst = sum(run.collisions.values()) / allowed, run.worst_collision_ratio
        print(f"{name}: {overall:.2f}, worst {worst:.2f}; profit {run.profit_per_slot}", flush=True)


if __name__ == "__main__":
    main()
