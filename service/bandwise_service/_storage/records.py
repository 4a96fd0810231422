"""Versioned records, each one Redis hash that changes only by compare-and-swap.

A record's `version` is random and new at each commit, so one that was deleted and made again,
or rolled back by a failover, never matches a version from before. Its `live` field names the
fields that make up its current state; the others, such as history, are read on demand.
"""

import asyncio
import hashlib
from collections.abc import Awaitable, Sequence
from typing import Any, Literal, TypeVar

from bandwise_service._errors import StoreUnavailable
from bandwise_service._settings import Settings
from bandwise_service._storage.address import Address, parse_address
from bandwise_service._storage.node import Command, Node, ReplyError
from bandwise_service._storage.topology import Topology
from bandwise_service._telemetry.logs import log

T = TypeVar("T")
Fields = dict[bytes, bytes]
Mode = Literal["check", "confirm", "write", "replace", "delete"]

ABSENT = b""
"""The version of a record that does not exist."""

# Lua does not roll back, so all fields go in one HSET; and it never sees a number.
_SWAP = b"""
local key, mode = KEYS[1], ARGV[2]
if (redis.call('HGET', key, 'version') or '') ~= ARGV[1] then
  local names = {'version', 'format', 'token'}
  for name in string.gmatch(redis.call('HGET', key, 'live') or '', '%S+') do
    names[#names + 1] = name
  end
  return {names, redis.call('HMGET', key, unpack(names))}
end
if mode == 'delete' or mode == 'replace' then redis.call('DEL', key) end
if #ARGV > 2 then redis.call('HSET', key, unpack(ARGV, 3)) end
return 1
"""
_SWAP_SHA = hashlib.sha1(_SWAP, usedforsecurity=False).hexdigest()


def key_of(kind: str, name: str) -> bytes:
    return f"bandwise:{kind}:{{{name}}}".encode()


class Records:
    """Every method ends within `timeout` seconds a round trip, or raises `StoreUnavailable`."""

    def __init__(self, address: Address, timeout: float, wait_replicas: int = 0) -> None:
        self._topology, self._timeout = Topology(address), timeout
        self.wait_replicas = wait_replicas
        self._failing: str | None = None

    @classmethod
    def of(cls, settings: Settings) -> "Records":
        """A worker's: `serve` has put the store's URL among its settings."""
        assert settings.redis_url is not None
        address = parse_address(settings.redis_url.get_secret_value())
        return cls(address, settings.store_timeout, settings.wait_replicas)

    async def swap(
        self, key: bytes, version: bytes, mode: Mode, fields: Fields | None = None
    ) -> Fields | None:
        """Act if the record is at `version`. If not, return its live fields (none if absent).

        `check` only compares. `confirm` also makes sure that replicas have this version, which
        an earlier commit that timed out may not have achieved.
        """
        waits = self.wait_replicas if mode != "check" else 0
        if mode == "confirm" and waits and version != ABSENT:
            fields = {b"version": version}  # WAIT counts only this connection's own writes.
        arguments = (1, key, version, mode, *(x for pair in (fields or {}).items() for x in pair))
        wait = [("WAIT", waits, max(int(self._timeout * 500), 1))] if waits else []
        replies = await self._guarded(self._script(key, arguments, wait))
        if replies[0] != 1:
            names, values = replies[0]
            return {n: v for n, v in zip(names, values, strict=True) if v is not None}
        if waits and replies[1] < waits:
            raise self._failure(f"{replies[1]} of {waits} replicas confirmed the write in time")
        if self._failing and mode == "write":
            log.info("the store takes writes again")
            self._failing = None
        return None

    async def fields(self, key: bytes, names: Sequence[bytes]) -> list[bytes | None]:
        [values] = await self._guarded(self._topology.call(key, ("HMGET", key, *names)))
        return list(values)

    async def whole(self, key: bytes) -> Fields:
        [flat] = await self._guarded(self._topology.call(key, ("HGETALL", key)))
        return dict(zip(flat[::2], flat[1::2], strict=True))

    async def names(self, kind: str) -> list[str]:
        """All ids of a kind, sorted. A scan cannot disagree with the records, as an index could."""
        prefix, found = key_of(kind, "")[:-1], set()
        for node in await self._primaries():
            cursor = None
            while cursor != b"0":
                scan = ("SCAN", cursor or 0, "MATCH", prefix + b"*", "COUNT", 1000)
                [(cursor, keys)] = await self._guarded(node.call(scan))
                found.update(keys)
        return sorted(key[len(prefix) : -1].decode() for key in found)

    async def ping(self) -> None:
        """Raise unless every primary answers, and has the replicas that commits wait for."""
        for info in await self._ask_all(("PING",), ("INFO", "replication")):
            online = info.count(b"state=online")
            if online < self.wait_replicas:
                raise self._failure(f"a primary has {online} of {self.wait_replicas} replicas")

    async def risks(self) -> list[str]:
        """What in the servers' settings could lose a cell's state."""
        found = []
        for info in await self._ask_all(("INFO", "all")):
            if (
                b"maxmemory_policy:noeviction" not in info
                and b"maxmemory_policy:volatile" not in info
            ):
                found.append(
                    "the store can evict keys, which would reset collision budgets: "
                    "set maxmemory-policy to noeviction"
                )
            if b"aof_enabled:1" not in info:
                found.append(
                    "the store keeps no append-only file on disk, so a restart loses slots: "
                    "set appendonly to yes"
                )
        return list(dict.fromkeys(found))

    async def close(self) -> None:
        await self._topology.close()

    async def _primaries(self) -> list[Node]:
        nodes: list[Node] = await self._guarded(self._topology.primaries())
        return nodes

    async def _ask_all(self, *commands: Command) -> list[bytes]:
        calls = [self._guarded(node.call(*commands)) for node in await self._primaries()]
        return [replies[-1] for replies in await asyncio.gather(*calls)]

    async def _script(self, key: bytes, arguments: Command, after: Sequence[Command]) -> list[Any]:
        replies = await self._topology.call(key, ("EVALSHA", _SWAP_SHA, *arguments), *after)
        if isinstance(replies[0], ReplyError) and str(replies[0]).startswith("NOSCRIPT"):
            replies = await self._topology.call(key, ("EVAL", _SWAP, *arguments), *after)
        return replies

    async def _guarded(self, call: Awaitable[list[T]]) -> list[T]:
        try:
            async with asyncio.timeout(self._timeout):
                replies = await call
        except TimeoutError:
            raise self._failure(f"no answer within {self._timeout:g} s") from None
        except OSError as error:
            raise self._failure(error.strerror or str(error)) from None
        for reply in replies:
            if isinstance(reply, ReplyError):
                raise self._failure(str(reply)[:200])
        return replies

    def _failure(self, cause: str) -> StoreUnavailable:
        if cause != self._failing:  # One line for an outage, not one for each call in it.
            log.warning("the store is failing", extra={"cause": cause})
            self._failing = cause
        return StoreUnavailable(f"the store is unavailable ({cause}); repeat the same call")
