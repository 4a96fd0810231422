"""Reading a request and writing an answer.

Routes take the bare request: FastAPI's own parsing buffers a body before it can be refused, and
its dependency injection costs as much as deciding a slot.
"""

import zlib
from collections.abc import Callable
from typing import TypeVar

import msgspec
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope

from bandwise import Invalid
from bandwise.inputs import MAX_SEQUENCE, quoted, require_id
from bandwise_service._errors import NotJson, TooLarge
from bandwise_service._storage.repository import parse_body

T = TypeVar("T")
Headers = dict[bytes, bytes]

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
    return await receive_json(headers_of(request.scope), request.receive)


def headers_of(scope: Scope) -> Headers:
    return dict(reversed(scope["headers"]))  # The first of a name counts.


async def receive_json(headers: Headers, receive: Receive) -> bytes:
    media_type = headers.get(b"content-type", b"")
    if media_type.partition(b";")[0].strip().lower() != b"application/json":
        raise NotJson("send the header Content-Type: application/json")
    declared = headers.get(b"content-length", b"0")
    if declared.isdigit() and int(declared) > MAX_BODY_BYTES:
        raise _too_large()
    body, more = b"", True
    while more:
        message = await receive()
        if message["type"] != "http.request":
            raise ClientDisconnect
        body, more = body + message.get("body", b""), message.get("more_body", False)
        if len(body) > MAX_BODY_BYTES:
            raise _too_large()
    coding = headers.get(b"content-encoding")
    return body if coding is None else _decompress(body, coding.strip().lower())


def _decompress(body: bytes, coding: bytes) -> bytes:
    if coding in (b"identity", b""):
        return body
    if coding not in (b"gzip", b"x-gzip", b"deflate"):
        raise NotJson("the Content-Encoding must be gzip or deflate, or absent")
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # With either kind of header.
    try:
        plain = inflater.decompress(body, MAX_BODY_BYTES + 1)
    except zlib.error:
        plain = b""
    if len(plain) > MAX_BODY_BYTES:
        raise _too_large()
    if not inflater.eof or inflater.unused_data:
        raise NotJson(f"the body is not one whole {coding.decode()} stream")
    return plain


def _too_large() -> TooLarge:
    return TooLarge("a body may hold at most 4 MiB; split the cell, or send fewer digits")


def answer(content: object, status: int = 200) -> Response:
    """Bytes are taken to be JSON already."""
    body = content if isinstance(content, bytes) else msgspec.json.encode(content)
    return Response(body, status, media_type="application/json")
