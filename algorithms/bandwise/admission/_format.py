"""A pool's state as named byte strings; docs/storage.md describes the fields.

As with cells, any change to what is written here needs a new `version`.
"""

import hashlib
import weakref

import msgspec
import numpy as np

from bandwise._model.events import PoolTotals
from bandwise._model.receipts import Call
from bandwise.admission._pool import PoolState
from bandwise.admission._solution import KINDS, Solution, read_model

Fields = dict[bytes, bytes]

_LARGE_USERS = 2000


class _Packed(msgspec.Struct, array_like=True):
    model: str
    result: msgspec.Raw
    tables: dict[str, tuple[str, list[int], bytes]]


class _Core(msgspec.Struct, array_like=True):
    users: dict[str, int]
    available: int | None
    totals: PoolTotals
    receipts: tuple[tuple[int, Call], ...]


def _pack(solution: Solution) -> bytes:
    tables = {
        name: (t.dtype.str, list(t.shape), t.tobytes()) for name, t in solution.tables.items()
    }
    result = msgspec.Raw(msgspec.msgpack.encode(solution.result))
    return msgspec.msgpack.encode(_Packed(solution.model.model_dump_json(), result, tables))


def _unpack(packed: bytes) -> Solution:
    parts = msgspec.msgpack.decode(packed, type=_Packed)
    model = read_model(parts.model)
    tables = {
        name: np.frombuffer(raw, kind).reshape(shape)
        for name, (kind, shape, raw) in parts.tables.items()
    }
    return Solution(
        model, msgspec.msgpack.decode(parts.result, type=KINDS[model.model].result), tables
    )


class PoolFormat:
    """The policy is not a live field: a worker fetches it once, and then knows it by its hash."""

    kind = "pool"
    version = 1
    pack, unpack = staticmethod(_pack), staticmethod(_unpack)
    """A `Solution` to bytes, and back."""

    def __init__(self) -> None:
        self._solutions: weakref.WeakValueDictionary[bytes, Solution] = (
            weakref.WeakValueDictionary()
        )

    def encode(self, old: PoolState | None, new: PoolState) -> Fields:
        core = _Core(new.users, new.available, new.totals, new.receipts)
        fields = {b"state": msgspec.msgpack.encode(core)}
        if old is None or new.solution is not old.solution:
            policy = _pack(new.solution)
            digest = hashlib.sha256(policy).digest()
            self._solutions[digest] = new.solution
            fields |= {b"policy": policy, b"policy_hash": digest, b"live": b"state policy_hash"}
        return fields

    def decode(self, fields: Fields) -> PoolState | None:
        """The state; None if that takes the whole record, and only the live fields are given."""
        solution = self._solutions.get(fields[b"policy_hash"])
        if solution is None:
            if b"policy" not in fields:
                return None
            solution = self._solutions[fields[b"policy_hash"]] = _unpack(fields[b"policy"])
        core = msgspec.msgpack.decode(fields[b"state"], type=_Core)
        return PoolState(solution, core.users, core.available, core.totals, core.receipts)

    def footprint(self, state: PoolState) -> int:
        return 5000 + 150 * len(state.users) + sum(t.nbytes for t in state.solution.tables.values())

    def is_large(self, state: PoolState) -> bool:
        return len(state.users) > _LARGE_USERS
