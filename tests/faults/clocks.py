"""The service on a clock that races, and is `CLOCK` hours ahead, so that a short run takes days.

It is never behind the true time, so it can only end permits early.
"""

import os
import time
from types import SimpleNamespace

from bandwise_service._cli import tethered
from bandwise_service._runtime import clock

SPEED = 3600


def racing():
    since, hours = map(float, os.environ["CLOCK"].split())
    return time.time() + (time.time() - since) * SPEED + 3600 * hours


if __name__ == "__main__":
    clock.time = SimpleNamespace(time=racing, monotonic=lambda: time.monotonic() * (SPEED + 1))
    tethered.main()
