"""The service with a bug planted in it, to show that the checker can fail."""

import itertools
import os

from bandwise.pmc import _closing
from bandwise_service import _local
from bandwise_service._store.records import Records


def acknowledge_without_writing():
    swap, count = Records.swap, itertools.count(1)

    async def careless(self, key, version, mode, fields=None):
        if mode == "write" and next(count) % 60 == 0:
            return None
        return await swap(self, key, version, mode, fields)

    Records.swap = careless


def count_twice():
    close, count = _closing.close, itertools.count(1)

    def repeating(state, outcome, prefix=""):
        closed = close(state, outcome, prefix)
        if next(count) % 60:
            return closed
        return close(_closing.replace(closed, open=state.open), outcome, prefix)

    _closing.close = repeating


def forget_collisions():
    close = _closing.close
    _closing.close = lambda state, outcome, prefix="": close(
        state, outcome and outcome.model_copy(update={"collisions": []}), prefix
    )


if __name__ == "__main__":
    globals()[os.environ["PLANTED"]]()
    _local.main()
