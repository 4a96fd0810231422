"""Drives cells and pools through the real client under faults, then checks the history.

    python -m tests.faults.harness --slots 25000 --faults 64

runs every kind of store in turn. All traffic stays on loopback, and a run ends by itself.
"""

import argparse
import asyncio
import json
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.faults.audit import SPANS, audit
from tests.faults.checker import Read, explain
from tests.faults.nemesis import Deployment
from tests.faults.permitted import PermittedCell
from tests.faults.proxy import Proxy
from tests.faults.recording import DEADLINE, Recording
from tests.faults.subjects import (
    AGENTS,
    FIELDS,
    RELEASED_FIELDS,
    CellSubject,
    PoolSubject,
    Site,
)

SETUPS = (
    "embedded",
    "standalone",
    "sentinel",
    "cluster",
    "upgrade",
    "clocks",
    "sentinel-lossy",
    "cluster-lossy",
)
LOSSY_SHARE = 4
"""Runs that lose writes cannot be replayed, only held to the budget, so they are shorter."""
GROUP = 4
MAX_SECONDS = 3600


def run(folder, setup, *, slots, faults, cells=8, pools=2, seed=0, planted=None):
    """Go on until `slots` were acknowledged and `faults` processes were hit. Returns a summary."""
    store, _, lossy = setup.partition("-")
    with Deployment(folder, store, bool(lossy), planted) as deployment:
        return {"setup": setup} | asyncio.run(_drive(deployment, slots, faults, cells, pools, seed))


def _sites(deployment, url, cells, seed):
    """Half of the cells go alone, and half in groups. With permits, one more goes each way."""
    lossy, upgrading = deployment.lossy, deployment.upgrading
    numbers = [[n] for n in range(cells // 2)]
    numbers += [range(cells)[n : n + GROUP] for n in range(cells // 2, cells, GROUP)]
    for at, own in enumerate(numbers):
        client = Recording(url)
        stations = [
            CellSubject(
                f"cell-{n}",
                client,
                (seed, n),
                lossy,
                {} if lossy or upgrading else AGENTS[n % len(AGENTS)],
                RELEASED_FIELDS if upgrading else FIELDS[n % len(FIELDS)],
            )
            for n in own
        ]
        if at == len(numbers) - 1 and not upgrading:
            stations.append(PermittedCell("permitted-0", client, (seed, 0, 2), lossy))
        yield Site(stations, (seed, at, 3))
    if not upgrading:
        alone = PermittedCell("permitted-1", Recording(url), (seed, 1, 2), lossy)
        yield Site([alone], (seed, 0, 4))


async def _drive(deployment, slots, faults, cells, pools, seed):
    dice, direct = random.Random(seed), deployment.services[0].http
    proxy = Proxy([service.url for service in deployment.services], dice, 3 * DEADLINE)
    url, hits, give_up = await proxy.start(), Counter(), time.monotonic() + MAX_SECONDS
    sites = list(_sites(deployment, url, cells, seed))
    stations = [station for site in sites for station in site.stations.values()]
    pools = [PoolSubject(f"pool-{n}", Recording(url), (seed, n, 1)) for n in range(pools)]
    subjects, players = [*stations, *pools], [*sites, *pools]
    for subject in subjects:
        await _patiently(direct.put, subject.path, json=subject.config)

    def acknowledged():
        return sum(station.acknowledged for station in stations)

    async def reach(count):
        while acknowledged() < count:
            assert time.monotonic() < give_up, "the run is making no progress"
            await asyncio.sleep(0.01)

    async def play(subject):
        while not finished.is_set():
            await subject.advance()

    finished, share = asyncio.Event(), slots // (faults + 1)
    async with asyncio.TaskGroup() as group:
        for player in players:
            group.create_task(play(player))
        for n, fault in zip(range(faults), deployment.faults(), strict=False):
            await reach(max((n + 1) * share, acknowledged() + 20))
            await asyncio.to_thread(fault, dice.choice(stations).name)
            await asyncio.to_thread(deployment.heal)
            hits[fault.__name__] += 1
        await reach(max(slots, acknowledged() + share))
        finished.set()
    for player in players:
        await player.client.close()
    await proxy.stop()

    violations, resyncs, lost = [f"a server error: {reply}" for reply in proxy.server_errors], 0, 0
    periods, changes = 0, Counter()
    for subject in subjects:
        report = await _patiently(direct.get, f"{subject.path}/state")
        violations += subject.violations(report)
        if subject in stations:
            resyncs += report["totals"]["resyncs"]
            lost += subject.lost_slots(report)
            changes.update(getattr(subject, "counts", ()))
            for by in SPANS:
                books = await _patiently(direct.get, f"{subject.path}/books?by={by}")
                wrong = audit(
                    books["periods"], report["totals"], {} if deployment.lossy else subject.powered
                )
                violations += [f"{subject.name}: in the books by {by}, {each}" for each in wrong]
                periods += len(books["periods"])
        if subject.replayed and not deployment.lossy:
            history = subject.client.histories[subject.name]
            violations += filter(None, [explain(subject, [*history, Read(report)])])
    events = sum(bool(getattr(c, "answers", ())) for p in pools for c in p.client.histories[p.name])
    crashes = sum(station.crashes for station in stations)
    return {
        "slots": acknowledged(),
        "calls_in_groups": sum(site.client.grouped_answers for site in sites),
        "permits_and_ids": dict(changes),
        "periods_audited": periods,
        "pool_events": events,
        "process_faults": dict(hits),
        "network_faults": dict(proxy.counts),
        "agent_crashes": crashes,
        "resyncs": resyncs,
        "slots_missing_from_the_books": lost,
        "worst_window_excess": round(max(station.worst_excess() for station in stations), 3),
        "violations": violations,
    }


async def _patiently(call, *arguments, **options):
    for _ in range(100):
        if (answer := await asyncio.to_thread(call, *arguments, **options)).status_code != 503:
            break
        await asyncio.sleep(0.2)
    return answer.raise_for_status().json()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setups", nargs="*", default=SETUPS, help=", ".join(SETUPS))
    parser.add_argument("--slots", type=int, default=25_000, help="for each setup")
    parser.add_argument("--faults", type=int, default=64, help="for each setup")
    parser.add_argument("--cells", type=int, default=16)
    parser.add_argument("--seed", type=int, default=0)
    options, failed = vars(parser.parse_args()), False
    for setup in options.pop("setups"):
        with tempfile.TemporaryDirectory() as folder:
            share = LOSSY_SHARE if setup.endswith("lossy") else 1
            sizes = {name: options[name] // share for name in ("slots", "faults")}
            summary = run(Path(folder), setup, **options | sizes)
        print(json.dumps(summary), flush=True)
        failed |= bool(summary["violations"])
    sys.exit(failed)


if __name__ == "__main__":
    main()
