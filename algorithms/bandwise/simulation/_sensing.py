"""The sensors as they really are: their errors, and the shadows in which they miss."""

from typing import Annotated

import numpy as np
from pydantic import Field

from bandwise._model.cell import Cell, Technology
from bandwise._model.schema import Id, Probability, Schema, Size
from bandwise._support.jit import Flags, Floats, Ints, Record, Table, kernel

SENSOR = np.dtype(
    [
        ("false_alarm", "f8"),
        ("missed", "f8"),  # Its chance of a miss in a shadow. Outside one it never misses.
        ("shadowed", "f8"),  # The share of slots in a shadow; 1 if misses are independent.
    ]
)


class Shadowing(Schema):
    """Misses come in shadows of about `slots` slots, at `worst_missed_detection`.

    Shadows are as common as makes each technology miss at `mean_missed_detection` over all slots.
    That is by default the rate that the cell states.
    """

    slots: Annotated[Size, Field(le=10**12)]
    worst_missed_detection: Probability = 1.0
    mean_missed_detection: Probability | dict[Id, Probability] | None = None

    def mean_of(self, technology: Technology) -> float:
        given = self.mean_missed_detection
        if isinstance(given, dict):
            return given.get(technology.id, technology.missed_detection)
        return technology.missed_detection if given is None else given


class Sensors:
    """Each channel's signal has a rank from 0 to 1, which is drawn anew now and then.

    A sensor is in a shadow while the rank is below its `shadowed` share. So a signal that is
    hidden from a good sensor is hidden from a poor one too.
    """

    def __init__(self, cell: Cell, model: Shadowing | None, random: np.random.Generator) -> None:
        self._model, self._random = model, random
        self.table = np.array([_sensor(t, model) for t in cell.sensing_technologies], SENSOR)
        self._slot, self._ranks = 0, random.random(len(cell.channels))

    def draw(self, slots: Ints) -> Floats:
        """The ranks, by slot and channel."""
        count = len(self._ranks)
        if self._model is None:
            return np.zeros((len(slots), count))
        gaps = np.abs(np.diff(slots, prepend=self._slot))
        luck, fresh = np.moveaxis(self._random.random((len(slots), 2, count)), 1, 0)
        changes = luck >= (1 - 1 / self._model.slots) ** gaps[:, None]
        latest = np.maximum.accumulate(changes * np.arange(1, len(slots) + 1)[:, None])
        ranks = np.take_along_axis(np.vstack([self._ranks, fresh]), latest, 0)
        self._slot, self._ranks = slots[-1], ranks[-1]
        return ranks


def _sensor(technology: Technology, model: Shadowing | None) -> tuple[float, float, float]:
    if model is None:
        return technology.false_alarm, technology.missed_detection, 1.0
    mean = model.mean_of(technology)
    worst = max(model.worst_missed_detection, mean)
    return technology.false_alarm, worst, mean / worst if worst else 0.0


@kernel
def miss_chance(sensor: Record, rank: float) -> float:
    return float(sensor.missed) if rank < sensor.shadowed else 0.0


@kernel
def read_channels(
    sensors: Table, technology: Ints, idle: Flags, ranks: Floats, luck: Floats
) -> Flags:
    found = np.zeros(len(idle), np.bool_)
    for i in range(len(idle)):
        if technology[i] >= 0:
            sensor = sensors[technology[i]]
            chance = 1 - sensor.false_alarm if idle[i] else miss_chance(sensor, ranks[i])
            found[i] = luck[i] < chance
    return found
