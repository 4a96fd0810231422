"""Calls to one server, over redis-py's connection pool.

The calls made in one turn of the event loop go as one pipeline, so they share the cost of the
pool, of the socket and of the server's fsync.
"""

import asyncio
from typing import Any

import hiredis
from redis.asyncio import BlockingConnectionPool, UnixDomainSocketConnection
from redis.asyncio.connection import AbstractConnection
from redis.exceptions import RedisError, ResponseError

from bandwise_service._storage.address import Endpoint, Options

Command = tuple[bytes | str | int, ...]
Batch = list[tuple[tuple[Command, ...], "asyncio.Future[list[Any]]"]]

MAX_CONNECTIONS = 128
HANDSHAKE_SECONDS = 5.0
"""Past its callers' deadline, to connect: on a slow link, the next call needs that."""


def describe(error: Exception) -> str:
    """With the server's code, such as NOPERM, which redis-py takes off the message."""
    code, text = getattr(error, "status_code", None) or "", str(error)
    # What follows would quote the command, which could be AUTH.
    text = text.partition(", with args beginning with")[0]
    return (text if text.startswith(code) else f"{code} {text}")[:200] or type(error).__name__


class Node:
    """Failures are `OSError`, and come within `timeout` seconds. Error replies are values."""

    def __init__(self, endpoint: Endpoint, options: Options, timeout: float) -> None:
        self.endpoint, self._timeout = endpoint, timeout
        where: Options = {"host": endpoint[0], "port": endpoint[1]}
        if not endpoint[1]:
            where = {"path": endpoint[0], "connection_class": UnixDomainSocketConnection}
        self._pool = BlockingConnectionPool(MAX_CONNECTIONS, None, **options | where)
        self._boarding: Batch | None = None
        self._under_way: set[asyncio.Task[None]] = set()

    @property
    def busy(self) -> bool:
        return bool(self._under_way)

    def call(self, *commands: Command) -> "asyncio.Future[list[Any]]":
        """Send commands together, on one connection, and get their replies."""
        loop = asyncio.get_running_loop()
        replies: asyncio.Future[list[Any]] = loop.create_future()
        # WAIT holds up whatever follows it.
        shared, batch = commands[-1][0] != "WAIT", self._boarding
        if batch is None or not shared:
            batch = []
            self._under_way.add(loop.create_task(self._send(batch)))
            self._boarding = batch if shared else self._boarding
        batch.append((commands, replies))
        return replies

    async def close(self) -> None:
        for task in self._under_way:
            task.cancel()
        await asyncio.gather(*self._under_way, return_exceptions=True)
        for connection in self._pool._available_connections:
            await connection.disconnect(nowait=True)  # A frozen server would never answer.

    async def _send(self, batch: Batch) -> None:
        if self._boarding is batch:
            self._boarding = None
        loop, task, connection = asyncio.get_running_loop(), asyncio.current_task(), None
        assert task is not None

        def expire() -> None:
            _fail(batch, TimeoutError(f"no answer within {self._timeout:g} s"))
            loop.call_later(0 if connection else HANDSHAKE_SECONDS, task.cancel)

        deadline = loop.call_later(self._timeout, expire)
        try:
            connection = await self._pool.get_connection()  # type: ignore[no-untyped-call]
            try:
                await self._exchange(connection, [call for call in batch if not call[1].done()])
            finally:
                await self._pool.release(connection)
        except (RedisError, OSError) as error:
            _fail(batch, ConnectionError(describe(error)))
        except BaseException:
            _fail(batch, ConnectionError("the connection was closed"))
            raise
        finally:
            deadline.cancel()
            self._under_way.discard(task)

    async def _exchange(self, connection: AbstractConnection, batch: Batch) -> None:
        packed = [hiredis.pack_command(command) for commands, _ in batch for command in commands]
        if packed:
            await connection.send_packed_command(b"".join(packed), check_health=False)
        demoted = False
        for commands, caller in batch:
            replies = []
            for _ in commands:
                try:
                    replies.append(await connection.read_response())
                except ResponseError as error:
                    replies.append(error.with_traceback(None))
                    demoted |= "READONLY" in describe(error)
            if not caller.done():
                caller.set_result(replies)
        if demoted:  # The same address may by now lead to the new primary. redis-py would stay.
            await connection.disconnect(nowait=True)
            await self._pool.disconnect(inuse_connections=False)


def _fail(batch: Batch, error: OSError) -> None:
    for _, caller in batch:
        if not caller.done():
            caller.set_exception(error)
