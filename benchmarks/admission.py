"""The admission solvers: against general MDP solvers, against each other, and at size."""

import json
import math
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import sparse

from bandwise import admission
from bandwise.admission._preemptive.grid import Grid
from bandwise.admission._preemptive.mpi import modified_policy_iteration
from benchmarks.timing import medians

EPSILON = 1e-6


def example(kind, **changes):
    path = Path(__file__).parents[1] / "examples" / "models" / f"{kind}.json"
    return json.loads(path.read_text()) | changes


def preemptive(channels):
    """The example, with arrivals growing with the channels so that the load stays the same."""
    model = example("preemptive", channels=channels)
    for calls in (model["primary"], model["secondary"]):
        calls["arrival_rate"] *= channels / 100
    return model


def quiet(_):
    pass


def uniformised(grid):
    """Rewards, transitions and the discount factor; rows are (state 0, refuse), (0, admit), ..."""
    table, here, (primary, secondary, discount) = grid.table, grid.states, grid.rates
    leaving = table["primary_leaving"] + table["secondary_leaving"]
    clock, parts = primary + secondary + leaving.max(), []
    for action, admitted in enumerate((here, table["secondary_in"])):
        for target, rate in (
            (table["primary_in"], primary),
            (admitted, secondary),
            (table["primary_out"], table["primary_leaving"]),
            (table["secondary_out"], table["secondary_leaving"]),
            (here, leaving.max() - leaving),
        ):
            parts.append(np.broadcast_arrays(rate / clock, 2 * here + action, target))
    chance, row, column = map(np.concatenate, zip(*parts, strict=True))
    rewards = (
        np.column_stack([0 * here, secondary * grid.payment * grid.fits])
        - primary * table["refund"][:, None]
    )
    return (
        rewards / (clock + discount),
        sparse.csr_matrix((chance, (row, column))),
        clock / (clock + discount),
    )


def against_general_solvers(channels):
    """Ours is timed from the model; theirs from matrices that are built already."""
    import mdpsolver
    from quantecon.markov import DiscreteDP

    model = admission.read_model(preemptive(channels))
    grid = Grid(model)
    rewards, moves, beta = uniformised(grid)
    theirs = DiscreteDP(
        rewards.ravel(), moves, beta, np.repeat(grid.states, 2), np.tile([0, 1], grid.size)
    )
    policies, setup = {}, []

    def by_mdpsolver():
        started, solver = time.perf_counter(), mdpsolver.model()
        solver.mdp(
            discount=float(beta),
            rewards=listed[0],
            tranMatProbs=listed[1],
            tranMatColumns=listed[2],
        )
        setup.append(time.perf_counter() - started)
        solver.solve(tolerance=EPSILON, parallel=False)
        return solver.getPolicy()

    rows = [np.split(part, moves.indptr[1:-1]) for part in (moves.data, moves.indices)]
    listed = [
        rewards.tolist(),
        *([[a.tolist(), b.tolist()] for a, b in zip(r[::2], r[1::2], strict=True)] for r in rows),
    ]
    solvers = {
        "bandwise": lambda: Grid(model).optimise(quiet)[0],
        "QuantEcon PI": lambda: theirs.solve("pi").sigma,
        **{
            f"QuantEcon MPI, k = {k}": lambda k=k: (
                theirs.solve("mpi", epsilon=EPSILON, max_iter=10**6, k=k).sigma
            )
            for k in (20, 100, 300)
        },
        "QuantEcon VI": lambda: theirs.solve("vi", epsilon=EPSILON, max_iter=10**6).sigma,
        "mdpsolver": by_mdpsolver,
        **{
            m: lambda m=m: modified_policy_iteration(Grid(model), m, quiet)
            for m in ("MPI", "newMPI", "linMPI")
        },
    }
    contenders = {
        name: (lambda _, n=name, s=solve: policies.update({n: s()}), 1)
        for name, solve in solvers.items()
    }
    times = medians(contenders, 7 if channels <= 100 else 3)
    times["mdpsolver"] -= float(np.median(setup))
    print(f"preemptive, {channels} channels, {grid.size:,} states")
    values = {
        n: grid.evaluate((np.array(p) > 0) & grid.fits).gain / model.discount_rate
        for n, p in policies.items()
    }
    for name, seconds in times.items():
        print(f"  {name:24} {seconds * 1e3:9.1f} ms, value {values[name]:.6f}")
    rivals = [name for name in times if name.startswith("QuantEcon")]
    assert all(math.isclose(values[name], values["bandwise"], abs_tol=1e-5) for name in rivals)
    ratio = min(times[name] for name in rivals) / times["bandwise"]
    print(f"  {ratio:.1f} times QuantEcon's best")
    print(*(f"  {m} is {times['MPI'] / times[m]:.1f} times MPI" for m in ("newMPI", "linMPI")))


def measure(model):
    started = time.perf_counter()
    result = admission.solve(admission.read_model(model)).result
    return (
        time.perf_counter() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
        result,
    )


def sizes():
    hotspot = example("hotspot", channels=8)
    limited = [users | {"max_blocking": 0.2, "max_dropping": 0.045} for users in hotspot["classes"]]
    models = {
        "hotspot, 8 channels": hotspot,
        "hotspot, 8 channels, with limits": hotspot | {"classes": limited},
        "elastic, a million flows": example("elastic", max_flows=10**6),
        "realtime, 7 channels": example("realtime", channels=7),
        "realtime, 10 channels": example("realtime", channels=10),
        "realtime, 50 channels": example("realtime", channels=50),
        "preemptive, 1,000 channels": preemptive(1000),
        "the same, arrivals unscaled": example("preemptive", channels=1000),
    }
    for label, model in models.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            seconds, megabytes, result = fresh.submit(measure, model).result()
        print(f"{label}: {seconds:.1f} s, {megabytes:.0f} MB; {str(result)[:330]}", flush=True)


if __name__ == "__main__":
    sizes()
    for channels in (100, 300):
        against_general_solvers(channels)
