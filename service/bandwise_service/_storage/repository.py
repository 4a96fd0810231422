"""Exactly-once changes to stored state, for cells and pools alike.

A call is: take the state, apply a pure function, commit if the version is unchanged; else take
the state that the store sent back and go again. The last state is cached, which makes the usual
call one round trip, but nothing is answered from the cache without the store's word for it.
"""

import asyncio
import hmac
import random
import time
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from bandwise import BandwiseError, Conflict
from bandwise.pmc import Transition
from bandwise_service._errors import NotFound, StoreUnavailable, Unauthorized, Unreadable
from bandwise_service._storage.records import ABSENT, Fields, Mode, Records, key_of
from bandwise_service._telemetry import metrics

S = TypeVar("S")
R = TypeVar("R")

MAX_ATTEMPTS = 32
LARGE_BYTES = 64 * 1024
_LARGE_BODY_BYTES = 16 * 1024

_randomness = random.Random()  # Seeded by the system. A version must be unique, not secret.

# One thread: large cells wait for each other, and the event loop stays free for small ones.
_large_work = ThreadPoolExecutor(1, "large")


async def compute(large: bool, function: Callable[..., R], *arguments: Any) -> R:
    if not large:
        return function(*arguments)
    return await asyncio.get_running_loop().run_in_executor(_large_work, function, *arguments)


async def parse_body(parse: Callable[[bytes], R], body: bytes) -> R:
    return await compute(True, parse, body) if len(body) > _LARGE_BODY_BYTES else parse(body)


class Format(Protocol[S]):
    """How one kind of state is laid out in a record."""

    kind: str
    version: int

    def decode(self, fields: Fields) -> S | None:
        """None if the live fields are not enough."""

    def encode(self, old: S | None, new: S) -> Fields:
        """The fields that differ from those of `old`, with `live`."""

    def footprint(self, state: S) -> int:
        """Roughly the bytes that the state takes in memory."""

    def is_large(self, state: S) -> bool:
        """Whether a call on it would hold up the event loop."""


class _Entry(NamedTuple, Generic[S]):
    version: bytes
    token: bytes
    state: S | None
    footprint: int
    outdated: bool = False  # Stored in an older format, so the next change must write it whole.
    seen: bytes = b""  # When its last slot or event came, in milliseconds since 1970.


def decode(layout: Format[S], name: str, fields: Fields) -> S | None:
    """Read a record, refusing one that is damaged or that a newer release wrote."""
    try:
        written = int(fields[b"format"])
        if written <= layout.version:
            return layout.decode(fields)
        cause = f"is in format {written}, and this release reads up to {layout.version}; upgrade"
    except Exception as error:  # Damage can surface as any error at all.
        cause = f"is damaged ({type(error).__name__}); restore it from a backup"
    raise Unreadable(f"the stored {layout.kind} {name} {cause}")


def decode_whole(layout: Format[S], name: str, fields: Fields) -> S:
    """`decode`, given every field of the record."""
    live = {b"format", *fields.get(b"live", b"").split()}
    state = decode(layout, name, {field: fields[field] for field in live & fields.keys()})
    if state is None and (state := decode(layout, name, fields)) is None:
        raise Unreadable(f"the stored {layout.kind} {name} is incomplete")
    return state


