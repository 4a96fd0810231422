"""What limits a cell's profit, and what a stricter tolerance would cost.

At the bound's prices, a little more of something is worth what it adds to the dual. That holds
where the run comes close to the bound. Elsewhere, and for the delay, which the bound ignores, the
run is repeated with more of it, on the same draws.

Stricter tolerances always go by the bound: a run would take hours to spend even its burst.
"""

from typing import Any, NamedTuple

import numpy as np

from bandwise._model.cell import Cell
from bandwise._model.demand import Curve
from bandwise._model.errors import Invalid
from bandwise._model.quantities import FREQUENCY
from bandwise._model.units import stated
from bandwise.simulation import _scenario as models
from bandwise.simulation._bound import Dual
from bandwise.simulation._run import Progress, simulate
from bandwise.simulation._scenario import Scenario
from bandwise.simulation._tally import Run
from bandwise.simulation._world import World

MORE = 1.1
_STRICTER = (0.1, 0.01)
_CLOSE = 0.9
"""The share of the bound above which its prices speak for the run."""
_TUNING_ROUNDS, _MEASURING_ROUNDS, _BATCH = 150, 40, 64
"""Far fewer draws than the bound's will do, as every comparison is made on the same ones."""
_REPEATED_SLOTS = 10_000
"""A scenario that does not change with time is repeated for no longer."""
_BINDING, _ALSO_BINDING = 1e-3, 0.5
"""A limit binds if its gain is this share of the profit, and this share of the largest gain."""


class Limits(NamedTuple):
    """In money a slot.

    `gains` is what 10% more would bring of `demand`, `power`, `spectrum` (wider channels),
    `budget` (tolerance) and `delay`. `binding` names those that matter most, largest first.
    `stricter` is the long-run profit at shares of the tolerance: 0.1 and 0.01.
    """

    gains: dict[str, float]
    binding: list[str]
    stricter: dict[float, float]


def profit_limits(
    scenario: Scenario, run: Run, seed: int = 0, *, progress: Progress | None = None
) -> Limits:
    """For a run of this scenario with this seed, under the cell's own policy."""
    if run.policy:
        raise Invalid(f"was decided by {run.policy}, not by the cell's policy", field="run")
    profit, report = run.profit_per_slot.mean, progress or (lambda _: None)
    bound, gains, kept = _by_prices(scenario, run.slots, seed)
    close = profit >= _CLOSE * bound and not isinstance(scenario.primary_users, models.Recorded)
    repeated = ["delay"] if close else ["demand", "power", "spectrum", "delay"]
    slots = run.slots if _changes_with_time(scenario) else min(run.slots, _REPEATED_SLOTS)
    base = profit if slots == run.slots else simulate(scenario, slots, seed).profit_per_slot.mean
    for n, name in enumerate(repeated, 1):
        report(n / (len(repeated) + 1))
        gains[name] = simulate(with_more(scenario, name), slots, seed).profit_per_slot.mean - base
    least = max(_BINDING * abs(profit), _ALSO_BINDING * max(gains.values()), 1e-300)
    binding = sorted((name for name in gains if gains[name] >= least), key=lambda n: -gains[n])
    lasting = bound if profit > MORE * bound else profit  # A short run may live on its burst.
    return Limits(
        gains, binding, {part: min(lasting * share, lasting) for part, share in kept.items()}
    )


def _by_prices(
    scenario: Scenario, slots: int, seed: int
) -> tuple[float, dict[str, float], dict[float, float]]:
    """The bound, its gains, and the share of it that each stricter tolerance keeps."""
    dual = Dual(_without_recording(scenario, slots), slots, seed, _BATCH)
    prices = dual.tune(dual.tolerance, _TUNING_ROUNDS)
    parts = _STRICTER if dual.tolerance.any() else ()
    stricter = {part: dual.tune(part * dual.tolerance, _TUNING_ROUNDS) for part in parts}
    found = []
    for _ in range(_MEASURING_ROUNDS):
        draw = dual.draw()
        now = dual.at(prices, dual.tolerance, draw)
        # More power is as good as more gain. Wider channels carry more, and let in more noise.
        stronger = draw._replace(true_gains=draw.true_gains * MORE)
        noisier = draw._replace(true_gains=draw.true_gains / MORE)
        found.append(
            [
                now.value,
                (MORE - 1) * now.selling,
                dual.at(prices, dual.tolerance, stronger).serving - now.serving,
                dual.at(prices._replace(w=prices.w * MORE), dual.tolerance, noisier).serving
                - now.serving,
                (MORE - 1) * now.budget,
                *(dual.at(at, part * dual.tolerance, draw).value for part, at in stricter.items()),
            ]
        )
    bound, demand, power, spectrum, budget, *then = np.mean(found, axis=0).tolist()
    gains = {"demand": demand, "power": power, "spectrum": spectrum}
    kept = {
        part: value / bound if bound > 0 else 1 for part, value in zip(parts, then, strict=True)
    }
    return bound, gains | ({"budget": budget} if parts else {}), kept


def _without_recording(scenario: Scenario, slots: int) -> Scenario:
    """Its channels are idle as often as the recording's, at random."""
    if not isinstance(scenario.primary_users, models.Recorded):
        return scenario
    sample = np.random.default_rng(0).integers(0, slots, 1000)
    shares = World(scenario, 0).draw(sample).idle.mean(axis=0).tolist()
    pairs = zip(scenario.cell.channels, shares, strict=True)
    idle = {channel.id: share for channel, share in pairs if channel.band == "sensing"}
    users = {"model": "bernoulli", "idle_probability": idle}
    return Scenario.read(dict(scenario) | {"primary_users": users})


def _changes_with_time(scenario: Scenario) -> bool:
    return bool(
        scenario.load
        or scenario.outages
        or scenario.true_demand
        or any(permit.turns() != [0] for permit in scenario.permits.values())
        or any(channel.lease_term for channel in scenario.cell.channels)
        or isinstance(scenario.market, models.DailyMarket)
        or isinstance(scenario.primary_users, models.Changing)
    )


def with_more(scenario: Scenario, name: str) -> Scenario:
    """The scenario with 10% more `demand`, `power`, `spectrum` or `delay`."""
    fields = scenario.model_dump(exclude={"cell"})
    cell = fields["cell"] = scenario.cell.model_dump(include=set(Cell.model_fields))
    if name == "demand":
        for area, written in zip(scenario.cell.areas, cell["areas"], strict=True):
            written["demand"] = _more_demand(area.demand)
        for change, written in zip(scenario.true_demand, fields["true_demand"], strict=True):
            written["areas"] = {area: _more_demand(given) for area, given in change.areas.items()}
    elif name == "delay":
        _scale([cell, *cell["areas"]], "target_delay")
        _scale([cell], "v")
    else:
        # Wider channels let in more noise, which is as bad as less power.
        by = MORE if name == "power" else 1 / MORE
        _scale([cell, *cell["channels"]], "max_power", by)
        for permit in fields["permits"].values():
            permit["caps"] = {channel: by * cap for channel, cap in permit["caps"].items()}
    if name == "spectrum":
        _scale([cell], "rate_scale")
        _scale(cell["channels"], "width")
        if width := cell["channel_width"]:
            cell["channel_width"] = f"{MORE * stated(width, FREQUENCY):.15e} Hz"
    return Scenario.read(fields)


def _more_demand(curves: dict[str, Curve]) -> dict[str, Any]:
    return {state: curve.scaled(MORE) for state, curve in curves.items()}


def _scale(parts: list[dict[str, Any]], field: str, by: float = MORE) -> None:
    for part in parts:
        if part.get(field) is not None:
            part[field] *= by
