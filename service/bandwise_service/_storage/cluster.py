"""A Cluster's hash slots, as redis-py maps them.

Commands do not go through `RedisCluster`, which would send WAIT on another connection than the
write that it is to wait for.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from redis.asyncio.cluster import ClusterNode, NodesManager
from redis.cluster import PRIMARY
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot
from redis.exceptions import (
    AskError,
    ClusterCrossSlotError,
    NoPermissionError,
    RedisClusterException,
    ResponseError,
)

from bandwise_service._storage.address import Endpoint, Options
from bandwise_service._storage.node import Node
from bandwise_service._storage.pipeline import describe

_NO_PROXIES = (
    "sharding proxies such as twemproxy and Envoy are not supported, so give the address of a "
    "server, of Sentinels or of a Cluster"
)


def probe_keys() -> Iterator[tuple[int, bytes]]:
    """Keys that no record has, without end, each with its hash slot."""
    for n in itertools.count():
        yield key_slot(key := b"bandwise:probe:{%d}" % n), key


def describe_refusal(command: str, error: ResponseError) -> str:
    """A server knows every command that Bandwise sends, but a sharding proxy does not."""
    cause = describe(error)
    unknown = any(word in cause.lower() for word in ("unknown command", "unsupported", "not supp"))
    return f"{command} is needed: {cause}; {_NO_PROXIES}" if unknown else cause


async def slot_ranges(node: Node) -> list[Any] | None:
    """The server's view of its Cluster; None if it is in none."""
    ranges = await _ask_for_slots(node)
    if not isinstance(ranges, ResponseError):
        return list(ranges)
    # redis-py takes any refusal to mean that there is no Cluster. Only a Cluster refuses this.
    if isinstance(ranges, NoPermissionError) or "unknown" in str(ranges).lower():
        keys = (key for _, key in itertools.islice(probe_keys(), 2))
        if isinstance((await node.call(("EVAL", "return 1", 2, *keys)))[0], ClusterCrossSlotError):
            raise ConnectionError(
                f"this is a Cluster, so CLUSTER SLOTS is needed: {describe(ranges)}"
            )
    elif not describe(ranges).startswith("ERR"):
        raise ConnectionError(describe_refusal("CLUSTER SLOTS", ranges))
    return None


async def _ask_for_slots(node: Node) -> Any:
    """twemproxy hangs up on a command that has no key, and gives no reason."""
    with suppress(ConnectionError):
        return (await node.call(("CLUSTER", "SLOTS")))[0]
    await node.call(("HGET", next(probe_keys())[1], "version"))  # Raises if it is simply down.
    try:
        return (await node.call(("CLUSTER", "SLOTS")))[0]
    except ConnectionError:
        raise ConnectionError(
            f"it serves keys, but hangs up on CLUSTER SLOTS; {_NO_PROXIES}"
        ) from None


class SlotMap:
    def __init__(
        self,
        seeds: list[Endpoint],
        options: Options,
        timeout: float,
        announced: dict[Endpoint, str],
    ) -> None:
        options = options | {"socket_timeout": timeout, "socket_connect_timeout": timeout}
        nodes = [ClusterNode(host, port, **options) for host, port in seeds]
        self._manager = NodesManager(nodes, False, options, dynamic_startup_nodes=False)
        self._announced = announced

    def owner(self, slot: int) -> Endpoint:
        try:
            return _endpoint(self._manager.get_node_from_slot(slot))
        except RedisClusterException:
            raise ConnectionError(f"no primary holds hash slot {slot}") from None

    def primaries(self) -> list[Endpoint]:
        return [_endpoint(node) for node in self._manager.get_nodes_by_server_type(PRIMARY)]

    def members(self) -> list[Endpoint]:
        return [_endpoint(node) for node in self._manager.nodes_cache.values()]

    async def moved(self, redirect: AskError) -> None:
        await self._manager.move_slot(redirect)

    async def check(self, ranges: list[Any], guide: Endpoint) -> None:
        """Map the slots anew if one member's `ranges` differ, as mapping takes milliseconds."""
        if not ranges:
            raise ConnectionError("the Cluster has no hash slots assigned")
        slots, owners, current = self._manager.slots_cache, set(), True
        for first, last, *servers in ranges:
            members = [((host or b"").decode() or guide[0], port) for host, port, *_ in servers]
            for member, server in zip(members, servers, strict=True):
                if len(server) > 3 and b"hostname" in server[3]:
                    self._announced[member] = server[3][server[3].index(b"hostname") + 1].decode()
            owners.add(members[0])
            current &= all(n in slots and self.owner(n) == members[0] for n in (first, last))
        if not (current and owners == set(self.primaries())):
            try:
                await self._manager.initialize([guide])
            except RedisClusterException as error:
                raise ConnectionError(describe(error)) from None

    def is_whole(self) -> bool:
        return len(self._manager.slots_cache) == REDIS_CLUSTER_HASH_SLOTS

    async def close(self) -> None:
        await self._manager.aclose()
        await self._manager.aclose("startup_nodes")


def _endpoint(node: ClusterNode) -> Endpoint:
    return node.host, int(node.port)
