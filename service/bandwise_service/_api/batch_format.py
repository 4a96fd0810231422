"""The body of `POST /v1/slots`, read so that a mistake in one call costs only that call."""

import json
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec
from pydantic import BaseModel, ConfigDict, Field, SkipValidation, ValidationError

import bandwise
from bandwise import Invalid
from bandwise.inputs import ID_PATTERN, Count, explain
from bandwise_service._api.problems import Problem
from bandwise_service._errors import TooLarge

MAX_CALLS = 256
"""About 50 ms of a worker's time, so more would not fit even a slow slot's deadline."""

CallName = Literal["step", "plan", "allocation", "outcome"]


class BatchCall(BaseModel):
    """One call of one cell. It is checked and answered as if it had been sent alone."""

    model_config = ConfigDict(extra="forbid")

    # What is skipped here is checked later, by the code that checks a single call.
    cell: Annotated[str, Field(json_schema_extra={"pattern": ID_PATTERN})]
    slot: SkipValidation[Count]
    call: CallName
    body: SkipValidation[
        bandwise.StepRequest
        | bandwise.PlanRequest
        | bandwise.AllocationRequest
        | bandwise.OutcomeRequest
    ]
    token: str | None = None


class BatchRequest(BaseModel):
    """Slot calls for any cells."""

    model_config = ConfigDict(extra="forbid")

    calls: Annotated[
        list[SkipValidation[BatchCall]], Field(json_schema_extra={"maxItems": MAX_CALLS})
    ]


@dataclass
class BatchAnswer:
    """The status and body that the call would have got alone."""

    status: int
    body: (
        bandwise.StepAnswer
        | bandwise.PlanAnswer
        | bandwise.AllocationAnswer
        | bandwise.OutcomeAnswer
        | Problem
    )


@dataclass
class BatchAnswers:
    """One answer for each call, in the same order."""

    answers: list[BatchAnswer]


class Call(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """A `BatchCall` whose body is still JSON."""

    cell: str
    slot: Any
    call: CallName
    body: msgspec.Raw
    token: str | None = None


class _Calls(msgspec.Struct, forbid_unknown_fields=True):
    calls: list[Call]


_decode = msgspec.json.Decoder(_Calls).decode


def read_calls(body: bytes) -> list[Call | Invalid]:
    """Each call, or its mistake. Raises only if the request as a whole is wrong."""
    try:
        calls = _decode(body).calls
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return _read_one_by_one(body)
    _check_count(len(calls))
    return [*calls]


def write_answers(answers: list[tuple[int, bytes]]) -> bytes:
    return b'{"answers":[%b]}' % b",".join([b'{"status":%d,"body":%b}' % each for each in answers])


def _check_count(count: int) -> None:
    if count > MAX_CALLS:
        raise TooLarge(
            f"a request may hold at most {MAX_CALLS} calls, not {count}; split it", field="calls"
        )


def _read_one_by_one(body: bytes) -> list[Call | Invalid]:
    """With Python's parser, which also reads NaN, so that only the call that has one is refused."""
    try:
        items = BatchRequest.model_validate(json.loads(body)).calls
        _check_count(len(items))
        return [_read_one(item) for item in items]
    except ValidationError as error:
        raise explain(error) from None
    except (ValueError, RecursionError) as error:
        raise Invalid(f"the body is not valid JSON: {error}") from None


def _read_one(item: object) -> Call | Invalid:
    try:
        given = BatchCall.model_validate(item)
    except ValidationError as error:
        return explain(error)
    body = msgspec.Raw(json.dumps(given.body, separators=(",", ":")).encode())
    return Call(given.cell, given.slot, given.call, body, given.token)
