"""Random cells after random runs of troubles, each beside its undisturbed twin."""

import sys
from concurrent.futures import ProcessPoolExecutor
from statistics import median

from tests.support.disturbances import TROUBLED, WARM, promised_share, random_site, random_troubles

FIRST_SEED, CELLS, RUNS = 2000, 60, 4


def shares(seed):
    site = random_site(seed)
    site.run(WARM)
    (twin := site.twin()).run(TROUBLED)
    usual, runs = twin.settled_profit(), [random_troubles(RUNS * seed + n) for n in range(RUNS)]
    return [
        (promised_share(site.cell), site.twin().suffer(run).settled_profit() / usual, seed, run)
        for run in runs
    ]


def main():
    seeds = range(FIRST_SEED, FIRST_SEED + (int(sys.argv[1]) if sys.argv[1:] else CELLS))
    with ProcessPoolExecutor(2) as pool:
        rows = [row for cell in pool.map(shares, seeds) for row in cell]
    for promised in (0.9, 0.8):
        found = [share for level, share, _, _ in rows if level == promised]
        print(
            f"promised {promised:.0%}: {len(found)} runs, median {median(found):.1%}, least {min(found):.1%}"
        )
    for promised, share, seed, troubles in rows:
        if share < promised:
            print(f"short: cell {seed} earned {share:.1%} after {troubles}")


if __name__ == "__main__":
    main()
