"""Many agents' exchanges under one deadline, with their slot calls sent together.

Each exchange sees just the replies that it would have seen alone, so an agent's rules are the same
in a group. The work goes in rounds of one try each: a cell whose calls fail holds up no other.
"""

import asyncio
import math
import random
import re
import time
from collections.abc import Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

import msgspec

from bandwise import BandwiseError, Invalid
from bandwise_service.client._dialing import Dialer
from bandwise_service.client._http import Reply, Request
from bandwise_service.client._wire import (
    AsyncSend,
    Attempts,
    Exchange,
    Send,
    asks_for_a_retry,
    encode,
    try_once,
    try_once_async,
)

T = TypeVar("T")

MOST_CALLS = 256
_MOST_BYTES = 3 * 2**20
"""Of bodies in one request. The service takes 4 MiB, with all that surrounds them."""
_ASK_AGAIN_SECONDS = 60.0
"""After the service, or a proxy, turned the route down. It may be upgraded meanwhile."""
_WAITED_SHARE, _LONGEST_WAIT = 0.75, 600
"""Of the time that is left, so that the rest can carry the answer; and the most seconds allowed."""
_SLOT_CALL = re.compile(r"/v1/cells/([^/]+)/slots/(\d{1,16})/(\w+)")


class _Call(msgspec.Struct, omit_defaults=True, gc=False):
    cell: str
    slot: int
    call: str
    body: msgspec.Raw
    token: str | None = None


class _Answer(msgspec.Struct, gc=False):
    status: int
    body: msgspec.Raw


class _Answers(msgspec.Struct):
    answers: list[_Answer]


_decode = msgspec.json.Decoder(_Answers).decode


class Route:
    """What the last slots showed about `POST /v1/slots`."""

    closed_until = 0.0  # Releases before 0.3.0 lack it.
    held_up = False  # A call hung or failed, so the service must not wait for all of them.

    def __init__(self) -> None:
        self.unanswered: set[str] = set()  # Cells whose last request of their own got no reply.


class _Waiting(Generic[T]):
    """An exchange that has yet to end, and the request that it waits on."""

    request: Request

    def __init__(self, name: str, exchange: Exchange[T], until: float) -> None:
        self.name, self.exchange, self.attempts = name, exchange, Attempts(until)


class _Parcel(NamedTuple, Generic[T]):
    request: Request
    senders: list[_Waiting[T]]
    shared: bool


