"""Which server holds a key just now."""

import asyncio
import contextlib
from typing import Any

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from bandwise_service._storage.address import Address, Endpoint
from bandwise_service._storage.node import Command, Node, ReplyError

REFRESH_SECONDS = 0.5
ASK_SECONDS = 0.5
MAX_REDIRECTS = 5


class Topology:
    """Finds the primaries, and keeps asking, so that a failover is followed without a restart."""

    def __init__(self, address: Address) -> None:
        self._address = address
        login = address.sentinel_login if address.service else address.login
        self._guides = [Node(endpoint, login) for endpoint in address.endpoints]
        self._primaries: dict[Endpoint, Node] = {}
        self._owners: list[Node | None] = []  # One for each hash slot in a Cluster; else one.
        self._finding = asyncio.Lock()
        self._watcher: asyncio.Task[None] | None = None

    async def primaries(self) -> list[Node]:
        await self._find()
        if None in self._owners:
            raise ConnectionError("some hash slots have no primary")
        return [node for node in dict.fromkeys(self._owners) if node]

    async def call(self, key: bytes, *commands: Command) -> list[Any]:
        """Send commands to the key's primary. A redirect means that they did not run."""
        if not self._owners:
            await self._find()
        slot = key_slot(key) if len(self._owners) > 1 else 0
        node, asking = self._owners[slot], False
        for _ in range(MAX_REDIRECTS):
            if node is None:
                break
            replies = (
                (await node.call(("ASKING",), *commands))[1:]
                if asking
                else await node.call(*commands)
            )
            if not isinstance(replies[0], ReplyError):
                return replies
            kind, *where = str(replies[0]).split()
            if kind not in ("MOVED", "ASK"):
                return replies
            host, _, port = where[1].rpartition(":")
            node, asking = self._primary((host or node.endpoint[0], int(port))), kind == "ASK"
            if not asking:
                self._owners[slot] = node
        raise ConnectionError("no primary holds the key")

    async def close(self) -> None:
        if self._watcher:
            self._watcher.cancel()
            await asyncio.wait([self._watcher])
        for node in [*self._guides, *self._primaries.values()]:
            node.close()

    async def _find(self) -> None:
        async with self._finding:
            if not self._owners:
                await self._refresh()
                if self._address.service or len(self._owners) > 1:
                    self._watcher = asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(REFRESH_SECONDS)
            with contextlib.suppress(OSError):
                await self._refresh()

    async def _refresh(self) -> None:
        self._owners = await (self._ask_sentinels() if self._address.service else self._ask_nodes())
        owners = set(self._owners)
        for endpoint, node in list(self._primaries.items()):
            if node not in owners:
                self._primaries.pop(endpoint).close()

    def _primary(self, endpoint: Endpoint) -> Node:
        if endpoint not in self._primaries:
            self._primaries[endpoint] = Node(endpoint, self._address.login, must_be_primary=True)
        return self._primaries[endpoint]

    async def _ask_sentinels(self) -> list[Node | None]:
        question = ("SENTINEL", "MASTER", self._address.service)
        replies = await asyncio.gather(
            *(_ask(sentinel, question) for sentinel in self._guides), return_exceptions=True
        )
        views = [dict(zip(r[::2], r[1::2], strict=True)) for r in replies if isinstance(r, list)]
        if not views:
            raise ConnectionError(f"no Sentinel names the primary ({replies[0]})")
        # A Sentinel that was cut off still names the old primary, under an older epoch.
        newest = max(views, key=lambda view: int(view[b"config-epoch"]))
        return [self._primary((newest[b"ip"].decode(), int(newest[b"port"])))]

    async def _ask_nodes(self) -> list[Node | None]:
        failure: OSError = ConnectionError("the Cluster has no hash slots assigned")
        for _ in range(len(self._guides)):
            guide = self._guides[0]
            self._guides.append(self._guides.pop(0))  # In turn, as any one may be out of date.
            try:
                ranges = await _ask(guide, ("CLUSTER", "SLOTS"))
            except OSError as error:
                failure = error
                continue
            if not isinstance(ranges, ReplyError):
                if ranges:
                    return self._map_cluster(ranges, guide.endpoint[0])
            elif not self._owners and str(ranges).startswith(("ERR", "NOPERM")):
                return [self._primary(guide.endpoint)]  # Not a Cluster.
            else:
                failure = ConnectionError(str(ranges))
        raise failure

    def _map_cluster(self, ranges: list[Any], own_host: str) -> list[Node | None]:
        owners: list[Node | None] = [None] * REDIS_CLUSTER_HASH_SLOTS
        for first, last, *servers in ranges:
            members = [((host or b"").decode() or own_host, port) for host, port, *_ in servers]
            owners[first : last + 1] = [self._primary(members[0])] * (last - first + 1)
            known = {guide.endpoint for guide in self._guides}
            self._guides += [Node(m, self._address.login) for m in members if m not in known]
        return owners


async def _ask(node: Node, command: Command) -> Any:
    async with asyncio.timeout(ASK_SECONDS):
        return (await node.call(command))[0]
