"""The time that the service gives to the slot rules, which read no clock of their own."""

import os
import time
from collections.abc import Callable
from typing import Any, TypeVar

from bandwise.pmc import Moment

R = TypeVar("R")

_THIS_PROCESS = int.from_bytes(os.urandom(4))


def now() -> Moment:
    return Moment(time.time(), time.monotonic(), _THIS_PROCESS)


def timed(rule: Callable[..., R]) -> Callable[[Any, Any, Any], R]:
    """The rule, reading the clock at each attempt: a commit can wait, and be tried again."""

    def at_this_time(state: Any, which: Any, request: Any) -> R:
        return rule(state, which, request, now=now())

    at_this_time.__doc__ = rule.__doc__
    return at_this_time
