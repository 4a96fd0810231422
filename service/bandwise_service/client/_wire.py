"""Calls written once, as generators, and the sync and async loops that carry them out."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Generator
from typing import Any, TypeVar

import msgspec
from pydantic import BaseModel

from bandwise import BandwiseError, Invalid
from bandwise_service.client._dialing import Dialer, NotConnected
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
    return read((yield Request(method, path, None if body is None else encode(body))), kind)


def read(reply: Reply, kind: type[T]) -> T:
    if reply.status >= 300:
        refusal = Refused(reply)
        # A proxy that turns a repeat down says nothing of what the first attempt did.
        if reply.repeated and refusal.code == Refused.code:
            raise Unavailable(f"the first answer was lost, and the repeat got {refusal.detail}")
        raise refusal
    try:
        return msgspec.json.decode(reply.body or b"null", type=kind)
    except msgspec.DecodeError as error:
        raise Unavailable(f"the answer is not Bandwise's: {error}") from None


def with_token(exchange: Exchange[T], token: str | None) -> Exchange[T]:
    return _signed(exchange, token) if token else exchange


def _signed(exchange: Exchange[T], token: str) -> Exchange[T]:
    try:
        request = next(exchange)
        while True:
            try:
                reply = yield request._replace(token=token)
            except Unavailable as error:
                request = exchange.throw(error)
            else:
                request = exchange.send(reply)
    except StopIteration as stop:
        result: T = stop.value
        return result


def asks_for_a_retry(reply: Reply) -> bool:
    return reply.status >= 500 or reply.status in (408, 429)


class Attempts:
    """The tries at one request: how long to pause before the next, and why the last ones failed."""

    _FIRST_PAUSE, _LONGEST_PAUSE = 0.0005, 0.1  # A few tries fit in a slot; ten a second at last.
    pause = 0.0
    _undecided = False
    _cause: Reply | OSError | None = None

    def __init__(self, until: float) -> None:
        self._until = until

    def left(self) -> float:
        """The seconds that the next try may take, after its pause."""
        return self._until - time.monotonic() - self.pause

    def accept(self, heard: Reply | OSError) -> Reply | None:
        """The reply, if it is one to act on."""
        if isinstance(heard, OSError):
            self._undecided |= not isinstance(heard, NotConnected)
            # The last try is cut short by the deadline, which must not hide the real cause.
            if self._cause is None or not isinstance(heard, TimeoutError):
                self._cause = heard
        elif asks_for_a_retry(heard):
            self._undecided |= heard.status >= 500
            self._cause = heard
        elif time.monotonic() <= self._until:
            return heard._replace(repeated=True) if self._undecided else heard
        self.pause = min(2 * self.pause + self._FIRST_PAUSE, self._LONGEST_PAUSE)
        if isinstance(heard, Reply) and 0 < heard.retry_after < self.left():
            self.pause = heard.retry_after
        return None

    def failure(self, dialer: Dialer) -> Unavailable:
        cause = self._cause
        if cause is None or isinstance(cause, TimeoutError):
            cause = dialer.last_error or cause  # A deadline may be too short to see a dial fail.
        said = Refused(cause).detail if isinstance(cause, Reply) else str(cause or "")
        error = Unavailable(f"the service gave no answer: {said or 'the deadline passed'}")
        if isinstance(cause, OSError):
            error.__cause__ = cause.__cause__ or cause
        return error


Send = Callable[[Request, float], Reply]
AsyncSend = Callable[[Request], Awaitable[Reply]]


def try_once(send: Send, request: Request, seconds: float) -> Reply | OSError:
    try:
        return send(request, seconds)
    except OSError as error:
        return error


async def try_once_async(send: AsyncSend, request: Request, seconds: float) -> Reply | OSError:
    try:
        async with asyncio.timeout(seconds):
            return await send(request)
    except OSError as error:
        return error


def run(exchange: Exchange[T], send: Send, seconds: float, dialer: Dialer) -> T:
    """Carry out an exchange, repeating each request's body byte for byte until the deadline."""
    until = time.monotonic() + seconds
    try:
        request = next(exchange)
        while True:
            attempts, reply = Attempts(until), None
            while reply is None and attempts.left() > 0:
                if attempts.pause:
                    time.sleep(attempts.pause)
                reply = attempts.accept(try_once(send, request, until - time.monotonic()))
            request = exchange.send(reply) if reply else exchange.throw(attempts.failure(dialer))
    except StopIteration as stop:
        result: T = stop.value
        return result


async def run_async(exchange: Exchange[T], send: AsyncSend, seconds: float, dialer: Dialer) -> T:
    until = time.monotonic() + seconds
    try:
        request = next(exchange)
        while True:
            attempts, reply = Attempts(until), None
            while reply is None and attempts.left() > 0:
                if attempts.pause:
                    await asyncio.sleep(attempts.pause)
                heard = await try_once_async(send, request, until - time.monotonic())
                reply = attempts.accept(heard)
            request = exchange.send(reply) if reply else exchange.throw(attempts.failure(dialer))
    except StopIteration as stop:
        result: T = stop.value
        return result
