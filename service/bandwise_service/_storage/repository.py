"""Exactly-once changes to stored state, for cells and pools alike.

A call takes the state, applies a pure function, and commits the result if the stored version is
still the same. If it is not, the call starts again from the state that the store sent back. The
last state is cached, so the usual call takes one round trip. Nothing is answered from the cache,
not even a refusal, until the store has confirmed that the cached version is current.
"""

import asyncio
import hmac
import random
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable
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


_MISSING: _Entry[Any] = _Entry(ABSENT, b"", None, 0)


class _Purpose(NamedTuple):
    """How one kind of transaction differs from the others."""

    only_reads: bool = False  # Then it does not wait for replicas.
    marks_seen: bool = False
    large: bool = False  # It runs off the event loop, however small the stored state is.
    in_step: bool = False  # See `Repository.apply`.
    new_token: bytes | None = None


_READ = _Purpose(only_reads=True)
_CALL, _CALL_IN_STEP = _Purpose(marks_seen=True), _Purpose(marks_seen=True, in_step=True)

Change = Callable[[S | None], tuple[S | None, R]]
"""From the stored state (None if absent) to the new state (None to delete) and a result."""


def _decide(change: Change[S, R], old: S | None) -> tuple[S | None, R, float]:
    """Also the seconds that it took."""
    started = time.perf_counter()
    new, result = change(old)
    return new, result, time.perf_counter() - started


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
        return await self._transact(name, token, lambda s: (s, self._found(name, s)), _READ)

    async def read_with_age(self, name: str, token: bytes | None = None) -> tuple[S, float | None]:
        """Also the seconds since its last slot or event, if that time is known."""
        state, entry = await self.read(name, token), self._cache.get(name)
        if entry is None or not entry.seen.isdigit():
            return state, None
        return state, max(round(time.time() - int(entry.seen) / 1000, 3), 0.0)

    def apply(
        self,
        name: str,
        token: bytes | None,
        rule: Callable[[S, int, R], Transition[S, Any]],
        number: int,
        request: R,
        *,
        in_step: bool = False,
    ) -> Awaitable[tuple[S, Transition[S, Any]]]:
        """Carry out a slot's call or an event, once. Returns the state before, and the result.

        With `in_step`, the other calls that are ready get their turn between deciding and encoding.
        Each stage then runs for all of them in a row, while its code is in the CPU's caches.
        """

        def change(state: "S | None") -> "tuple[S, tuple[S, Transition[S, Any]]]":
            before = self._found(name, state)
            transition = rule(before, number, request)
            return transition.state, (before, transition)

        return self._transact(name, token, change, _CALL_IN_STEP if in_step else _CALL)

    async def change(
        self,
        name: str,
        token: bytes | None,
        change: Callable[[S], tuple[S, R]],
        *,
        large: bool = False,
    ) -> R:
        """A change that is not a slot or an event, so it does not make a silent cell look live."""
        purpose = _Purpose(large=large)
        return await self._transact(name, token, lambda s: change(self._found(name, s)), purpose)

    async def put(self, name: str, change: Callable[[S | None], S]) -> tuple[bool, S]:
        """Returns whether the record was created, and its new state."""

        def put(old: S | None) -> tuple[S, tuple[bool, S]]:
            new = change(old)
            return new, (old is None, new)

        return await self._transact(name, None, put, _Purpose(large=True))

    async def delete(self, name: str) -> None:
        await self._transact(name, None, lambda s: (None, self._found(name, s)), _Purpose())

    async def set_token(self, name: str, token: bytes) -> None:
        purpose = _Purpose(new_token=token)
        await self._transact(name, None, lambda s: (s, self._found(name, s)), purpose)

    async def authenticate(self, name: str, token: bytes) -> None:
        """Refuse a wrong token early. The call itself checks it again, against the store."""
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
        self, name: str, token: bytes | None, change: Change[S, R], purpose: _Purpose
    ) -> R:
        """Take the state, apply the change, and commit; if the state was stale, start again."""
        entry = self._cache.get(name)
        cached = entry is not None
        if entry is None:
            entry = await self._load(name, await self._swap(name, ABSENT, "check"))
        for _ in range(MAX_ATTEMPTS):
            try:
                new, fields, result = await self._propose(entry, token, change, purpose)
            except BandwiseError as refusal:
                newer = await self._check_refusal(name, entry, refusal, cached)
                if newer is None:
                    raise
            else:
                if purpose.only_reads and not cached:
                    return result
                newer = await self._commit(name, entry, new, fields, purpose)
                if newer is None:
                    return result
            metrics.STALE_CACHE.inc()
            entry, cached = await self._load(name, newer), False
        raise StoreUnavailable(f"too many calls are changing the {self.kind} {name} at once")

    async def _propose(
        self, entry: _Entry[S], token: bytes | None, change: Change[S, R], purpose: _Purpose
    ) -> tuple[S | None, Fields, R]:
        """The new state, the fields that changed, and the result. Nothing is stored yet."""
        if token is not None and not hmac.compare_digest(entry.token, token):
            raise Unauthorized("this token is not valid, or has been replaced")
        old = entry.state
        if purpose.large or (old is not None and self._layout.is_large(old)):
            return await compute(True, lambda: self._encode(entry, *_decide(change, old)))
        decided = _decide(change, old)
        if purpose.in_step:
            await asyncio.sleep(0)
        return self._encode(entry, *decided)

    def _encode(
        self, entry: _Entry[S], new: S | None, result: R, seconds_so_far: float
    ) -> tuple[S | None, Fields, R]:
        started, old = time.perf_counter(), entry.state
        if new is old or new is None:
            return new, {}, result
        if old is None or entry.outdated:
            fields = self._layout.encode(None, new) | {b"format": self._format}
        else:
            fields = self._layout.encode(old, new)
        metrics.SOLVE_SECONDS.observe(seconds_so_far + time.perf_counter() - started)
        return new, fields, result

    async def _check_refusal(
        self, name: str, entry: _Entry[S], refusal: BandwiseError, cached: bool
    ) -> Fields | None:
        """None if the refusal stands; else the newer record, on which the call may succeed."""
        if isinstance(refusal, Conflict) and self.records.wait_replicas:
            # An agent acts on a conflict, so it must not come from a primary that is cut off.
            return await self._swap(name, entry.version, "confirm")
        return await self._swap(name, entry.version, "check") if cached else None

    async def _commit(
        self, name: str, entry: _Entry[S], new: S | None, fields: Fields, purpose: _Purpose
    ) -> Fields | None:
        """None if the store was still at `entry`, and now holds `new`; else the newer record."""
        version, token, old, _, outdated, seen = entry
        if fields:
            outdated = False
            if purpose.marks_seen:
                fields[b"seen"] = seen = b"%d" % (time.time() * 1000)
        if purpose.new_token is not None:
            fields[b"token"] = token = purpose.new_token
        mode: Mode
        if fields:
            mode = "write"
            fields[b"version"] = version = _randomness.randbytes(12)
        elif new is old:
            mode = "check" if purpose.only_reads else "confirm"
        else:
            mode = "delete"
        newer = await self._swap(name, entry.version, mode, fields)
        if newer is None:
            self._remember(name, version, token, new, outdated, seen)
        return newer

    async def _swap(
        self, name: str, version: bytes, mode: Mode, fields: Fields | None = None
    ) -> Fields | None:
        started = time.perf_counter()
        try:
            return await self.records.swap(key_of(self.kind, name), version, mode, fields)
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
            return _MISSING
        entry = self._cache[name] = _Entry(
            version, token, state, self._layout.footprint(state), outdated, seen
        )
        self._room -= entry.footprint
        while self._room < 0 and len(self._cache) > 1:
            self._room += self._cache.popitem(last=False)[1].footprint
        return entry
