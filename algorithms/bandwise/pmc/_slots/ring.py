"""A cell's recent slots as stored fields, which serve both retries and history.

A slot's receipt is written in up to three parts, so that no answer is written twice: `r` when
the slot opens, `a` at its allocation, and `c` when it closes. Each part is a `Receipt` that holds
only what is new. Format 1 kept whole receipts in `r`, which read the same way.
"""

import functools
from collections.abc import Iterable, Iterator

import msgspec
from msgspec.structs import replace

from bandwise._model.receipts import KEPT_RECEIPTS
from bandwise.pmc._slots.packing import pack, unpack
from bandwise.pmc._slots.state import Receipt

HISTORY_SLOTS = 100
_LIVE_AHEAD = 6
_PLACES = [(b"r%d" % n, b"a%d" % n, b"c%d" % n) for n in range(HISTORY_SLOTS + 1)]
_decode = msgspec.msgpack.Decoder(Receipt).decode

FIELDS = frozenset(name for place in _PLACES for name in place)


def names(first: int, last: int) -> list[bytes]:
    """The fields of the receipts with these numbers."""
    return [name for n in range(first, last + 1) for name in _PLACES[n % len(_PLACES)]]


@functools.cache
def _live(first: int) -> bytes:
    return b" ".join(names(first + 1 - KEPT_RECEIPTS, first + _LIVE_AHEAD - 1))


def live(newest: int) -> bytes:
    """The fields that a call needs, with the next few slots, so that the list seldom changes."""
    return _live((newest - newest % _LIVE_AHEAD) % len(_PLACES))


def changes(old: tuple[Receipt, ...], new: tuple[Receipt, ...]) -> Iterator[tuple[bytes, bytes]]:
    """The parts to write. Of the receipts in `old`, only the last can have changed."""
    last = old[-1] if old else None
    for receipt in reversed(new):
        opened, allocated, closed = _PLACES[receipt.number % len(_PLACES)]
        if last is None or receipt.number > last.number:
            yield opened, pack(receipt)
            continue
        if receipt is not last:
            calls = {name: call for name, call in receipt.calls.items() if name not in last.calls}
            part = replace(receipt, calls=calls, idle=[] if last.idle else receipt.idle)
            yield allocated if receipt.status == "open" else closed, pack(part)
        break


def receipts(parts: Iterable[tuple[bytes, bytes]]) -> list[Receipt]:
    """Put (name, value) pairs together, oldest slot first."""
    found: dict[int, Receipt] = {}
    for name, value in sorted(parts, key=lambda part: b"rac".index(part[0][0])):
        part = _decode(unpack(value))
        if name[:1] == b"r":
            found[part.number] = part
        elif (so_far := found.get(part.number)) is not None:  # Else it is from an earlier turn.
            calls = {} if part.status == "dropped" else so_far.calls | part.calls
            found[part.number] = replace(part, calls=calls, idle=so_far.idle or part.idle)
    return [found[number] for number in sorted(found)]
