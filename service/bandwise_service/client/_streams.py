"""Connections for asyncio, for any number of tasks. The caller sets the deadline."""

import asyncio
import time
from contextlib import suppress
from typing import cast

from bandwise_service.client._http import (
    CONNECT_SECONDS,
    IDLE_SECONDS,
    Replies,
    Reply,
    Request,
    Server,
)


class _Connection(asyncio.Protocol):
    def __init__(self) -> None:
        self.loop, self.replies, self.since = (
            asyncio.get_running_loop(),
            Replies(),
            time.monotonic(),
        )
        self.waiter: asyncio.Future[Reply] | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        if self.waiter is None or self.waiter.done():
            return self.close()
        try:
            if reply := self.replies.feed(data):
                self.waiter.set_result(reply)
        except ConnectionError as error:
            self.waiter.set_exception(error)
        return None

    def connection_lost(self, exc: Exception | None) -> None:
        self.data_received(b"")

    def close(self) -> None:
        self.replies.reusable = False
        if not self.loop.is_closed() and not self.transport.is_closing():
            self.transport.abort()


class Streams:
    def __init__(self, server: Server) -> None:
        self._server, self._idle, self._closed = server, list[_Connection](), False
        self._connecting: set[asyncio.Task[None]] = set()
        self._callers = 0  # Those that wait for a connection.

    async def send(self, request: Request) -> Reply:
        loop = asyncio.get_running_loop()
        while (connection := self._take(loop)) is None:
            await self._more(loop)
        connection.waiter = loop.create_future()
        try:
            connection.transport.write(self._server.message(request))
            reply = await connection.waiter
        except BaseException:
            connection.close()
            raise
        if connection.replies.reusable and not self._closed:
            connection.since = time.monotonic()
            self._idle.append(connection)
        else:
            connection.close()
        return reply

    async def close(self) -> None:
        self._closed = True
        for task in self._connecting:
            task.cancel()
        while self._idle:
            self._idle.pop().close()
        await asyncio.sleep(0)  # The sockets close in the loop's next turn.

    def _take(self, loop: asyncio.AbstractEventLoop) -> _Connection | None:
        if self._closed:
            raise RuntimeError("this client has been closed")
        while self._idle:
            connection = self._idle.pop()
            fresh = connection.loop is loop and time.monotonic() - connection.since < IDLE_SECONDS
            if fresh and connection.replies.reusable and not connection.transport.is_closing():
                return connection
            connection.close()
        return None

    async def _more(self, loop: asyncio.AbstractEventLoop) -> None:
        """Wait for one more connection, taking over any attempt whose caller has given up."""
        self._connecting = {
            task for task in self._connecting if not task.done() and task.get_loop() is loop
        }
        self._callers += 1
        try:
            if len(self._connecting) < self._callers:
                self._connecting.add(task := loop.create_task(self._connect()))
                task.add_done_callback(_retrieve)
            done, _ = await asyncio.wait(self._connecting, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._callers -= 1
        if not (ended := done.pop()).cancelled():
            ended.result()

    async def _connect(self) -> None:
        server, loop = self._server, asyncio.get_running_loop()
        async with asyncio.timeout(CONNECT_SECONDS):
            _, made = await loop.create_connection(
                _Connection, server.host, server.port, ssl=server.tls
            )
        self._idle.append(made)


def _retrieve(task: "asyncio.Task[None]") -> None:
    """Or asyncio would log the failure of an attempt that nobody waits for."""
    with suppress(asyncio.CancelledError):
        task.exception()
