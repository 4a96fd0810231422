"""Times as callers give them: in text, or as readings of their clocks."""

from datetime import UTC, datetime
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from bandwise._model.errors import Invalid, quoted

_LAST = datetime(9999, 1, 1, tzinfo=UTC)
"""Leaves room to add a day, or to change zone, without overflow."""


class Moment(NamedTuple):
    """When a call is carried out. `seconds` is `time.time()`.

    With `steady`, which is `time.monotonic()`, a step of the clock between two calls is measured
    exactly. `clock` is a number that tells one process's readings from another's.
    """

    seconds: float
    steady: float | None = None
    clock: int = 0


Now = Moment | float | None


def moment_of(now: Now) -> Moment | None:
    if now is None or isinstance(now, Moment):
        return now
    if not 0 <= now <= _LAST.timestamp():
        raise Invalid("must be the seconds since 1970, as time.time() gives them", field="now")
    return Moment(float(now))


def read_time(given: object, field: str | None = None) -> datetime:
    """An RFC 3339 time, or a `datetime` that has a zone, in UTC."""
    try:
        time = datetime.fromisoformat(given.upper()) if isinstance(given, str) else given
        if isinstance(time, datetime) and time.utcoffset() is not None:
            return min(max(time, as_time(0)), _LAST).astimezone(UTC)
    except ValueError:
        pass
    raise Invalid(
        f"{quoted(given)} is not a time with a zone, such as 2026-03-04T18:00:00Z", field=field
    )


def as_time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


Time = Annotated[datetime, BeforeValidator(lambda given: read_time(given))]
