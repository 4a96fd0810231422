"""The service with a bug planted in it, to show that the checker can fail."""

import itertools
import os
import time
from types import SimpleNamespace

from bandwise.pmc._slots import bookkeeping, closing, permits
from bandwise_service._cli import tethered
from bandwise_service._runtime import clock
from bandwise_service._storage.records import Records


def acknowledge_without_writing():
    swap, count = Records.swap, itertools.count(1)

    async def careless(self, key, version, mode, fields=None):
        if mode == "write" and next(count) % 60 == 0:
            return None
        return await swap(self, key, version, mode, fields)

    Records.swap = careless


def count_twice():
    close, count = closing.close, itertools.count(1)

    def repeating(state, outcome, prefix=""):
        closed = close(state, outcome, prefix)
        if next(count) % 60:
            return closed
        return close(closing.replace(closed, open=state.open), outcome, prefix)

    closing.close = repeating


def forget_collisions():
    close = closing.close
    closing.close = lambda state, outcome, prefix="": close(
        state, outcome and outcome.model_copy(update={"collisions": []}), prefix
    )


def let_permits_run_on():
    caps = permits.Permits.caps
    permits.Permits.caps = lambda self, time, seconds: caps(self, time - 0.25, seconds)


def drop_minutes_from_the_books():
    """Here each call takes a second."""
    turn, seconds = bookkeeping._next, itertools.count(int(time.time()))
    clock.time = SimpleNamespace(time=lambda: next(seconds), monotonic=lambda: None)
    bookkeeping._next = lambda state, now: turn(
        closing.replace(
            state, pages=closing.replace(state.pages, totals=bookkeeping.totals_of(state))
        ),
        now,
    )


if __name__ == "__main__":
    globals()[os.environ["PLANTED"]]()
    tethered.main()
