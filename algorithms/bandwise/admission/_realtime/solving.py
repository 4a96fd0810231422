"""All the policies of a realtime model, exactly where it fits and by simulation where not."""

import numpy as np

from bandwise._model.errors import Invalid
from bandwise._support.jit import Ints
from bandwise.admission._base import Progress, Tables
from bandwise.admission._realtime import exact, simulated
from bandwise.admission._realtime.exact import (
    BEST,
    LARGEST_FIRST,
    RANDOM,
    SMALLEST_FIRST,
    Rule,
    Solved,
    Space,
)
from bandwise.admission._realtime.model import RealtimeModel, RealtimeResult

METHODS = ("auto", "exact", "simulation")


def solve(model: RealtimeModel, method: str, progress: Progress) -> tuple[RealtimeResult, Tables]:
    found = None if method == "simulation" else _exactly(model, progress)
    if found is None and method == "exact":
        raise Invalid(
            f"the model is past the exact method's limit of {exact.MAX_WORK:,} updates an "
            "iteration; use the method simulation"
        )
    return found or _by_simulation(model, progress)


def _optimum(model: RealtimeModel, progress: Progress) -> tuple[Space, Solved, Ints, Ints] | None:
    """The cap on the population is raised until the best policy no longer fills it."""
    cap = model.channels * (model.max_delay + 2) if model.hoarding_pays else model.channels + 1
    while exact.fits(model, cap):
        progress(f"finding the optimum for up to {cap} users")
        space = Space(model, cap)
        solved = space.evaluate(Rule(None, BEST))
        _, admit, serve = space.backup(solved.values, Rule(None, BEST))
        if (
            cap == model.largest_population
            or not ((admit > 0) & (admit + space.users[:, None] == cap)).any()
        ):
            return space, solved, admit, serve
        cap += 1
    return None


def _exactly(model: RealtimeModel, progress: Progress) -> tuple[RealtimeResult, Tables] | None:
    found = _optimum(model, progress)
    if found is None:
        return None
    space, optimum, admit, serve = found

    def filling(target: Ints | int, order: int = LARGEST_FIRST) -> float:
        small = Space(model, int(np.max(target)))
        return small.evaluate(Rule(small.filling_to(target), order)).revenue

    revenues = {0: 0.0}
    for threshold in range(1, space.cap + model.hoarding_pays):
        progress(f"valuing threshold {threshold}")
        revenues[threshold] = filling(threshold)
    best = next(
        t
        for t, revenue in revenues.items()
        if revenue >= max(revenues.values()) - 4 * optimum.residual
    )
    progress("improving on the best threshold")
    base = space.evaluate(Rule(space.filling_to(best), LARGEST_FIRST))
    step = space.backup(base.values, Rule(None, BEST))
    rollout = space.evaluate(Rule(*step[1:]), optimum.values)
    progress("valuing the baselines")
    result = RealtimeResult(
        "exact",
        True,
        optimum.residual,
        space.size * (model.channels + 1),
        optimal_revenue=optimum.revenue,
        best_admission_revenue=space.evaluate(Rule(None, LARGEST_FIRST), optimum.values).revenue,
        rollout_revenue=rollout.revenue,
        best_threshold=best,
        threshold_revenue=revenues[best],
        greedy_revenue=filling(np.arange(model.channels + 1)),
        smallest_delay_first_revenue=filling(best, SMALLEST_FIRST) if best else 0.0,
        random_order_revenue=filling(best, RANDOM) if best else 0.0,
        revenue_bound=model.revenue_bound(),
        population_cap=space.cap,
        served_policy="optimal",
        threshold_revenues=list(revenues.items()),
    )
    ranks = exact.rank_table(model.max_delay + 1, space.cap)
    return result, {"ranks": ranks, "admit": admit.astype(np.uint16), "serve": space.served[serve]}


def _by_simulation(model: RealtimeModel, progress: Progress) -> tuple[RealtimeResult, Tables]:
    simulator = simulated.Simulator(model)
    revenues = simulator.best_threshold(progress)
    best = max(revenues, key=revenues.__getitem__)
    policy = simulator.rollout(best, progress)
    progress("measuring on fresh draws")
    base, improved, greedy = (simulator.run(each, 2) for each in (best, policy, simulated.GREEDY))
    others = [simulator.run(best, 2, order=order) for order in (SMALLEST_FIRST, RANDOM)]

    def error(batches: np.ndarray) -> float:
        return float(simulated.T_975 * batches.std(ddof=1) / np.sqrt(len(batches)))

    if (improved - base).mean() <= error(improved - base):  # Not clearly better: serve the base.
        improved, policy = base, simulated.Rollout(best, policy.weights[:0])
    result = RealtimeResult(
        "simulation",
        True,
        max(map(error, (base, improved, greedy, *others))),
        0,
        optimal_revenue=None,
        best_admission_revenue=None,
        rollout_revenue=float(improved.mean()),
        best_threshold=best,
        threshold_revenue=float(base.mean()),
        greedy_revenue=float(greedy.mean()),
        smallest_delay_first_revenue=float(others[0].mean()),
        random_order_revenue=float(others[1].mean()),
        revenue_bound=model.revenue_bound(),
        population_cap=policy.floor + len(policy.weights),
        served_policy="rollout",
        threshold_revenues=list(revenues.items()),
    )
    return result, {"floor": np.array([policy.floor]), "weights": policy.weights}
