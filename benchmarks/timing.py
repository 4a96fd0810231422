"""Timing for ratios: contenders take turns, so that a busy moment hits them all."""

import statistics
import time
from pathlib import Path


def medians(contenders, rounds=15):
    """`contenders` maps a name to (function, calls a round). Returns median seconds a call."""
    times = {name: [] for name in contenders}
    for round_ in range(rounds + 1):
        for name, (function, calls) in contenders.items():
            started = time.perf_counter()
            for call in range(calls):
                function(call)
            if round_:  # The first round compiles and warms up.
                times[name].append((time.perf_counter() - started) / calls)
    return {name: statistics.median(values) for name, values in times.items()}


def cpu_seconds(pid):
    """What a process's main thread has used so far. Reads /proc, so it needs Linux."""
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9
