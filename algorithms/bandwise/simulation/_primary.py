"""Primary users: the true state of each sensing channel, slot after slot."""

import numpy as np

from bandwise._model.cell import Channel, Transitions
from bandwise._model.errors import Invalid
from bandwise._support.jit import Flags, Floats, Ints, kernel
from bandwise.recordings import Survey, parse_band, parse_frequency, survey
from bandwise.simulation import _scenario as models


class PrimaryUsers:
    """Every model but a recording is a sequence of phases, each a Markov chain per channel.

    The states are those at the time of sensing. A user that starts later in the slot is still
    on the air in the next one, as far as the model has idle slots followed by busy ones.
    """

    def __init__(
        self, scenario: models.Scenario, random: np.random.Generator, recording: Survey | None
    ) -> None:
        model, channels = scenario.primary_users, scenario.cell.sensing_channels
        self._random, self._recorded = random, None
        self.switch_on = np.array([_switch_on(scenario, c) for c in channels], np.float64)
        if isinstance(model, models.Recorded):
            self._recorded = idle = _columns(recording or _survey(model), channels)
            self._ends_run = idle & ~np.roll(idle, -1, 0)
            self._leaves = self._ends_run.sum(0) / np.maximum(idle.sum(0), 1)
            return
        phases = model.phases if isinstance(model, models.Changing) else [model]
        chains = [[_chain(phase, channel) for channel in channels] for phase in phases]
        self._ends = np.cumsum([getattr(phase, "slots", 1) for phase in phases])
        self._to_idle = np.array(
            [[(c.busy_to_idle, c.idle_to_idle) for c in phase] for phase in chains]
        ).reshape(len(phases), len(channels), 2)
        self._state = random.random(len(channels)) < [chain.stationary for chain in chains[0]]
        self._next_luck = random.random((1, len(channels)))

    def draw(self, slots: Ints) -> tuple[Flags, Floats, Flags]:
        """Whether each channel is idle, the chance of that given all earlier slots, and whether
        it stays clear to the end of the slot."""
        luck = self._random.random((len(slots), len(self.switch_on)))
        if self._recorded is not None:
            at, leaves = slots % len(self._recorded), self._leaves
            idle = self._recorded[at]
            chance = idle.astype(np.float64)
            luck = np.where(self._ends_run[at], 1 - leaves * (1 - luck), (1 - leaves) * luck)
        else:
            phase = np.searchsorted(self._ends, slots % self._ends[-1], "right")
            now, self._next_luck = np.vstack([self._next_luck, luck[:-1]]), luck[-1:]
            idle, chance = _walk(self._to_idle, self.switch_on, phase, now, self._state)
        # This luck is the next slot's, and the highest of it makes that one busy.
        return idle, chance, idle & (luck < 1 - self.switch_on)


@kernel
def _walk(
    to_idle: Floats, switch_on: Floats, phase: Ints, luck: Floats, state: Flags
) -> tuple[Flags, Floats]:
    idle, chance = np.empty(luck.shape, np.bool_), np.empty(luck.shape)
    for t in range(len(luck)):
        for i in range(len(state)):
            chance[t, i] = threshold = to_idle[phase[t], i, 1 if state[i] else 0]
            if state[i]:  # Whether the last slot stayed clear says more.
                clear = 1 - switch_on[i]
                low, high = (0.0, clear) if luck[t, i] < clear else (clear, 1.0)
                chance[t, i] = min(max((threshold - low) / (high - low), 0.0), 1.0)
            state[i] = idle[t, i] = luck[t, i] < threshold
    return idle, chance


def _switch_on(scenario: models.Scenario, channel: Channel) -> float:
    given, stated = scenario.switch_on_probability, channel.switch_on_probability or 0.0
    if isinstance(given, dict):
        return given.get(channel.id, stated)
    return stated if given is None else given


def _chain(model: object, channel: Channel) -> Transitions:
    if isinstance(model, models.Markov):
        return Transitions(idle_to_idle=model.idle_to_idle, busy_to_idle=model.busy_to_idle)
    if isinstance(model, models.Bernoulli | models.Phase):
        given = model.idle_probability
        idle = given[channel.id] if isinstance(given, dict) else given
    elif channel.transitions:
        return channel.transitions
    else:
        idle = channel.idle_probability or 0.0
    return Transitions(idle_to_idle=idle, busy_to_idle=idle)


def _survey(model: models.Recorded) -> Survey:
    try:
        return survey(
            model.path,
            parse_frequency(str(model.channel_width)) if model.channel_width else None,
            parse_band(model.band) if model.band else None,
            plan=model.plan,
            floor_db=model.floor_db,
            margin_db=model.margin_db,
        )
    except Invalid as error:
        raise Invalid(error.detail, field="primary_users") from None


def _columns(result: Survey, channels: list[Channel]) -> Flags:
    """By id, so that a surveyed cell may drop or reorder channels; else by position."""
    at = {channel.id: n for n, channel in enumerate(result.channels)}
    if all(channel.id in at for channel in channels):
        return result.idle[:, [at[channel.id] for channel in channels]]
    if len(at) != len(channels):
        raise Invalid(
            f"the recording makes {len(at)} channels and the cell senses {len(channels)}, by other "
            "ids; set the band and the channel width as they were for the survey",
            field="primary_users",
        )
    return result.idle
