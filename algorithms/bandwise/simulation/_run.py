"""The closed loop: a policy plays an episode to its end."""

import dataclasses
from collections.abc import Callable
from typing import IO, TypeVar

from bandwise._model.cell import Cell
from bandwise._model.errors import Invalid
from bandwise.simulation._episode import Episode
from bandwise.simulation._pmc_policy import PmcPolicy
from bandwise.simulation._policy import Policy
from bandwise.simulation._scenario import Scenario
from bandwise.simulation._tally import Run

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done."""
Decided = TypeVar("Decided")
Result = TypeVar("Result")


def simulate(
    scenario: Scenario,
    slots: int,
    seed: int = 0,
    *,
    policy: Callable[[Cell], Policy] | None = None,
    per_slot: IO[str] | None = None,
    real_units: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Run a scenario from empty queues. `per_slot` receives one CSV row a slot.

    `policy` is a class, or any function that makes a `Policy` for a cell; by default the cell's
    own. The rows count packets and slots; with `real_units`, bytes and seconds if the cell states
    them. Raises `Invalid` for a negative seed, fewer than one slot, a file that cannot be read, or
    a decision that is outside the cell's limits.
    """
    if not isinstance(scenario, Scenario):
        raise Invalid("must be a Scenario, such as load_scenario returns", field="scenario")
    episode = Episode(scenario, slots, seed, per_slot, real_units)
    player = _made(policy, scenario)
    own = None if type(player) is PmcPolicy else type(player).__name__
    learn = getattr(player, "learn", lambda _: None)

    def judged(stage: Callable[[Decided], Result], decided: Decided) -> Result:
        try:
            return stage(decided)
        except Invalid as error:
            name = own or scenario.cell.policy
            raise Invalid(f"{name}, in slot {episode.slot}: {error.detail}") from None

    for slot in range(slots):
        try:
            usable = judged(episode.sense, player.plan(episode.observe()))
            learn(judged(episode.transmit, player.allocate(usable)))
        except Exception as error:
            if own and not isinstance(error, Invalid):
                error.add_note(f"in slot {slot}")
            raise
        if progress and slot % 512 == 0:
            progress(slot / slots)
    return dataclasses.replace(episode.tally.finish(), policy=own)


def _made(policy: Callable[[Cell], Policy] | None, scenario: Scenario) -> Policy:
    if policy is None:
        return PmcPolicy(scenario.cell)
    if not callable(policy):
        why = "must be a class, or a function of the cell, so that each run gets a new one"
        raise Invalid(why, field="policy")
    player = policy(scenario.cell)
    for method in ("plan", "allocate"):
        if not callable(getattr(player, method, None)):
            raise Invalid(f"{type(player).__name__} has no method {method}", field="policy")
    return player
