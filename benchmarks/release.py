"""A slot of the controller beside the release's, each in a process of its own, taking turns."""

import subprocess
import sys
from statistics import median

from bandwise_service._settings import environment_without_settings
from tests.support.release import release_path

ROUNDS = 100
TIMER = """
import sys, time, numpy as np
from bandwise.pmc import Controller
from bandwise.simulation import load_scenario
controller = Controller(load_scenario("paper").with_cell(policy=sys.argv[1]).cell)
dice, queues = np.random.default_rng(0), controller.start()
gains, idle = dice.rayleigh(4.5, (500, 1, 32)), dice.random((500, 32)) < 0.6
market, prices, arrivals, hits = np.array([0]), np.ones(32), np.array([25.0]), np.zeros(32, bool)
for _ in sys.stdin:
    started = time.process_time()
    for t in range(500):
        decision = controller.allocate(controller.plan(queues, market, gains[t], prices), idle[t])
        queues = controller.settle(queues, decision, arrivals, hits).queues
    print((time.process_time() - started) / 500, flush=True)
"""


def main():
    for policy in ("pmc", "pmc-paper"):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        command, env = [sys.executable, "-c", TIMER, policy], environment_without_settings()
        with (
            subprocess.Popen(command, env=env | release_path(), **pipes) as then,
            subprocess.Popen(command, env=env, **pipes) as now,
        ):
            rounds = [[_time(side) for side in (then, now)] for _ in range(ROUNDS)][1:]
        ratio, seconds = median(b / a for a, b in rounds), median(b for _, b in rounds)
        print(f"{policy}: a whole slot in {seconds * 1e6:.1f} µs, {ratio:.3f} times the release's")


def _time(side):
    side.stdin.write("\n")
    return float(side.stdout.readline())


if __name__ == "__main__":
    main()