class Repository(Generic[S]):
    """`token` is the hash of the caller's own token, or None for the admin."""

    def __init__(self, records: Records, layout: Format[S], cache_bytes: int) -> None:
        self.records, self.kind, self._layout = records, layout.kind, layout
        self._cache: OrderedDict[str, _Entry[S]] = OrderedDict()
        self._room = cache_bytes
        self._format = str(layout.version).encode()

    async def read(self, name: str, token: bytes | None = None) -> S:
        return await self._transact(name, token, lambda s: (s, self._found(name, s)), "check")

    async def read_with_age(self, name: str, token: bytes | None = None) -> tuple[S, float | None]:
        """Also the seconds since its last slot or event, if that time is known."""
        state, entry = await self.read(name, token), self._cache.get(name)
        if entry is None or not entry.seen.isdigit():
            return state, None
        return state, max(round(time.time() - int(entry.seen) / 1000, 3), 0.0)

    async def apply(
        self,
        name: str,
        token: bytes | None,
        rule: Callable[[S, int, R], Transition[S, Any]],
        number: int,
        request: R,
    ) -> tuple[S, Transition[S, Any]]:
        """Carry out a slot's call or an event, once. Returns the state before, and the result."""

        def change(state: "S | None") -> "tuple[S, tuple[S, Transition[S, Any]]]":
            before = self._found(name, state)
            transition = rule(before, number, request)
            return transition.state, (before, transition)

        return await self._transact(name, token, change, stamp=True)

    async def put(self, name: str, change: Callable[[S | None], S]) -> tuple[bool, S]:
        """Returns whether the record was created, and its new state."""

        def put(old: S | None) -> tuple[S, tuple[bool, S]]:
            new = change(old)
            return new, (old is None, new)

        return await self._transact(name, None, put, large=True)

    async def delete(self, name: str) -> None:
        await self._transact(name, None, lambda state: (None, self._found(name, state)))

    async def set_token(self, name: str, token: bytes) -> None:
        await self._transact(name, None, lambda s: (s, self._found(name, s)), new_token=token)

    async def authenticate(self, name: str, token: bytes) -> None:
        """Turn a wrong token away early. The call itself checks it again, against the store."""
        entry = self._cache.get(name)
        if entry is None or not hmac.compare_digest(entry.token, token):
            await self.read(name, token)

    def is_large(self, state: S) -> bool:
        return self._layout.is_large(state)

    def _found(self, name: str, state: S | None) -> S:
        if state is None:
            raise NotFound(f"there is no {self.kind} {name}; create it with PUT")
        return state

    async def _transact(
        self,
        name: str,
        token: bytes | None,
        change: Callable[[S | None], tuple[S | None, R]],
        unchanged: Mode = "confirm",
        *,
        new_token: bytes | None = None,
        large: bool = False,
        stamp: bool = False,
    ) -> R:
        result: R
        key, entry, fresh = key_of(self.kind, name), self._cache.get(name), False
        if entry is None:
            entry, fresh = await self._load(name, await self._swap(key, ABSENT, "check")), True
        for _ in range(MAX_ATTEMPTS):
            old = entry.state
            try:
                if token is not None and not hmac.compare_digest(entry.token, token):
                    raise Unauthorized("this token is not valid, or has been replaced")
                slow = large or (old is not None and self._layout.is_large(old))
                new, result, fields = (
                    await compute(True, self._apply, change, entry)
                    if slow
                    else self._apply(change, entry)
                )
            except BandwiseError as error:
                # An agent acts on a conflict, so it must not come from a primary that is cut off.
                binding = isinstance(error, Conflict) and self.records.wait_replicas > 0
                if fresh and not binding:
                    raise
                current = await self._swap(key, entry.version, "confirm" if binding else "check")
                if current is None:
                    raise
            else:
                outdated = entry.outdated and not fields
                if fields:
                    if old is None or entry.outdated:
                        fields[b"format"] = self._format
                    if stamp:
                        fields[b"seen"] = b"%d" % (time.time() * 1000)
                if new_token is not None:
                    fields[b"token"] = new_token
                mode: Mode = "write" if fields else unchanged if new is old else "delete"
                if fresh and mode == "check":
                    return result
                version = _randomness.randbytes(12) if fields else entry.version
                if fields:
                    fields[b"version"] = version
                current = await self._swap(key, entry.version, mode, fields)
                if current is None:
                    self._remember(
                        name,
                        version,
                        new_token or entry.token,
                        new,
                        outdated,
                        fields.get(b"seen", entry.seen),
                    )
                    return result
            metrics.STALE_CACHE.inc()
            entry, fresh = await self._load(name, current), True
        raise StoreUnavailable(f"too many calls are changing the {self.kind} {name} at once")

    def _apply(
        self, change: Callable[[S | None], tuple[S | None, R]], entry: _Entry[S]
    ) -> tuple[S | None, R, Fields]:
        started, old = time.perf_counter(), entry.state
        new, result = change(old)
        if new is old or new is None:
            return new, result, {}
        fields = self._layout.encode(None if entry.outdated else old, new)
        metrics.SOLVE_SECONDS.observe(time.perf_counter() - started)
        return new, result, fields

    async def _swap(
        self, key: bytes, version: bytes, mode: Mode, fields: Fields | None = None
    ) -> Fields | None:
        started = time.perf_counter()
        try:
            return await self.records.swap(key, version, mode, fields)
        finally:
            metrics.STORE_SECONDS.observe(time.perf_counter() - started)

    async def _load(self, name: str, fields: Fields | None) -> _Entry[S]:
        if not fields:
            return self._remember(name, ABSENT, b"", None)
        large = sum(map(len, fields.values())) > LARGE_BYTES
        state = await compute(large, decode, self._layout, name, fields)
        if state is None:
            if not (fields := await self.records.whole(key_of(self.kind, name))):
                return self._remember(name, ABSENT, b"", None)
            state = await compute(True, decode_whole, self._layout, name, fields)
        outdated = fields[b"format"] != self._format
        token, seen = fields.get(b"token", b""), fields.get(b"seen", b"")
        return self._remember(name, fields[b"version"], token, state, outdated, seen)

    def _remember(
        self,
        name: str,
        version: bytes,
        token: bytes,
        state: S | None,
        outdated: bool = False,
        seen: bytes = b"",
    ) -> _Entry[S]:
        if replaced := self._cache.pop(name, None):
            self._room += replaced.footprint
        if state is None:
            return _Entry(ABSENT, b"", None, 0)
        entry = self._cache[name] = _Entry(
            version, token, state, self._layout.footprint(state), outdated, seen
        )
        self._room -= entry.footprint
        while self._room < 0 and len(self._cache) > 1:
            self._room += self._cache.popitem(last=False)[1].footprint
        return entry
