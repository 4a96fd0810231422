"""A queue of calls to one server, and the few connections that carry it.

A free connection takes all the calls that are waiting, so they share a write to the socket and the
server's fsync. redis-py's pool would instead open a connection for each call that finds none free:
during a stall that is dozens, and their TLS handshakes delay calls long after the stall is over.
"""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import hiredis
from redis.asyncio.connection import AbstractConnection
from redis.exceptions import RedisError, ResponseError

Command = tuple[bytes | str | int, ...]

MAX_CONNECTIONS = 4
"""The server runs one command at a time, so more would only help on a slow link."""
HANDSHAKE_SECONDS = 5.0
"""Allowed for connecting, beyond a call's own time: on a slow link, the next call will need it."""
REDIAL_SECONDS = 0.25
"""One connection is opened at a time, unless it takes this long: its packets may have been lost."""
_MAX_DIALS = 3


def describe(error: Exception) -> str:
    """With the server's code, such as NOPERM, which redis-py takes off the message."""
    code, text = getattr(error, "status_code", None) or "", str(error)
    # What follows would quote the command, which could be AUTH.
    text = text.partition(", with args beginning with")[0]
    return (text if text.startswith(code) else f"{code} {text}")[:200] or type(error).__name__


class _Call(NamedTuple):
    commands: tuple[Command, ...]
    replies: "asyncio.Future[list[Any]]"
    deadline: float


