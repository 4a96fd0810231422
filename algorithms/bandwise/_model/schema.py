"""What every input model shares: strict scalars, bounded numbers and readable errors."""

import codecs
import hashlib
import re
from collections.abc import Iterable
from typing import Annotated, Any, Self, TypeVar

import msgspec
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from bandwise._model.errors import Invalid, quoted
from bandwise._model.mistakes import explain

T = TypeVar("T")

ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"
MAX_SEQUENCE = 2**53 - 1
_is_id = re.compile(ID_PATTERN).fullmatch


def _whole(value: object) -> object:
    """JSON has one kind of number, so 100.0 and 1e6 are integers too."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def whole_number(low: int, high: int) -> Any:
    return Field(strict=True, ge=low, le=high)


WHOLE = BeforeValidator(_whole)

# With these bounds no product or quotient in the controller can overflow.
Id = Annotated[str, Field(strict=True, pattern=ID_PATTERN)]
Flag = Annotated[bool, Field(strict=True)]
Amount = Annotated[float, Field(strict=True, ge=0, le=1e15)]
Positive = Annotated[float, Field(strict=True, ge=1e-15, le=1e15)]
Probability = Annotated[float, Field(strict=True, ge=0, le=1)]
Count = Annotated[int, whole_number(0, MAX_SEQUENCE), WHOLE]
Size = Annotated[int, whole_number(1, MAX_SEQUENCE), WHOLE]


class Schema(BaseModel):
    """An immutable input that refuses unknown fields, NaN and infinities."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def read(cls, source: bytes | str | dict[str, Any]) -> Self:
        """Validate JSON text or a dictionary; raise `Invalid`, naming the field, if it is wrong."""
        result: Self = _validate(cls.__pydantic_validator__, source)
        return result


def read_as(adapter: TypeAdapter[T], source: bytes | str | dict[str, Any]) -> T:
    """`Schema.read` for a union of models."""
    result: T = _validate(adapter, source)
    return result


def _validate(validator: Any, source: bytes | str | dict[str, Any]) -> Any:
    try:
        if isinstance(source, bytes):
            if source[:2] != b'{"':
                source = _as_utf_8(source)
            return validator.validate_json(source)
        if isinstance(source, str):
            return validator.validate_json(source.removeprefix("\ufeff"))
        return validator.validate_python(source)
    except ValidationError as error:
        raise explain(error) from None


def _as_utf_8(source: bytes) -> bytes:
    encoding = text_encoding(source[:4])
    if encoding == "utf-8-sig":
        return source.removeprefix(codecs.BOM_UTF8)
    return source.decode(encoding, "replace").encode()


def text_encoding(head: bytes) -> str:
    """From a text's first four bytes. Windows tools save UTF-16, with its mark or without."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(head) == 4 and head.count(0) == 2:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def require_id(name: str, field: str) -> str:
    """Return `name` if it is an id; else raise `Invalid` for `field`."""
    if not _is_id(name):
        raise Invalid(f"{quoted(name)} is not an id; it must match {ID_PATTERN}", field=field)
    return name


def require_unique(field: str, ids: Iterable[str]) -> None:
    seen = set()
    for name in ids:
        if name in seen:
            raise Invalid(f"{quoted(name)} appears twice; ids must be unique", field=field)
        seen.add(name)


def _given_fields(model: Schema) -> dict[str, Any]:
    return {name: value for name, value in model.__dict__.items() if value is not None}


_canonical = msgspec.msgpack.Encoder(enc_hook=_given_fields, order="sorted")


def fingerprint(content: object) -> bytes:
    """Identify a request's content. Absent fields are left out, so adding one changes nothing."""
    return hashlib.sha256(_canonical.encode(content)).digest()[:12]
