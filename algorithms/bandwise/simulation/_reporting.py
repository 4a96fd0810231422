"""What an agent gets to tell of the collisions that happened."""

from collections import deque

import numpy as np

from bandwise._support.jit import Flags, Floats, Ints
from bandwise.simulation._scenario import Reporting


class Reporter:
    def __init__(self, model: Reporting) -> None:
        self._model, self._slot = model, -1
        self._under_way: deque[tuple[int, Flags]] = deque()

    def report(self, collided: Flags, luck: Floats) -> Ints:
        """Take in the next slot's collisions, and return the counts that go with its outcome."""
        model = self._model
        self._slot += 1
        seen = collided & (luck < model.share) if model.share < 1 else collided
        if model.lateness == 0:
            return seen.astype(np.int64)
        if seen.any():
            self._under_way.append((self._slot + model.delay, seen))
        counts = np.zeros(len(collided), np.int64)
        if (self._slot + 1) % model.every == 0:
            while self._under_way and self._under_way[0][0] <= self._slot:
                counts += self._under_way.popleft()[1]
        return counts