class Pipeline:
    """Failures are `OSError`, and come within `timeout` seconds. Error replies are values.

    `last` is sent once after each group of calls, and its reply is added to those of each call.
    `demoted` is called when the server turns out to be a replica.
    """

    def __init__(
        self,
        connect: Callable[[], AbstractConnection],
        timeout: float,
        demoted: Callable[[], None],
        last: Command | None = None,
    ) -> None:
        self._connect, self._timeout, self._demoted = connect, timeout, demoted
        self._last = [hiredis.pack_command(last)] if last else []
        self._queue: list[_Call] = []
        self._unanswered: deque[_Call] = deque()  # Queued or sent, oldest first.
        self._timer: asyncio.TimerHandle | None = None
        # Each connection has a task, which is in one of these three while it waits.
        self._dialing: dict[asyncio.Task[None], float] = {}  # With when it began.
        self._idle: dict[asyncio.Task[None], asyncio.Future[None]] = {}
        self._sending: dict[asyncio.Task[None], float] = {}  # With its calls' last deadline.
        self._tasks: set[asyncio.Task[None]] = set()
        self._woken = False

    @property
    def busy(self) -> bool:
        return bool(self._sending) or any(not call.replies.done() for call in self._queue)

    def call(self, commands: tuple[Command, ...]) -> "asyncio.Future[list[Any]]":
        loop, unanswered = asyncio.get_running_loop(), self._unanswered
        call = _Call(commands, loop.create_future(), loop.time() + self._timeout)
        while unanswered and unanswered[0].replies.done():
            unanswered.popleft()
        unanswered.append(call)
        self._queue.append(call)
        if self._timer is None:
            self._timer = loop.call_at(call.deadline, self._expire)
        self._find_connection()
        return call.replies

    def drop_idle(self) -> None:
        while self._idle:
            self._idle.popitem()[0].cancel()

    async def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        _fail(list(self._unanswered), ConnectionError("the connection was closed"))
        self._timer, self._queue = None, []
        self.drop_idle()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _find_connection(self) -> None:
        """Wake a free one, or else open one. The queue goes to whichever is ready first."""
        if self._woken or not self._queue:
            return
        if self._idle:
            self._woken = True
            self._idle.popitem()[1].set_result(None)
            return
        loop = asyncio.get_running_loop()
        if self._dialing:
            newest = next(reversed(self._dialing))
            if loop.time() < self._dialing[newest] + REDIAL_SECONDS:
                return
            if len(self._dialing) >= _MAX_DIALS:  # The older ones may be slow, and nearly done.
                del self._dialing[newest]
                newest.cancel()
        if len(self._sending) < MAX_CONNECTIONS:
            task = loop.create_task(self._run_connection())
            task.add_done_callback(self._tasks.discard)
            self._tasks.add(task)
            self._dialing[task] = loop.time()

    def _expire(self) -> None:
        """Fail the calls that are overdue, and drop connections that carry no others."""
        loop, unanswered = asyncio.get_running_loop(), self._unanswered
        now, late = loop.time() + 0.001, []  # Timers are only good to a millisecond.
        while unanswered and (unanswered[0].deadline <= now or unanswered[0].replies.done()):
            late.append(unanswered.popleft())
        _fail(late, TimeoutError(f"no answer within {self._timeout:g} s"))
        self._queue = [call for call in self._queue if not call.replies.done()]
        for task in [task for task, deadline in self._sending.items() if deadline <= now]:
            del self._sending[task]
            task.cancel()
        due = min([unanswered[0].deadline if unanswered else math.inf, *self._sending.values()])
        self._timer = loop.call_at(due, self._expire) if due < math.inf else None
        self._find_connection()

    async def _run_connection(self) -> None:
        task, connection = asyncio.current_task(), None
        assert task is not None
        try:
            try:
                async with asyncio.timeout(self._timeout + HANDSHAKE_SECONDS):
                    connection = self._connect()
                    await connection.connect()  # type: ignore[no-untyped-call]
            except (RedisError, OSError) as error:
                # Calls may wait for a connection that works. If there is none, say why.
                if not (self._sending or self._woken or isinstance(error, TimeoutError)):
                    _fail(self._queue, ConnectionError(describe(error)))
                    self._queue = []
                return
            finally:
                self._dialing.pop(task, None)
            await self._carry_calls(task, connection)
        finally:
            if connection:
                await connection.disconnect(nowait=True)  # A frozen server would never answer.

    async def _carry_calls(self, task: asyncio.Task[None], connection: AbstractConnection) -> None:
        """Until the connection is no more use."""
        try:
            while True:
                if not self._queue:
                    await self._rest(task)
                    if await _is_closed(connection):
                        return
                calls = [call for call in self._queue if not call.replies.done()]
                self._queue = []
                if calls:
                    self._sending[task] = calls[-1].deadline
                    if not await self._exchange(connection, calls):
                        return
                    self._sending.pop(task, None)
        finally:
            self._sending.pop(task, None)
            self._find_connection()

    async def _rest(self, task: asyncio.Task[None]) -> None:
        self._idle[task] = asyncio.get_running_loop().create_future()
        try:
            await self._idle[task]
        finally:
            self._idle.pop(task, None)
            self._woken = False

    async def _exchange(self, connection: AbstractConnection, calls: list[_Call]) -> bool:
        """Returns whether the connection can be used again."""
        packed = [hiredis.pack_command(command) for call in calls for command in call.commands]
        packed += self._last
        replies, demoted = [], False
        try:
            await connection.send_packed_command(b"".join(packed), check_health=False)
            for _ in packed:
                try:
                    replies.append(await connection.read_response())
                except ResponseError as error:
                    replies.append(error.with_traceback(None))
                    demoted |= "READONLY" in describe(error)
        except (RedisError, OSError) as error:
            _fail(calls, ConnectionError(describe(error)))
            return False
        first, shared = 0, replies[-1:] if self._last else []
        for commands, caller, _ in calls:
            if not caller.done():
                caller.set_result(replies[first : first + len(commands)] + shared)
            first += len(commands)
        if demoted:
            self._demoted()
        return not demoted


async def _is_closed(connection: AbstractConnection) -> bool:
    """Whether the server hung up, or sent something, while the connection was idle."""
    try:
        return await connection.can_read()
    except (RedisError, OSError):
        return True


def _fail(calls: list[_Call], error: OSError) -> None:
    for call in calls:
        if not call.replies.done():
            call.replies.set_exception(error)
