"""A keep-alive HTTP connection light enough that the generator is not what gets measured."""

import asyncio
from typing import cast
from urllib.parse import urlsplit

import httptools

from bandwise_service.client._wire import Reply, Request


class _Protocol(asyncio.Protocol):
    def __init__(self) -> None:
        self._parser = httptools.HttpResponseParser(self)
        self.waiter: asyncio.Future[Reply] | None = None
        self._body = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        try:
            self._parser.feed_data(data)
        except httptools.HttpParserError:
            self.transport.abort()

    def on_body(self, chunk: bytes) -> None:
        self._body += chunk

    def on_message_complete(self) -> None:
        body, self._body = self._body, b""
        if self.waiter and not self.waiter.done():
            self.waiter.set_result(Reply(self._parser.get_status_code(), body))

    def connection_lost(self, exc: Exception | None) -> None:
        if self.waiter and not self.waiter.done():
            self.waiter.set_exception(ConnectionError("the connection was closed"))


class Connection:
    """Sends one request at a time, and reconnects when it must."""

    def __init__(self, url: str, token: str | None) -> None:
        self._url = parts = urlsplit(url)
        self._headers = f"host: {parts.netloc}\r\ncontent-type: application/json\r\n"
        if token:
            self._headers += f"authorization: Bearer {token}\r\n"
        self._protocol: _Protocol | None = None

    async def send(self, request: Request) -> Reply:
        loop, url, body = asyncio.get_running_loop(), self._url, request.body or b""
        if self._protocol is None or self._protocol.transport.is_closing():
            tls = url.scheme == "https"
            _, self._protocol = await loop.create_connection(
                _Protocol, url.hostname or "", url.port or (443 if tls else 80), ssl=tls or None
            )
        line = f"{request.method} {url.path.rstrip('/')}{request.path} HTTP/1.1\r\n"
        self._protocol.waiter = loop.create_future()
        self._protocol.transport.write(
            f"{line}{self._headers}content-length: {len(body)}\r\n\r\n".encode() + body
        )
        try:
            return await self._protocol.waiter
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._protocol:
            self._protocol.transport.abort()
