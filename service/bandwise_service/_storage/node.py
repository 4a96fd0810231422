"""Calls to one server."""

import asyncio
from typing import Any

from redis.asyncio import UnixDomainSocketConnection
from redis.asyncio.connection import AbstractConnection

from bandwise_service._storage.address import Endpoint, Options
from bandwise_service._storage.pipeline import Command, Pipeline


class Node:
    """Failures are `OSError`, and come within `timeout` seconds. Error replies are values."""

    def __init__(self, endpoint: Endpoint, options: Options, timeout: float) -> None:
        self.endpoint, self._timeout = endpoint, timeout
        where: Options = {"host": endpoint[0], "port": endpoint[1]}
        if not endpoint[1]:
            where = {"path": endpoint[0], "connection_class": UnixDomainSocketConnection}
        self._options = options | where
        self._connection_class: type[AbstractConnection] = self._options.pop("connection_class")
        self._pipelines: dict[Command | None, Pipeline] = {}

    @property
    def busy(self) -> bool:
        return any(pipeline.busy for pipeline in self._pipelines.values())

    def call(self, *commands: Command) -> "asyncio.Future[list[Any]]":
        """Send commands together, on one connection, and get their replies.

        A final WAIT covers every earlier write on its connection, so calls that are sent together
        share one. It also holds up whatever follows, so such calls have connections of their own.
        """
        wait = commands[-1] if commands[-1][0] == "WAIT" else None
        if (pipeline := self._pipelines.get(wait)) is None:
            pipeline = Pipeline(self._connection, self._timeout, self._reconnect, wait)
            self._pipelines[wait] = pipeline
        return pipeline.call(commands[:-1] if wait else commands)

    async def close(self) -> None:
        for pipeline in list(self._pipelines.values()):
            await pipeline.close()

    def _connection(self) -> AbstractConnection:
        return self._connection_class(**self._options)

    def _reconnect(self) -> None:
        """The server is now a replica, and the same address may lead to the new primary."""
        for pipeline in self._pipelines.values():
            pipeline.drop_idle()
