"""Calls written once, as generators, and the sync and async loops that carry them out."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Generator, Iterator
from typing import Any, TypeVar

import msgspec
from pydantic import BaseModel

from bandwise import BandwiseError, Invalid
from bandwise_service.client._http import Reply, Request

T = TypeVar("T")


class Refused(BandwiseError):
    """The service turned a call down, and changed nothing. `code` says why."""

    def __init__(self, reply: Reply) -> None:
        try:
            problem = msgspec.json.decode(reply.body, type=dict[str, Any])
        except msgspec.DecodeError:
            problem = {}
        super().__init__(problem.get("detail", f"HTTP {reply.status}"))
        self.status: int = reply.status
        self.code: str = problem.get("code", "error")
        self.field: str | None = problem.get("field")
        self.last_slot: int | None = problem.get("last_slot")
        self.unknown: list[str] = problem.get("unknown", [])
        self.others: list[str] = problem.get("others", [])


class Unavailable(BandwiseError):
    """No answer came in time. The call may have been applied; repeating it is safe."""

    code = "unavailable"


Exchange = Generator[Request, Reply, T]
"""Yields requests, and is sent their replies or thrown `Unavailable`."""


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_none=True, by_alias=True)
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars.
        return value.tolist()
    if hasattr(value, "keys"):
        return dict(value)
    raise Invalid(f"a {type(value).__name__} cannot be sent as JSON")


encode = msgspec.json.Encoder(enc_hook=_plain).encode


def ask(method: str, path: str, kind: type[T], body: object = None) -> Exchange[T]:
    reply = yield Request(method, path, None if body is None else encode(body))
    if reply.status >= 300:
        raise Refused(reply)
    try:
        return msgspec.json.decode(reply.body or b"null", type=kind)
    except msgspec.DecodeError as error:
        raise Unavailable(f"the answer is not Bandwise's: {error}") from None


def _attempts(until: float) -> Iterator[tuple[float, float]]:
    """For each attempt: the pause before it, and the time that it may take."""
    pause = 0.0
    while (left := until - time.monotonic() - pause) > 0:
        yield pause, left
        pause = min(2 * pause + 0.0005, 0.1)


class _Trouble:
    """Why the last attempt came to nothing."""

    def __init__(self) -> None:
        self.cause = "the deadline passed"

    def accepts(self, reply: Reply, until: float) -> bool:
        if reply.status >= 500:
            self.cause = Refused(reply).detail
        return reply.status < 500 and time.monotonic() <= until

    def note(self, error: Exception) -> None:
        self.cause = str(error) or type(error).__name__

    def failure(self) -> Unavailable:
        return Unavailable(f"the service gave no answer: {self.cause}")


def run(exchange: Exchange[T], send: Callable[[Request, float], Reply], seconds: float) -> T:
    """Carry out an exchange, repeating each request byte for byte until the deadline."""
    until, trouble = time.monotonic() + seconds, _Trouble()
    try:
        request = next(exchange)
        while True:
            for pause, left in _attempts(until):
                if pause:
                    time.sleep(pause)
                try:
                    if trouble.accepts(reply := send(request, left), until):
                        request = exchange.send(reply)
                        break
                except OSError as error:
                    trouble.note(error)
            else:
                request = exchange.throw(trouble.failure())
    except StopIteration as stop:
        result: T = stop.value
        return result


async def run_async(
    exchange: Exchange[T], send: Callable[[Request], Awaitable[Reply]], seconds: float
) -> T:
    until, trouble = time.monotonic() + seconds, _Trouble()
    try:
        request = next(exchange)
        while True:
            for pause, left in _attempts(until):
                if pause:
                    await asyncio.sleep(pause)
                try:
                    async with asyncio.timeout(left):
                        reply = await send(request)
                except OSError as error:
                    trouble.note(error)
                    continue
                if trouble.accepts(reply, until):
                    request = exchange.send(reply)
                    break
            else:
                request = exchange.throw(trouble.failure())
    except StopIteration as stop:
        result: T = stop.value
        return result
