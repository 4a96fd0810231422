"""Exactly-once calls: what numbered slots and numbered events have in common."""

from typing import Generic, NamedTuple, TypeVar

import msgspec

from bandwise._model.errors import Conflict, Invalid
from bandwise._model.schema import MAX_SEQUENCE

S = TypeVar("S")
A = TypeVar("A")

KEPT_RECEIPTS = 9
"""The newest slot or event, and the eight before it."""
MAX_JUMP = 2**32

_encode = msgspec.json.Encoder().encode


def encode_answer(answer: object) -> bytes:
    """JSON, in which an allocation has no `level` unless its cell has `rates`.

    Likewise, a plan has no `permits` unless its cell needs them.
    """
    # msgspec cannot leave out a dataclass's default, and no id can hold these quotes.
    return _encode(answer).replace(b',"level":null', b"").replace(b',"permits":null', b"")


class Call(msgspec.Struct, frozen=True, array_like=True):
    """The fingerprint of a request, and the JSON that answered it."""

    content: bytes
    answer: bytes


class Transition(NamedTuple, Generic[S, A]):
    """A call's result. For a retry, `state` is the very object that was passed in."""

    state: S
    answer: A
    json: bytes


def replay(
    state: S, call: Call, content: bytes, kind: type[A], what: str, last: int | None
) -> Transition[S, A]:
    """Answer a repeated call as before, or refuse it if its content has changed."""
    if call.content != content:
        raise Conflict(
            f"{what} was answered for other content; a retry must repeat its body", last=last
        )
    return Transition(state, msgspec.json.decode(call.answer, type=kind), call.answer)


def require_next(noun: str, number: int, last: int | None) -> None:
    """Refuse a slot or event number that does not move sensibly forward."""
    if not 0 <= number <= MAX_SEQUENCE:
        raise Invalid(f"must be an integer from 0 to {MAX_SEQUENCE}", field=noun)
    if last is None:
        return
    if number <= last:
        raise Conflict(
            f"{noun} {number} is over; continue after {noun} {last}", last=last, code="stale_slot"
        )
    if number - last > MAX_JUMP:
        raise Invalid(f"jumps more than 2^32 past {last}; check the agent's clock", field=noun)
