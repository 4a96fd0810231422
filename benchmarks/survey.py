"""CPU time of `bandwise survey` beside the release's, on a made-up scan of the UHF band.

`python -m benchmarks.survey 321` is a day of `rtl_power -f 470M:790M:100k -i 10`. The argument
is the file's size in MB. The two take turns, and must agree on every channel.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bandwise_service._settings import environment_without_settings
from tests.support.release import release_path

HOPS, BINS, LOW, SPAN = 115, 32, 470_000_000, 2_782_608


def write_scan(path, megabytes):
    dice = np.random.default_rng(0)
    channel = ((np.arange(HOPS * BINS) + 0.5) * SPAN / BINS // 8e6).astype(int)
    shares = dice.choice([0, 0, 0.3, 1], 40)
    row = "2026-01-05, 12:00:00, %d, %d, 86956.50, 4096" + ", %.2f" * (BINS + 1) + "\n"
    with path.open("w") as file:
        while file.tell() < megabytes * 1e6:
            levels = dice.normal(-40, 0.2, HOPS * BINS) + 20 * (dice.random(40) < shares)[channel]
            for n, hop in enumerate(levels.reshape(HOPS, BINS).tolist()):
                file.write(row % (LOW + n * SPAN, LOW + (n + 1) * SPAN, *hop, hop[-1]))


def run(env, *arguments):
    """The command's CPU seconds, its peak memory in MB, and each channel's idle share."""
    command = [sys.executable, "-m", "bandwise_service", "survey", *arguments, "--json"]
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE) as process:
        found = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    shares = [channel["idle_probability"] for channel in found["channels"]]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, shares


def main(megabytes=321.0):
    now = environment_without_settings()
    with tempfile.TemporaryDirectory() as folder:
        write_scan(scan := Path(folder, "scan.csv"), megabytes)
        plain = (scan, "--channel-width", "8MHz", "--band", "470MHz:790MHz")
        for name, flags in (("survey", ()), ("survey --plot", ("--plot", Path(folder, "w.png")))):
            old, new = (run(env, *plain, *flags) for env in (now | release_path(), now))
            assert np.allclose(old[2], new[2], atol=0.002), "the verdicts differ"
            print(
                f"{name}, {megabytes:g} MB: {new[0]:.1f} s and {new[1]:.0f} MB, where the release takes {old[0]:.1f} s and {old[1]:.0f} MB: {old[0] / new[0]:.1f} times as fast"
            )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
