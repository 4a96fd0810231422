"""A loopback network that cuts, drops, duplicates, delays and reorders HTTP calls."""

import asyncio
import json
import re
from collections import Counter
from contextlib import suppress

from bandwise_service.client._http import Request, Server
from bandwise_service.client._streams import Streams

MISHAPS = ("cut after commit", "dropped", "duplicated", "delayed")
CHANCE = 0.04


class Proxy:
    """Sends each call to an instance picked at random, so that no cell sticks to a worker."""

    def __init__(self, urls, random, longest_delay):
        self.counts, self.server_errors = Counter(), []
        self._instances = [Streams(Server(url, None, None)) for url in urls]
        self._random, self._longest_delay = random, longest_delay
        self._tasks = set()

    async def start(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        return f"http://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"

    async def stop(self):
        """Returns once every call that is still under way has ended."""
        self._server.close()
        while self._tasks:
            await asyncio.wait(set(self._tasks))
        for instance in self._instances:
            await instance.close()

    async def _serve(self, reader, writer):
        # Cancelled when a run fails, and asyncio's log of that would bury the cause.
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            while True:
                head = (await reader.readuntil(b"\r\n\r\n")).decode()
                length = re.search(r"content-length: (\d+)", head, re.IGNORECASE)
                body = await reader.readexactly(int(length[1]) if length else 0)
                wait = re.search(r"bandwise-wait: (\d+)", head)
                request = Request(*head.split()[:2], body, wait_ms=wait and int(wait[1]))
                reply = await self._carry(request)
                if reply is None:
                    break
                writer.write(
                    b"HTTP/1.1 %d .\r\ncontent-length: %d\r\n\r\n%b"
                    % (reply.status, len(reply.body), reply.body)
                )
        writer.close()

    async def _carry(self, request):
        mishap = self._random.choice(MISHAPS) if self._random.random() < CHANCE else None
        delay = self._random.random() ** 3 * self._longest_delay
        if mishap:
            self.counts[mishap] += 1
        if mishap == "dropped":
            return None
        if mishap == "duplicated":
            self._send_later(request, delay)
        reply = await self._send_later(request, delay if mishap == "delayed" else 0)
        return None if mishap == "cut after commit" else reply

    def _send_later(self, request, delay):
        task = asyncio.create_task(self._send(request, delay))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _send(self, request, delay):
        await asyncio.sleep(delay)
        instance = self._random.choice(self._instances)
        instance._idle.reverse()  # Or one connection, and so one worker, would take most calls.
        try:
            async with asyncio.timeout(60):
                reply = await instance.send(request)
        except OSError:
            return None
        if reply.status >= 500 and reply.status != 503:
            self.server_errors.append(reply)
        elif request.path == "/v1/slots" and reply.status == 200:
            answers = json.loads(reply.body)["answers"]
            self.server_errors += [each for each in answers if each["status"] == 500]
        return reply
