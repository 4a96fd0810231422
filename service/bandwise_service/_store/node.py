"""Connections to one server.

redis-py's asyncio client costs more CPU per call than deciding a slot does, and re-sends timed
out scripts. These few lines put hiredis straight on a transport, and never re-send.
"""

import asyncio
from typing import Any, cast

import hiredis

from bandwise_service._store.address import Endpoint, Login

Command = tuple[bytes | str | int, ...]
ReplyError = hiredis.ReplyError

MAX_CONNECTIONS = 64


class _Connection(asyncio.Protocol):
    """Carries one batch of commands at a time, so that `WAIT` speaks of that batch alone."""

    def __init__(self) -> None:
        self.closed = False
        self._reader = hiredis.Reader()
        self._waiter: asyncio.Future[list[Any]] | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._loop = asyncio.get_running_loop()

    def send(self, commands: tuple[Command, ...]) -> "asyncio.Future[list[Any]]":
        if self.closed:
            raise ConnectionError("the connection was closed")
        self._replies: list[Any] = []
        self._expected, self._waiter = len(commands), self._loop.create_future()
        self._transport.write(b"".join(map(hiredis.pack_command, commands)))
        return self._waiter

    def data_received(self, data: bytes) -> None:
        if self._waiter is None or self._waiter.done():
            return self.close()
        try:
            self._reader.feed(data)
            while (reply := self._reader.gets()) is not False:
                self._replies.append(reply)
        except hiredis.ProtocolError:
            return self.close()
        if len(self._replies) >= self._expected:
            self._waiter.set_result(self._replies)
        return None

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed = True
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_exception(ConnectionError("the connection was closed"))

    def close(self) -> None:
        self.closed = True
        self._transport.abort()


class Node:
    """A pool of connections. Callers set the deadline; failures are `OSError`."""

    def __init__(self, endpoint: Endpoint, login: Login, *, must_be_primary: bool = False) -> None:
        self.endpoint, self._login, self._must_be_primary = endpoint, login, must_be_primary
        self._idle: list[_Connection] = []
        self._room = asyncio.Semaphore(MAX_CONNECTIONS)
        self._closed = False

    async def call(self, *commands: Command) -> list[Any]:
        """Send commands together and return their replies. Error replies are values."""
        async with self._room:
            while self._idle and self._idle[-1].closed:
                self._idle.pop()
            connection = self._idle.pop() if self._idle else await self._connect()
            try:
                replies = await connection.send(commands)
            except BaseException:
                connection.close()  # A late reply must not be taken for the next call's.
                raise
            self._idle.append(connection)
            if self._closed:
                self.close()
            return replies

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
