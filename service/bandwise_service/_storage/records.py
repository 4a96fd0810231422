"""Versioned records, each one Redis hash that changes only by compare-and-swap.

A record's `version` is random and new at each commit, so one that was deleted and made again,
or rolled back by a failover, never matches a version from before. Its `live` field names the
fields that make up its current state; the others, such as history, are read on demand.
"""

import asyncio
import hashlib
from collections.abc import Awaitable, Sequence
from itertools import chain
from typing import Any, Literal, TypeVar

from redis.exceptions import NoScriptError, ResponseError

from bandwise_service._errors import StoreUnavailable
from bandwise_service._settings import Settings
from bandwise_service._storage.address import Address, parse_address
from bandwise_service._storage.census import census, scan
from bandwise_service._storage.cluster import describe_refusal
from bandwise_service._storage.pipeline import Command, describe
from bandwise_service._storage.topology import Topology
from bandwise_service._telemetry.logs import log

T = TypeVar("T")
Fields = dict[bytes, bytes]
Mode = Literal["check", "confirm", "write", "replace", "delete"]

ABSENT = b""
"""The version of a record that does not exist."""

# Lua does not roll back, so all fields go in one HSET. It gets no numbers, which it might round.
# `replace` never deletes the key: while its hash slot is moving, it could not be created again.
_SWAP = b"""
local key, mode = KEYS[1], ARGV[2]
local current = (redis.call('HGET', key, 'version') or '') == ARGV[1]
if not current or #ARGV == 2 then
  -- A replica's view may be old. Only a replica refuses this write, which changes nothing.
  local refusal = redis.pcall('HDEL', key, '')
  if type(refusal) == 'table' and refusal.err:find('READONLY') then return refusal end
end
if not current then
  local names = {'version', 'format', 'token', 'seen'}
  for name in string.gmatch(redis.call('HGET', key, 'live') or '', '%S+') do
    names[#names + 1] = name
  end
  return {names, redis.call('HMGET', key, unpack(names))}
end
if #ARGV > 2 then redis.call('HSET', key, unpack(ARGV, 3)) end
if mode == 'delete' then redis.call('DEL', key) end
if mode == 'replace' then
  local given = {}
  for n = 3, #ARGV, 2 do given[ARGV[n]] = true end
  for _, name in ipairs(redis.call('HKEYS', key)) do
    if not given[name] then redis.call('HDEL', key, name) end
  end
end
return 1
"""
_SWAP_SHA = hashlib.sha1(_SWAP, usedforsecurity=False).hexdigest()


def key_of(kind: str, name: str) -> bytes:
    return f"bandwise:{kind}:{{{name}}}".encode()


class Records:
    """Every method ends within `timeout` seconds a round trip, or raises `StoreUnavailable`."""

    def __init__(self, address: Address, timeout: float, wait_replicas: int = 0) -> None:
        self._topology, self._timeout = Topology(address, timeout), timeout
        self.wait_replicas = wait_replicas
        self._failing: str | None = None

    @classmethod
    def of(cls, settings: Settings) -> "Records":
        """For a worker: `serve` has put the store's URL among its settings."""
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
        arguments = (1, key, version, mode, *chain.from_iterable(fields.items() if fields else ()))
        wait = [("WAIT", waits, max(int(self._timeout * 500), 1))] if waits else []
        try:
            replies = await self._topology.call(key, ("EVALSHA", _SWAP_SHA, *arguments), *wait)
            if isinstance(replies[0], NoScriptError):
                replies = await self._topology.call(key, ("EVAL", _SWAP, *arguments), *wait)
        except OSError as error:
            raise self._failure(str(error)) from None
        if waits and isinstance(replies[-1], ResponseError):
            self._check(replies[:-1])
            raise self._failure(describe_refusal("WAIT", replies[-1]))
        self._check(replies)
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
        return list(await self._read(key, ("HMGET", key, *names)))

    async def whole(self, key: bytes) -> Fields:
        flat = await self._read(key, ("HGETALL", key))
        return dict(zip(flat[::2], flat[1::2], strict=True))

    async def names(self, kind: str, *, exhaustive: bool = False) -> list[str]:
        """All ids of a kind, sorted. Only an `exhaustive` list is sure while a Cluster reshards."""
        prefix, topology = key_of(kind, "")[:-1], self._topology
        if exhaustive:
            for key in await self._guarded(topology.probe_keys()):
                await self.swap(key, ABSENT, "check")  # A replica could lack some.
            keys = await self._guarded(census(topology, prefix + b"*"))
        else:
            primaries = await self._guarded(topology.primaries())
            keys = await self._guarded(scan(topology, prefix + b"*", primaries))
        return sorted(key[len(prefix) : -1].decode() for key in keys)

    async def ping(self) -> None:
        """Raise unless every primary takes a write as it would a commit. It stores nothing."""
        keys = await self._guarded(self._topology.probe_keys())
        await asyncio.gather(*(self.swap(key, ABSENT, "delete", {b"probe": b""}) for key in keys))

    async def risks(self) -> list[str]:
        """What in the servers' settings could lose a cell's state."""
        found = []
        for server in await self._guarded(self._topology.primaries()):
            [info] = await self._guarded(self._topology.node(server).call(("INFO", "all")))
            if isinstance(info, ResponseError):
                found.append(
                    f"the store's eviction and persistence were not checked: {describe(info)}"
                )
                continue
            if b"maxmemory_policy:allkeys" in info:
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

    async def _read(self, key: bytes, command: Command) -> Any:
        self._check(replies := await self._guarded(self._topology.call(key, command)))
        return replies[0]

    async def _guarded(self, call: Awaitable[T]) -> T:
        try:
            return await call
        except OSError as error:
            raise self._failure(str(error)) from None

    def _check(self, replies: list[Any]) -> None:
        for reply in replies:
            if isinstance(reply, ResponseError):
                raise self._failure(describe(reply))

    def _failure(self, cause: str) -> StoreUnavailable:
        self._topology.doubt()
        if cause != self._failing:  # One line for an outage, not one for each call in it.
            log.warning("the store is failing", extra={"cause": cause})
            self._failing = cause
        return StoreUnavailable(f"the store is unavailable ({cause}); repeat the same call")
