"""Which server holds a key just now."""

import asyncio
import itertools
from contextlib import suppress
from typing import Any

from redis.crc import key_slot
from redis.exceptions import AskError, MovedError, RedisError

from bandwise_service._storage.address import Address, Endpoint
from bandwise_service._storage.cluster import SlotMap, probe_keys, slot_ranges
from bandwise_service._storage.connections import connection_options
from bandwise_service._storage.node import Node
from bandwise_service._storage.pipeline import Command
from bandwise_service._storage.sentinels import Sentinels

REFRESH_SECONDS = 0.5
DISCOVERY_SECONDS = 2.0
"""The shortest timeout for a query about the topology, which runs in the background."""
MAX_REDIRECTS = 5


class Topology:
    """Finds the primaries, and keeps asking, so that a failover is followed without a restart."""

    def __init__(self, address: Address, timeout: float) -> None:
        self._address, self._timeout = address, timeout
        self._patience, self._announced = max(timeout, DISCOVERY_SECONDS), dict[Endpoint, str]()
        self._options = connection_options(address, address.login, self._announced)
        self._nodes: dict[Endpoint, Node] = {}
        self._guides: dict[Endpoint, Node] = {}
        self._only: Endpoint | None = None
        self._sentinels: Sentinels | None = None
        self.slots: SlotMap | None = None
        self._found, self._news, self._trouble = False, asyncio.Event(), ""
        self._watcher: asyncio.Task[None] | None = None

    def node(self, endpoint: Endpoint) -> Node:
        if (node := self._nodes.get(endpoint)) is None:
            node = self._nodes[endpoint] = Node(endpoint, self._options, self._timeout)
        return node

    async def primaries(self) -> list[Endpoint]:
        await self._find()
        if self.slots and not self.slots.is_whole():
            raise ConnectionError("some hash slots have no primary")
        return self._primaries()

    async def probe_keys(self) -> list[bytes]:
        """For each primary, a key that it holds and no record has."""
        count, keys = len(await self.primaries()), dict[Endpoint, bytes]()
        for slot, key in itertools.islice(probe_keys(), 2000):
            keys.setdefault(self.owner(slot), key)
            if len(keys) == count:
                break
        return list(keys.values())

    def owner(self, slot: int) -> Endpoint:
        if self.slots:
            return self.slots.owner(slot)
        endpoint = self._sentinels.primary if self._sentinels else self._only
        assert endpoint is not None
        return endpoint

    async def call(self, key: bytes, *commands: Command) -> list[Any]:
        """Send commands to the key's primary. A redirect means that they did not run."""
        if not self._found:
            await self._find()
        endpoint, asking = self.owner(key_slot(key) if self.slots else 0), False
        for _ in range(MAX_REDIRECTS):
            if asking:
                allowed, *replies = await self.node(endpoint).call(("ASKING",), *commands)
                if isinstance(allowed, RedisError):
                    return [allowed]
            else:
                replies = await self.node(endpoint).call(*commands)
            if not (isinstance(redirect := replies[0], AskError) and self.slots):
                return replies
            redirect.host = redirect.host or endpoint[0]
            endpoint, asking = (redirect.host, redirect.port), not isinstance(redirect, MovedError)
            if not asking:
                await self.slots.moved(redirect)
        raise ConnectionError("no primary holds the key")

    def doubt(self) -> None:
        if self._sentinels:
            self._sentinels.doubt()

    async def close(self) -> None:
        while self._watcher and not self._watcher.done():
            self._watcher.cancel()  # redis-py's discovery can swallow one.
            await asyncio.wait([self._watcher], timeout=0.1)
        for node in [*self._guides.values(), *self._nodes.values()]:
            await node.close()
        if self.slots:
            with suppress(RedisError, OSError):
                await self.slots.close()

    def _primaries(self) -> list[Endpoint]:
        return self.slots.primaries() if self.slots else [self.owner(0)]

    async def _find(self) -> None:
        if self._found:
            return
        if self._watcher is None or self._watcher.done():
            self._news.clear()
            watch = self._watch_sentinels if self._address.service else self._watch_servers
            self._watcher = asyncio.create_task(watch())
        with suppress(TimeoutError):
            async with asyncio.timeout(self._timeout):
                await self._news.wait()
        if not self._found:
            raise ConnectionError(self._trouble or f"no answer within {self._timeout:g} s")

    def _tell(self, trouble: str | None) -> None:
        self._found, self._trouble = trouble is None, trouble or ""
        self._news.set()
        self._news = asyncio.Event()

    def _guide(self, endpoint: Endpoint, options: dict[str, Any]) -> Node:
        if endpoint not in self._guides:
            self._guides[endpoint] = Node(endpoint, options, self._patience)
        return self._guides[endpoint]

    async def _watch_sentinels(self) -> None:
        address = self._address
        options = connection_options(address, address.sentinel_login, {})
        guides = [self._guide(endpoint, options) for endpoint in dict.fromkeys(address.endpoints)]
        self._sentinels = Sentinels(guides, address.service, min(self._timeout / 4, 0.25))
        async with asyncio.TaskGroup() as group:
            group.create_task(self._sentinels.watch(self._tell))
            while True:
                await asyncio.sleep(REFRESH_SECONDS)
                await self._drop_former_primaries()

    async def _watch_servers(self) -> None:
        """Ends at once unless the servers are a Cluster; the next call starts it again."""
        trouble = None
        for endpoint in self._address.endpoints:
            try:
                await self._ask(endpoint)
                trouble = None
                break
            except OSError as error:
                trouble = str(error)
        self._tell(trouble)
        for turn in itertools.count() if self.slots and self._found else ():
            await asyncio.sleep(REFRESH_SECONDS)
            assert self.slots is not None
            # In turn, as any one may be out of date.
            members = list(dict.fromkeys([*self._address.endpoints, *self.slots.members()]))
            with suppress(OSError):
                await self._ask(members[turn % len(members)])
            await self._drop_former_primaries()

    async def _ask(self, endpoint: Endpoint) -> None:
        ranges = await slot_ranges(self._guide(endpoint, self._options))
        if ranges is None:
            self._only = endpoint
            return await self._guides.pop(endpoint).close()
        if self.slots is None:
            self.slots = SlotMap([endpoint], self._options, self._patience, self._announced)
        return await self.slots.check(ranges, endpoint)

    async def _drop_former_primaries(self) -> None:
        for endpoint in self._nodes.keys() - self._primaries() if self._found else ():
            if not self._nodes[endpoint].busy:
                await self._nodes.pop(endpoint).close()
