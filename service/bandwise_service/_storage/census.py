"""Finding keys. A scan cannot disagree with the records, as an index could."""

import functools
from collections import defaultdict
from collections.abc import Iterable

from redis.crc import REDIS_CLUSTER_HASH_SLOTS
from redis.exceptions import AskError, MovedError, ResponseError

from bandwise_service._storage.address import Endpoint
from bandwise_service._storage.cluster import describe_refusal, probe_keys
from bandwise_service._storage.pipeline import describe
from bandwise_service._storage.topology import Topology

ATTEMPTS = 3
Places = dict[int, tuple[Endpoint, ...]]
"""By hash slot: its owner, and while it is moving, also its next owner."""


async def scan(topology: Topology, pattern: bytes, servers: Iterable[Endpoint]) -> set[bytes]:
    """Misses a key that moves, meanwhile, to a server that has been scanned."""
    found = set()
    for server in servers:
        cursor = None
        while cursor != b"0":
            [page] = await topology.node(server).call(
                ("SCAN", cursor or 0, "MATCH", pattern, "COUNT", 1000)
            )
            if isinstance(page, ResponseError):
                raise ConnectionError(describe_refusal("SCAN", page))
            cursor, keys = page
            found.update(keys)
    return found


async def census(topology: Topology, pattern: bytes) -> set[bytes]:
    """Every key that exists throughout, even while hash slots move; or an `OSError`.

    A key that the first of two scans misses has moved by its end, so the second finds it, unless
    its slot moves on again.
    """
    primaries = await topology.primaries()
    if topology.slots is None:
        return await scan(topology, pattern, primaries)
    for _ in range(ATTEMPTS):
        found, places = set(), [await _places(topology)]
        for _ in range(2):
            servers = {server for place in places[-1].values() for server in place}
            found |= await scan(topology, pattern, sorted(servers))
            places.append(await _places(topology))
        before, between, after = places
        if all(
            after[slot] in (place, place[-1:]) or (len(place) == 1 and before[slot] == place)
            for slot, place in between.items()
        ):
            return found
    raise ConnectionError(
        "hash slots keep moving, so a record could be missed; try again when resharding is over"
    )


@functools.cache
def _key_in_each_slot() -> dict[int, bytes]:
    keys: dict[int, bytes] = {}
    for slot, key in probe_keys():
        keys[slot] = key
        if len(keys) == REDIS_CLUSTER_HASH_SLOTS:
            break
    return keys


async def _places(topology: Topology) -> Places:
    """Ask for a missing key in each slot. CLUSTER SLOTS omits a server with none yet."""
    keys, places = _key_in_each_slot(), Places()
    unsure = {slot: topology.owner(slot) for slot in keys}
    for _ in range(ATTEMPTS):
        by_server = defaultdict(list)
        for slot, server in unsure.items():
            by_server[server].append(slot)
        unsure = {}
        for server, slots in by_server.items():
            replies = await topology.node(server).call(
                *(("HGET", keys[n], "version") for n in slots)
            )
            for slot, reply in zip(slots, replies, strict=True):
                if isinstance(reply, MovedError):
                    unsure[slot] = (reply.host or server[0], reply.port)
                elif isinstance(reply, AskError):
                    places[slot] = (server, (reply.host or server[0], reply.port))
                elif isinstance(reply, ResponseError):
                    raise ConnectionError(describe(reply))
                else:
                    places[slot] = (server,)
        if not unsure:
            return places
    raise ConnectionError("the Cluster's members disagree on who holds a hash slot")