class Batch(Generic[T]):
    def __init__(self, exchanges: Mapping[str, Exchange[T]], seconds: float, route: Route) -> None:
        self._until, self._route = time.monotonic() + seconds, route
        self._together = time.monotonic() >= route.closed_until
        self._route_refused = False
        self._order, self._results = list(exchanges), dict[str, T | BandwiseError]()
        self._waiting = {
            name: _Waiting(name, each, self._until) for name, each in exchanges.items()
        }
        for waiting in list(self._waiting.values()):
            self._advance(waiting, None)

    def run(self, send: Send, dialer: Dialer) -> dict[str, T | BandwiseError]:
        while (pause := self._pause()) is not None:
            if pause:
                time.sleep(pause)
            for parcel in self._parcels():
                self._hear(parcel, try_once(send, parcel.request, self._left()))
        return self._finish(dialer)

    async def run_async(self, send: AsyncSend, dialer: Dialer) -> dict[str, T | BandwiseError]:
        async def carry(parcel: _Parcel[T]) -> None:
            self._hear(parcel, await try_once_async(send, parcel.request, self._left()))

        while (pause := self._pause()) is not None:
            if pause:
                await asyncio.sleep(pause)
            parcels = list(self._parcels())
            await (carry(parcels[0]) if len(parcels) == 1 else asyncio.gather(*map(carry, parcels)))
        return self._finish(dialer)

    def _left(self) -> float:
        return self._until - time.monotonic()

    def _pause(self) -> float | None:
        """Before the next round; None if there is to be none."""
        pause = min((waiting.attempts.pause for waiting in self._waiting.values()), default=None)
        return pause if pause is not None and pause < self._left() else None

    def _parcels(self) -> Iterator[_Parcel[T]]:
        calls, senders, size = list[_Call](), list[_Waiting[T]](), 0
        alone = []
        for waiting in list(self._waiting.values()):
            _, path, body, token, _ = waiting.request
            if not (self._together and body and (match := _SLOT_CALL.fullmatch(path))):
                alone.append(waiting)
                continue
            if len(calls) == MOST_CALLS or (calls and size + len(body) > _MOST_BYTES):
                yield self._shared(calls, senders)
                calls, senders, size = [], [], 0
            calls.append(_Call(match[1], int(match[2]), match[3], msgspec.Raw(body), token))
            senders.append(waiting)
            size += len(body)
        if calls:
            yield self._shared(calls, senders)
        # One that hangs takes the rest of the deadline, so it goes once the others are done.
        unanswered = self._route.unanswered
        if len(alone) < len(self._waiting) or any(w.name not in unanswered for w in alone):
            alone = [waiting for waiting in alone if waiting.name not in unanswered]
        random.SystemRandom().shuffle(alone)
        for waiting in alone:
            if self._left() > 0:
                unanswered.add(waiting.name)
            yield _Parcel(waiting.request, [waiting], shared=False)

    def _shared(self, calls: list[_Call], senders: list[_Waiting[T]]) -> _Parcel[T]:
        # Not always, as it would cut off calls that are slow but in time.
        wait = _WAITED_SHARE * min(self._left(), _LONGEST_WAIT) if self._route.held_up else 0
        request = Request(
            "POST", "/v1/slots", encode({"calls": calls}), None, math.ceil(1000 * max(wait, 0))
        )
        return _Parcel(request, senders, shared=True)

    def _hear(self, parcel: _Parcel[T], heard: Reply | OSError) -> None:
        each: list[Reply | OSError] = [heard] * len(parcel.senders)
        if parcel.shared and isinstance(heard, Reply) and not asks_for_a_retry(heard):
            if heard.status >= 300:
                # Sent alone, each call gets its answer, or the refusal that is really its own.
                self._together = False
                self._route_refused = heard.status not in (
                    413,
                    422,
                )  # Those are about the body.
                return
            each = _unpacked(heard, len(parcel.senders))
        if parcel.shared:
            self._route.held_up = any(isinstance(e, OSError) or e.status >= 500 for e in each)
        # All are judged first, so that reading one answer does not make the next one late.
        replies = [w.attempts.accept(own) for w, own in zip(parcel.senders, each, strict=True)]
        for waiting, reply in zip(parcel.senders, replies, strict=True):
            if reply:
                self._route.unanswered.discard(waiting.name)
                if self._route_refused and reply.status < 300:  # So it was no passing fault.
                    self._route.closed_until = time.monotonic() + _ASK_AGAIN_SECONDS
                self._advance(waiting, reply)

    def _advance(self, waiting: _Waiting[T], news: Reply | BandwiseError | None) -> None:
        try:
            if isinstance(news, BandwiseError):
                waiting.request = waiting.exchange.throw(news)
            elif news is None:
                waiting.request = next(waiting.exchange)
            else:
                waiting.request = waiting.exchange.send(news)
                waiting.attempts = Attempts(self._until)
            return
        except StopIteration as stop:
            self._results[waiting.name] = stop.value
        except BandwiseError as error:
            self._results[waiting.name] = error
        except (TypeError, UnicodeError) as error:
            if news is not None:  # Only the first step takes the caller's arguments.
                raise
            self._results[waiting.name] = Invalid(f"the arguments cannot be sent: {error}")
        del self._waiting[waiting.name]

    def _finish(self, dialer: Dialer) -> dict[str, T | BandwiseError]:
        while self._waiting:
            for waiting in list(self._waiting.values()):
                self._advance(waiting, waiting.attempts.failure(dialer))
        return {name: self._results[name] for name in self._order}


def _unpacked(reply: Reply, count: int) -> list[Reply | OSError]:
    try:
        answers = _decode(reply.body).answers
    except msgspec.DecodeError:
        answers = []
    if len(answers) != count:
        return [ConnectionError("the answer is not Bandwise's")] * count
    return [Reply(answer.status, bytes(answer.body)) for answer in answers]


def failures_in(reply: Reply) -> int:
    return sum(answer.status != 200 for answer in _decode(reply.body).answers)
