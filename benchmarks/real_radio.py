"""What `target_delay`, a modem's levels, margins and learned demand earn, from cold, on five seeds.

Given scenario files, it runs those at a target delay of 10 instead.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from statistics import mean

from bandwise.simulation import load_scenario, profit_bound, simulate
from tests.support.scenarios import GUESSES, band, changed, daily_swing, with_a_far_area

SLOTS, SEEDS = 100_000, range(100, 105)


def paced(name):
    return load_scenario(name).with_cell(target_delay=10)


def scenarios():
    paper, lte = paced("paper"), paced("paper").with_cell(rates="lte")
    yield from ((name, paced(name)) for name in ("paper", "two-areas", "near-far"))
    yield "money a millionth", band(20, 12, demand=6.7, money=1e-6, target_delay=10)
    yield "a far area", with_a_far_area(0.1)
    yield "tenfold daily swing", daily_swing(10_000)
    yield "lte", lte
    yield "lte, 20 dB more gain", changed(lte, fading={"a": {"model": "rayleigh", "sigma": 450}})
    yield "price_hold 500", paper.with_cell(price_hold=500)
    yield from GUESSES.items()


def margins(pool):
    """The best fixed margin is found on a seed of its own."""
    lte = paced("paper").with_cell(rates="lte")
    drifting = changed(lte, fading={"a": {"model": "rayleigh", "sigma": 4.5, "correlation": 0.97}})
    for label, scenario, fixed in (
        (
            "3 dB high, 1 dB of noise",
            changed(lte, gain_reports={"bias_db": 3, "noise_db": 1}),
            (4.5, 4.75, 5, 5.25),
        ),
        ("two slots old", changed(drifting, gain_reports={"delay": 2}), (1.25, 1.5, 1.75, 2)),
    ):
        tried = pool.map(
            simulate,
            [scenario.with_cell(snr_margin_db=m) for m in fixed],
            [SLOTS // 4] * len(fixed),
        )
        best = max(tried, key=lambda run: run.profit_per_slot.mean).cell.snr_margin_db
        known, learned = (
            _runs(pool, scenario.with_cell(snr_margin_db=m)) for m in (best, "learned")
        )
        shares = [
            a.profit_per_slot.mean / b.profit_per_slot.mean
            for a, b in zip(learned, known, strict=True)
        ]
        print(
            f"gains {label}: learned earns {mean(shares):.1%} (least {min(shares):.1%}) of a fixed {best} dB",
            flush=True,
        )


def _runs(pool, scenario):
    return list(pool.map(simulate, [scenario] * len(SEEDS), [SLOTS] * len(SEEDS), SEEDS))


def main():
    with ProcessPoolExecutor(2) as pool:
        for label, scenario in [(name, paced(name)) for name in sys.argv[1:]] or scenarios():
            bound, runs = pool.submit(profit_bound, scenario), _runs(pool, scenario)
            shares = [run.profit_per_slot.mean / bound.result().mean for run in runs]
            delay = max(area.mean_delay_slots.mean for run in runs for area in run.areas.values())
            print(
                f"{label}: {mean(shares):.2%} (least {min(shares):.2%}) of {bound.result()}; longest area delay {delay:.2f};"
                f" {sum(bool(run.over_budget) for run in runs)} runs over budget",
                flush=True,
            )
        if not sys.argv[1:]:
            margins(pool)


if __name__ == "__main__":
    main()
