"""Calls that nobody waits for. They have their own connections, so a slot's is never taken."""

import asyncio
import threading
import time
from contextlib import suppress

from bandwise_service.client._http import Closed, Server
from bandwise_service.client._permits import DELIVERY_SECONDS
from bandwise_service.client._sockets import Sockets
from bandwise_service.client._streams import Streams
from bandwise_service.client._wire import Exchange, run, run_async


class Courier:
    def __init__(self, server: Server) -> None:
        self._http, self._threads = Sockets(server), set[threading.Thread]()

    def start(self, exchange: Exchange[None]) -> None:
        thread = threading.Thread(target=self._carry, args=[exchange], daemon=True)
        thread.start()
        self._threads.difference_update([t for t in self._threads.copy() if not t.is_alive()])
        self._threads.add(thread)

    def close(self) -> None:
        until = time.monotonic() + DELIVERY_SECONDS
        for thread in self._threads.copy():
            thread.join(until - time.monotonic())
        self._http.close()

    def _carry(self, exchange: Exchange[None]) -> None:
        with suppress(Closed):
            run(exchange, self._http.send, DELIVERY_SECONDS, self._http.dialer)


class AsyncCourier:
    def __init__(self, server: Server) -> None:
        self._http, self._tasks = Streams(server), set[asyncio.Task[None]]()

    def start(self, exchange: Exchange[None]) -> None:
        task = asyncio.get_running_loop().create_task(self._carry(exchange))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def close(self) -> None:
        loop = asyncio.get_running_loop()
        if tasks := [task for task in self._tasks if task.get_loop() is loop]:
            await asyncio.wait(tasks)
        await self._http.close()

    async def _carry(self, exchange: Exchange[None]) -> None:
        with suppress(Closed):
            await run_async(exchange, self._http.send, DELIVERY_SECONDS, self._http.dialer)
