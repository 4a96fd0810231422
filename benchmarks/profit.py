"""What the controller earns against the bound, and where the rest goes."""

from concurrent.futures import ProcessPoolExecutor

from bandwise.simulation import Scenario, load_scenario, profit_bound, simulate
from bandwise.simulation._builtin import BUILT_IN
from tests.support.scenarios import earned

SLOTS, SEEDS = 100_000, 10
PAPER = BUILT_IN["paper"]


def activity(model, primary_users, **more):
    """`paper`, with the controller told `model` of primary users who really follow the other."""
    channels = [
        {k: v for k, v in c.items() if k != "idle_probability"} | model
        if c["band"] == "sensing"
        else c
        for c in PAPER["cell"]["channels"]
    ]
    cell = PAPER["cell"] | {"channels": channels}
    return Scenario.read(PAPER | {"cell": cell, "primary_users": primary_users} | more)


def compare(pool, title, bound, scenarios, first=0):
    print(f"\n{title} (bound {bound})")
    for label, run in zip(
        scenarios, pool.map(simulate, scenarios.values(), [SLOTS] * len(scenarios)), strict=True
    ):
        profit = earned(run, first, SLOTS)
        print(
            f"  {label:34} {profit:.2f} ± {run.profit_per_slot.error:.2f} = {profit / bound.mean:.1%},"
            f" delay {run.mean_delay_slots.mean:.2f}, worst channel {run.worst_collision_ratio:.2f}×,"
            f" {len(run.over_budget)} over budget"
        )


def headline(pool, name):
    scenario = load_scenario(name)
    bound = profit_bound(scenario)
    variants = {
        "pmc": {},
        "pmc-paper": {"policy": "pmc-paper"},
        "backlog_smoothing 0.75": {"backlog_smoothing": 0.75},
        "mixed_sensing": {"mixed_sensing": True},
    }
    compare(
        pool, name, bound, {label: scenario.with_cell(**cell) for label, cell in variants.items()}
    )
    print(f"  bound with mixed_sensing: {profit_bound(scenario.with_cell(mixed_sensing=True))}")
    # The first fifth is left out: a longer queue is paid for while it fills.
    loosened = {"pmc": scenario, "V = 1,000": scenario.with_cell(v=1000)}
    compare(pool, f"{name}, from slot 20,000", bound, loosened, SLOTS // 5)
    runs, published = (
        list(pool.map(simulate, [each] * SEEDS, [SLOTS] * SEEDS, range(SEEDS)))
        for each in (scenario, scenario.with_cell(policy="pmc-paper"))
    )
    for label, last in (("whole run", SLOTS), ("first 10,000 slots", 10_000)):
        shares = [earned(run, 0, last) / bound.mean for run in runs]
        print(f"  {SEEDS} seeds, {label}: {min(shares):.1%} to {max(shares):.1%}")
    slower = sum(
        a.mean_delay_slots.mean > b.mean_delay_slots.mean
        for a, b in zip(runs, published, strict=True)
    )
    print(
        f"  over budget in {sum(bool(run.over_budget) for run in runs)}, more delay than pmc-paper in {slower}"
    )
    return bound


def main():
    with ProcessPoolExecutor(2) as pool:
        bounds = {name: headline(pool, name) for name in ("paper", "two-areas", "near-far")}
        steady = {"model": "bernoulli", "idle_probability": 0.6}
        compare(
            pool,
            "Learning",
            bounds["paper"],
            {"known": load_scenario("paper"), "learned": activity({}, steady)},
        )

        chain = {"idle_to_idle": 0.96, "busy_to_idle": 0.06}
        markov, told = {"model": "markov", **chain}, {"transitions": chain}
        beliefs = {
            "stationary probability only": activity({"idle_probability": 0.6}, markov),
            "learned": activity({}, markov),
            "filtered": activity(told, markov),
            "filtered, with previous_idle": activity(told, markov, reveal_previous=True),
        }
        compare(pool, "Markov primary users", profit_bound(beliefs["filtered"]), beliefs)

    print("\nRecovery: learned against known, after the idle probability changes at slot 10,000")
    for before, after in ((0.05, 0.6), (0.9, 0.3)):
        phases = [
            {"slots": 10_000, "idle_probability": before},
            {"slots": SLOTS, "idle_probability": after},
        ]
        changing = {"model": "changing", "phases": phases}
        learned = simulate(activity({}, changing), 20_000)
        known = simulate(
            activity(
                {"idle_probability": after}, {"model": "bernoulli", "idle_probability": after}
            ),
            20_000,
        )
        windows = ((10_000, 11_000), (11_000, 13_000), (13_000, 20_000))
        shares = ", ".join(
            f"{a}-{b}: {earned(learned, a, b) / earned(known, a, b):.1%}" for a, b in windows
        )
        print(f"  {before} to {after}: {shares}; {len(learned.over_budget)} over budget")


if __name__ == "__main__":
    main()
