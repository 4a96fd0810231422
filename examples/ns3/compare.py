"""Run the ns-3 base station on a Bandwise service, beside three rivals. `make ns3` does it all."""

import argparse
import functools
import json
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from radio import SENSED, Radio
from station import TARGET_DELAY, Station, cell, modem_fields, with_a_fixed_rule, with_bandwise

from bandwise_service.client import Client


def on_bandwise(client, program, fields, slots, seed):
    radio, name = Radio(program, seed), f"ns3-{seed}"
    client.put_cell(name, cell(radio) | (modem_fields(radio) if fields is None else fields))
    # ns-3 waits for each answer, so there is no slot to miss.
    play = functools.partial(with_bandwise, client.agent(name, deadline=30))
    try:
        return Station(radio, seed).run(play, slots)
    finally:
        client.delete_cell(name)


def on_a_fixed_rule(program, price, count, slots, seed):
    play = functools.partial(with_a_fixed_rule, price, count)
    return Station(Radio(program, seed), seed).run(play, slots)


def best_fixed_rule(program, slots, seed):
    """The number of channels and the price that earn most within the delay."""
    found = []
    for count in (len(SENSED) - 2, len(SENSED)):
        low, high = 2.5, 4.5
        for _ in range(7):
            price = (low + high) / 2
            run = on_a_fixed_rule(program, price, count, slots, seed)
            if run["mean_delay_slots"] > 1.1 * TARGET_DELAY:
                low = price
            else:
                high = price
                found.append((run["profit_per_slot"], price, count))
    return max(found)[1:]


def private_service(stack):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    flags = [
        "--port",
        str(port),
        "--data-dir",
        folder,
        "--fsync",
        "everysec",
        "--log-level",
        "error",
    ]
    # An empty variable counts as unset, so the user's own store and token are left alone.
    unset = ["env", "BANDWISE_REDIS_URL=", "BANDWISE_ADMIN_TOKEN=", "BANDWISE_HOST="]
    command = [*unset, sys.executable, "-m", "bandwise_service", "serve", *flags]
    stack.callback(stack.enter_context(subprocess.Popen(command)).terminate)
    return f"http://127.0.0.1:{port}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="radio.cc, compiled")
    parser.add_argument("--url", help="a running service; by default a private one")
    parser.add_argument("--slots", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    program, size = options.program.resolve(), (options.slots, options.seed)
    rivals = {"pmc, told of the modem": None, "pmc": {}, "pmc-paper": {"policy": "pmc-paper"}}
    with ExitStack() as stack:
        client = stack.enter_context(Client(options.url or private_service(stack), timeout=300))
        runs = {
            name: on_bandwise(client, program, fields, *size) for name, fields in rivals.items()
        }
    price, count = best_fixed_rule(program, options.slots // 4, options.seed + 1000)
    runs[f"fixed: {count} channels at {price:.2f}"] = on_a_fixed_rule(program, price, count, *size)
    if options.json:
        return print(json.dumps(runs))
    print(f"{'':28} Profit  Delay  Carried  Worst channel     Budgets")
    for name, run in runs.items():
        profit, delay, carried, ratio, kept = run.values()
        print(
            f"{name:28} {profit:6.2f} {delay:6.1f} {carried:8.1%}  {ratio:5.2f} × tolerance",
            "kept" if kept else "BROKEN",
        )
    return None


if __name__ == "__main__":
    main()
