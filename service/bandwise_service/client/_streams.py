"""Connections for asyncio, for any number of tasks. The caller sets the deadline."""

import asyncio
import os
import time
from contextlib import suppress
from typing import Any, cast

from bandwise_service.client._dialing import CONNECT_SECONDS, Address, Dialer, Race, new_socket
from bandwise_service.client._http import IDLE_SECONDS, Closed, Replies, Reply, Request, Server

_inherited: list[object] = []
"""A parent's connections. To close one, even by collecting it, could take it out of the parent's
event loop, as the two processes share the kernel's side of that."""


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
        self._process, self.dialer = os.getpid(), Dialer(server.host, server.port)

    async def send(self, request: Request) -> Reply:
        loop = asyncio.get_running_loop()
        while (connection := self._take(loop)) is None:
            await self._more(loop)
        connection.waiter = loop.create_future()
        try:
            message, connection.replies.expected = self._server.message(request)
            connection.transport.write(message)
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
        self._leave_the_parents()
        for task in self._connecting:
            task.cancel()
        while self._idle:
            self._idle.pop().close()
        await asyncio.sleep(0)  # The sockets close in the loop's next turn.

    def _leave_the_parents(self) -> None:
        if self._process != os.getpid():
            _inherited.extend([self._idle, self._connecting])
            self._process, self._idle, self._connecting, self._callers = os.getpid(), [], set(), 0

    def _take(self, loop: asyncio.AbstractEventLoop) -> _Connection | None:
        self._leave_the_parents()
        if self._closed:
            raise Closed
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
        try:
            if not (lookup := self.dialer.look_up()).done():
                (looking := asyncio.wrap_future(lookup)).add_done_callback(_retrieve)
                await asyncio.wait([looking], timeout=self.dialer.patience)
            made = await self._run(self.dialer.race(lookup))
        except OSError as error:
            raise self.dialer.failed(error) from error
        self._idle.append(made)

    async def _run(self, race: Race["asyncio.Task[_Connection]"]) -> _Connection:
        give_up = time.monotonic() + CONNECT_SECONDS
        try:
            while time.monotonic() < give_up:
                if address := race.due():
                    attempt = asyncio.create_task(self._attempt(race, address))
                    if outdated := race.enter(attempt, address):
                        _discard(outdated)
                if not race.entrants:
                    await asyncio.sleep(race.pause())
                    continue
                done, _ = await asyncio.wait(
                    race.entrants, timeout=race.pause(), return_when=asyncio.FIRST_COMPLETED
                )
                for attempt in done:
                    if isinstance(error := attempt.exception(), OSError):
                        race.lose(attempt, race.entrants[attempt], error)
                    else:
                        race.win(attempt)
                        return attempt.result()
            raise TimeoutError(f"no connection within {CONNECT_SECONDS:g} s")
        finally:
            for attempt in race.entrants:
                _discard(attempt)

    async def _attempt(self, race: Race[Any], address: Address) -> _Connection:
        server, loop, channel = self._server, asyncio.get_running_loop(), new_socket(address)
        try:
            await loop.sock_connect(channel, address.place)
        except BaseException:
            channel.close()
            raise
        race.shake_hands(me := asyncio.current_task(), me)
        name = server.host if server.tls else None
        _, made = await loop.create_connection(
            _Connection, sock=channel, ssl=server.tls, server_hostname=name
        )
        return made


def _discard(attempt: "asyncio.Task[_Connection]") -> None:
    def close(_: object) -> None:
        if not attempt.cancelled() and attempt.exception() is None:
            attempt.result().close()

    attempt.cancel()
    attempt.add_done_callback(close)


def _retrieve(task: "asyncio.Future[Any]") -> None:
    """Or asyncio would log the failure of an attempt that nobody waits for."""
    with suppress(asyncio.CancelledError):
        task.exception()
