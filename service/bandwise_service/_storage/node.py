"""Connections to one server.

redis-py's asyncio client costs more CPU per call than deciding a slot does, and re-sends timed
out scripts. These few lines put hiredis straight on a transport, and never re-send.
"""

import asyncio
from collections import deque
from typing import Any, cast

import hiredis

from bandwise_service._storage.address import Endpoint, Login

Command = tuple[bytes | str | int, ...]
ReplyError = hiredis.ReplyError

MAX_CALLS = 128
"""In flight at once, and so also the most connections."""


class _Connection(asyncio.Protocol):
    """Carries the calls made in one turn of the event loop in one write, then is idle again."""

    def __init__(self) -> None:
        self.closed, self.callers = False, 0
        self.unsent: list[bytes] = []
        self.waiting: deque[tuple[asyncio.Future[list[Any]], int]] = deque()
        self._reader = hiredis.Reader()
        self._replies: list[Any] = []

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._loop = asyncio.get_running_loop()

    def send(self, commands: tuple[Command, ...]) -> "asyncio.Future[list[Any]]":
        if self.closed:
            raise ConnectionError("the connection was closed")
        if not self.unsent:
            self._loop.call_soon(self._flush)
        self.unsent += map(hiredis.pack_command, commands)
        self.waiting.append((waiter := self._loop.create_future(), len(commands)))
        return waiter

    def _flush(self) -> None:
        payload, self.unsent = b"".join(self.unsent), []
        if not self.closed and not self._transport.is_closing():
            self._transport.write(payload)

    def data_received(self, data: bytes) -> None:
        try:
            self._reader.feed(data)
            while (reply := self._reader.gets()) is not False:
                self._replies.append(reply)
                if len(self._replies) == self.waiting[0][1]:
                    waiter, replies, self._replies = self.waiting.popleft()[0], self._replies, []
                    if not waiter.done():
                        waiter.set_result(replies)
        except (hiredis.ProtocolError, IndexError):  # Not Redis, or a reply to nothing.
            self.close()

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed = True
        for waiter, _ in self.waiting:
            if not waiter.done():
                waiter.set_exception(ConnectionError("the connection was closed"))

    def close(self) -> None:
        self.closed = True
        self._transport.abort()


class Node:
    """A pool of connections. Callers set the deadline; failures are `OSError`."""

    def __init__(self, endpoint: Endpoint, login: Login, *, must_be_primary: bool = False) -> None:
        self.endpoint, self._login, self._must_be_primary = endpoint, login, must_be_primary
        self._idle: list[_Connection] = []
        self._boarding: _Connection | None = None
        self._room = asyncio.Semaphore(MAX_CALLS)
        self._closed = False

    async def call(self, *commands: Command) -> list[Any]:
        """Send commands together and return their replies. Error replies are values."""
        async with self._room:
            # WAIT blocks its connection and speaks of its writes, so it gets one to itself.
            shared, connection = commands[-1][0] != "WAIT", self._boarding
            if not (shared and connection and connection.unsent and not connection.closed):
                while self._idle and self._idle[-1].closed:
                    self._idle.pop()
                connection = self._idle.pop() if self._idle else await self._connect()
                self._boarding = connection if shared else None
            connection.callers += 1
            try:
                return await connection.send(commands)
            finally:
                connection.callers -= 1
                if connection.callers == 0:
                    if connection.waiting or self._closed:  # Somebody gave up: it may be hung.
                        connection.close()
                    else:
                        self._idle.append(connection)

    def close(self) -> None:
        self._closed = True
        while self._idle:
            self._idle.pop().close()

    async def _connect(self) -> _Connection:
        loop, login, (host, port) = asyncio.get_running_loop(), self._login, self.endpoint
        if port:
            _, connection = await loop.create_connection(_Connection, host, port, ssl=login.tls)
        else:
            _, connection = await loop.create_unix_connection(_Connection, host)
        greeting: list[Command] = []
        if login.password:
            greeting.append(("AUTH", *filter(None, (login.username, login.password))))
        if login.database:
            greeting.append(("SELECT", login.database))
        if self._must_be_primary:
            greeting.append(("ROLE",))
        try:
            replies = await connection.send(tuple(greeting)) if greeting else []
            for command, reply in zip(greeting, replies, strict=True):
                if isinstance(reply, ReplyError):
                    # Only the error's kind: its text may quote the command, password and all.
                    raise ConnectionError(f"{command[0]!s} was refused ({str(reply).split()[0]})")
            if self._must_be_primary and replies[-1][0] != b"master":
                raise ConnectionError("the server is a replica, not the primary")
        except BaseException:
            connection.close()
            raise
        return connection
