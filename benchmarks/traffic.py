"""Streams and files beside single packets, and leases with a term beside a fixed number of them."""

from concurrent.futures import ProcessPoolExecutor

from bandwise.simulation import simulate
from tests.support.scenarios import PARETO, a_day, files, streams, town

SLOTS, DAY, HOUR, PRICE, SEED = 150_000, 72_000, 3000, 3, 7


def measure(scenario, slots=SLOTS):
    run = simulate(scenario, slots, SEED)
    return run.profit_per_slot.mean, run.mean_delay_slots.mean


def traffic(pool):
    large = town(arrivals=files(500))
    cases = {
        "single packets": town(),
        "streams of 100 slots": town(arrivals=streams(100)),
        "streams of 1,000 slots": town(arrivals=streams(1000)),
        "the same, each four times as fast": town(arrivals=streams(1000, 1)),
        "Pareto files": town(arrivals=PARETO),
        "files of 500 packets": large,
    } | {f"the same on V = {v}": large.with_cell(target_delay=None, v=v) for v in (150, 250)}
    results = list(pool.map(measure, cases.values()))
    for label, (profit, delay) in zip(cases, results, strict=True):
        print(f"{label}: {profit:.2f}, {profit / results[0][0]:.1%}; delay {delay:.1f}", flush=True)


def leases(pool):
    """Fixed leases are free channels, with their rent taken off afterwards."""
    for label, load in (("a day", a_day()), ("a steady load", None)):
        counts = range(1, 6)
        cases = [town(leased=n, lease_price=0, load=load) for n in counts]
        cases.append(town(leased=6, term=HOUR, lease_price=PRICE, load=load))
        *fixed, ours = (profit for profit, _ in pool.map(measure, cases, [DAY] * len(cases)))
        best, count = max((p - n * PRICE, n) for n, p in zip(counts, fixed, strict=True))
        print(
            f"hour-long leases through {label}: {ours / best:.1%} of the best fixed number, {count}",
            flush=True,
        )


def main():
    with ProcessPoolExecutor(2) as pool:
        traffic(pool)
        leases(pool)


if __name__ == "__main__":
    main()
