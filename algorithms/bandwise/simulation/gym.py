"""A scenario as a Gymnasium environment. It needs the extra `gym`.

A slot takes two steps, as powers are chosen after sensing: a `Plan`, and then `Powers`.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bandwise._model.errors import Invalid
from bandwise.simulation._episode import Episode
from bandwise.simulation._loading import load_scenario
from bandwise.simulation._nearest import nearest_plan, nearest_powers
from bandwise.simulation._policy import Observation, Plan, Policy, Powers
from bandwise.simulation._scenario import Scenario

try:
    import gymnasium
    from gymnasium import spaces
except ImportError as error:
    raise ImportError('Gymnasium is an extra: run pip install ".[gym]" in Bandwise') from error

__all__ = ["CellEnv", "act"]

Fields = dict[str, Any]
PLANNING, ALLOCATING = 0, 1
_LARGEST = 1e30
"""Gymnasium asks for finite bounds. No gain, price or backlog is above this."""


class CellEnv(gymnasium.Env[Fields, Fields]):
    """`slots` slots of a scenario. The rewards add up to the profit.

    An action in the action space that is outside the cell's limits
    is moved to the nearest one inside them.
    """

    def __init__(
        self,
        scenario: Scenario | str | Path = "paper",
        slots: int = 10_000,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise Invalid("must be None; plot_run draws a finished run", field="render_mode")
        if slots < 1:
            raise Invalid("must be at least 1", field="slots")
        self.scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self.slots, self._stage = slots, PLANNING
        self._episode: Episode | None = None
        cell = self.scenario.cell
        areas, channels = len(cell.areas), len(cell.channels)

        def box(high: Any, *shape: int, low: float = 0.0) -> spaces.Box:
            return spaces.Box(low, high, shape, np.float64)

        def index(count: int, start: int = 0) -> spaces.MultiDiscrete:
            return spaces.MultiDiscrete([count - start] * channels, start=[start] * channels)

        self.observation_space = spaces.Dict(
            stage=spaces.Discrete(2),
            slot=spaces.Box(0, slots, (1,), np.int64),
            backlog=box(_LARGEST, areas),
            market=spaces.MultiDiscrete([len(area.demand) for area in cell.areas]),
            gains=box(_LARGEST, areas, channels),
            caps=box(cell.max_power, channels),
            lease_prices=box(_LARGEST, channels),
            on_offer=spaces.MultiBinary(channels),
            lease_left=box(_LARGEST, channels),
            budget_left=box(cell.collision_burst, channels, low=-slots),
            previous_idle=index(2, start=-1),
            backlog_measured=spaces.Discrete(2),
            usable=spaces.MultiBinary(channels),
        )
        self.action_space = spaces.Dict(
            prices=box(np.array([area.max_price for area in cell.areas]), areas),
            admit=spaces.MultiBinary(areas),
            sense=index(len(cell.sensing_technologies), start=-1),
            lease=spaces.MultiBinary(channels),
            power=box(cell.max_power, channels),
            area=index(areas),
        )

    def reset(
        self, *, seed: int | None = None, options: Fields | None = None
    ) -> tuple[Fields, Fields]:
        """With a seed, the draws are those of `simulate` with that seed."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**63)) if seed is None else seed
        self._episode = Episode(self.scenario, self.slots, seed)
        return self._next_slot(self._episode), {}

    def step(self, action: Fields) -> tuple[Fields, float, bool, bool, Fields]:
        """Only the fields of the current stage are read. The second step has the slot's reward."""
        if (episode := self._episode) is None:
            raise gymnasium.error.ResetNeeded("call reset to start an episode")
        if self._stage == PLANNING:
            plan = nearest_plan(episode, self._seen, Plan(**_fields_of(Plan, action)))
            self._usable, self._stage = episode.sense(plan), ALLOCATING
            return self._observed(), 0.0, False, False, {}
        powers = Powers(**_fields_of(Powers, action))
        outcome = episode.transmit(nearest_powers(episode, self._seen, self._usable, powers))
        info: Fields = {"outcome": outcome}
        if ended := episode.slot == self.slots:
            info["run"], self._episode = episode.tally.finish(), None
        reward = float(outcome.revenue.sum()) - outcome.cost
        return self._next_slot(episode), reward, False, ended, info

    def _next_slot(self, episode: Episode) -> Fields:
        self._seen, self._stage = episode.observe(), PLANNING
        self._usable = np.zeros(len(self._seen.caps), np.bool_)
        return self._observed()

    def _observed(self) -> Fields:
        seen, on_offer = self._seen, self._seen.lease_prices < np.inf
        return {name: np.array(value) for name, value in seen._asdict().items()} | {
            "stage": np.int64(self._stage),
            "backlog_measured": np.int64(seen.backlog_measured),
            "slot": np.array([seen.slot]),
            "lease_prices": np.where(on_offer, seen.lease_prices, 0.0),
            "on_offer": on_offer.astype(np.int8),
            "usable": self._usable.astype(np.int8),
        }


def _fields_of(kind: type[Plan] | type[Powers], action: Fields) -> Fields:
    if not isinstance(action, Mapping):
        raise Invalid(f"must be a dictionary, not {type(action).__name__}", field="action")
    if (needed := kind._fields[0]) not in action:
        raise Invalid("is required at this stage of the slot", field=needed)
    return {name: action[name] for name in kind._fields if name in action}


def act(policy: Policy, observation: Fields, info: Fields) -> Fields:
    """The action that a `Policy` takes, given what `reset` or `step` last returned."""
    if observation["stage"] == ALLOCATING:
        return policy.allocate(observation["usable"].astype(np.bool_))._asdict()
    if "outcome" in info and hasattr(policy, "learn"):
        policy.learn(info["outcome"])
    seen = {name: observation[name] for name in Observation._fields}
    seen["slot"], seen["backlog_measured"] = int(seen["slot"][0]), bool(seen["backlog_measured"])
    seen["lease_prices"] = np.where(observation["on_offer"], seen["lease_prices"], np.inf)
    return policy.plan(Observation(**seen))._asdict()


gymnasium.register("bandwise/Cell-v0", f"{__name__}:CellEnv")
