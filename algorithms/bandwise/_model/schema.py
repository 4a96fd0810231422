"""What every input model shares: strict scalars, bounded numbers and readable errors."""

import codecs
import hashlib
import re
from collections.abc import Iterable
from typing import Annotated, Any, Self, TypeVar

import msgspec
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from bandwise._model.errors import Invalid, quoted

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
            return validator.validate_json(source.removeprefix(codecs.BOM_UTF8))
        if isinstance(source, str):
            return validator.validate_json(source.removeprefix("\ufeff"))
        return validator.validate_python(source)
    except ValidationError as error:
        raise explain(error) from None


def explain(error: ValidationError) -> Invalid:
    """Turn pydantic's report into one sentence about the first field at fault."""
    faults = error.errors(include_url=False)
    # A misspelt field is also a missing one, and the misspelling is the better clue. Of a
    # union's complaints, the deepest is about the branch that was meant.
    first = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
    fault = max((f for f in faults if f["loc"][:1] == first["loc"][:1]), key=_depth)
    if first["type"] == "extra_forbidden":
        fault = first
    field, cause = _path(fault["loc"]), fault.get("ctx", {}).get("error")
    if isinstance(cause, Invalid):
        detail = cause.detail.removeprefix(f"{cause.field}: ")
        return Invalid(detail, field=".".join(filter(None, (field, cause.field))) or None)
    return Invalid(_cause(fault, field), field=field or None)


def _depth(fault: ErrorDetails) -> int:
    return len(fault["loc"])


def _path(location: tuple[int | str, ...]) -> str:
    path = ""
    for part in location:
        if isinstance(part, int):
            path += f"[{part}]"
        elif not part.startswith(("constrained-", "dict[", "list[", "function-", "[key]")):
            path += "." + (part if part.isprintable() and len(part) <= 64 else quoted(part))
    return path.removeprefix(".")


def _cause(fault: ErrorDetails, field: str) -> str:
    kind, limits = fault["type"], fault.get("ctx", {})
    if kind == "greater_than_equal" and field.startswith("gains."):
        return "a gain is a linear ratio and cannot be negative; send decibels as gains_db"
    if kind == "greater_than_equal":
        return f"must be at least {limits['ge']:g}"
    if kind == "less_than_equal":
        return f"must be at most {limits['le']:g}"
    if kind == "string_pattern_mismatch":
        return (
            f"{quoted(fault['input'])} is not an id: use 1 to 64 letters, digits, '.', '_' or "
            "'-', starting with a letter or digit"
        )
    if kind == "union_tag_not_found":
        return f"the field {limits['discriminator']} is required"
    if kind == "union_tag_invalid":
        return f"{limits['discriminator']} must be one of {limits['expected_tags']}"
    known = {"extra_forbidden": "unknown field; check its spelling", "missing": "is required"}
    return known.get(kind, fault["msg"][:300])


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
