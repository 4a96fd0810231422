"""Reading a request and writing an answer.

Routes take the bare request: FastAPI's own parsing buffers a body before it can be refused, and
its dependency injection costs as much as deciding a slot.
"""

from collections.abc import Callable
from typing import TypeVar

import msgspec
from starlette.requests import Request
from starlette.responses import Response

from bandwise import Invalid
from bandwise.inputs import MAX_SEQUENCE, quoted, require_id
from bandwise_service._errors import NotJson, TooLarge
from bandwise_service._storage.repository import parse_body

T = TypeVar("T")

MAX_BODY_BYTES = 4 * 1024 * 1024


def path_id(request: Request, field: str) -> str:
    return require_id(request.path_params[field], field)


def integer(text: str, field: str, low: int = 0, high: int = MAX_SEQUENCE) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= 20 and low <= int(text) <= high):
        raise Invalid(f"must be an integer from {low} to {high}, not {quoted(text)}", field=field)
    return int(text)


async def read_body(request: Request, parse: Callable[[bytes], T]) -> T:
    return await parse_body(parse, await read_bytes(request))


async def read_bytes(request: Request) -> bytes:
    headers = request.headers
    media_type = headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type != "application/json":
        raise NotJson("send the header Content-Type: application/json")
    declared = headers.get("content-length", "0")
    size, chunks = int(declared) if declared.isdigit() else 0, []
    if size <= MAX_BODY_BYTES:
        size = 0
        async for chunk in request.stream():
            chunks.append(chunk)
            if (size := size + len(chunk)) > MAX_BODY_BYTES:
                break
    if size > MAX_BODY_BYTES:
        raise TooLarge("a body may hold at most 4 MiB; split the cell, or send fewer digits")
    return b"".join(chunks)


def answer(content: object, status: int = 200) -> Response:
    """Bytes are taken to be JSON already."""
    body = content if isinstance(content, bytes) else msgspec.json.encode(content)
    return Response(body, status, media_type="application/json")
