"""Stored values: MessagePack, compressed, as every byte costs the store's journal."""

import lz4.block
import msgspec
import numpy as np

_COMPRESSED = b"z"
"""No value of format 1 starts with this: each is a MessagePack array."""
_encode = msgspec.msgpack.Encoder().encode


def pack(value: object) -> bytes:
    compressed: bytes = lz4.block.compress(_encode(value))
    return _COMPRESSED + compressed


def is_format_1(stored: bytes) -> bool:
    return stored[:1] != _COMPRESSED


def unpack(stored: bytes) -> bytes:
    """The MessagePack within a value of any format."""
    plain: bytes = stored if is_format_1(stored) else lz4.block.decompress(stored[1:])
    return plain


def unpack_array(raw: bytes, kind: np.dtype | str, *shape: int) -> np.ndarray:
    return np.frombuffer(bytearray(raw), kind).reshape(shape)
