"""HTTP/1.1 messages, for both transports. httptools parses the replies.

A general client, such as httpx, spends more CPU on a call than the service does.
"""

import base64
import ssl
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

import httptools

from bandwise import Invalid

IDLE_SECONDS = 60.0
"""Less than the service keeps an idle connection open."""
CONNECT_SECONDS = 5.0
"""A connection is made beside the calls, as a handshake can take longer than a slot's deadline."""


class Request(NamedTuple):
    method: str
    path: str
    body: bytes | None = None


class Reply(NamedTuple):
    status: int
    body: bytes


class Server:
    """Where the service is. A proxy from the environment has no place inside a slot."""

    def __init__(self, url: str, token: str | None, tls: ssl.SSLContext | None) -> None:
        if not url.startswith(("http://", "https://")):
            raise Invalid("must start with http:// or https://", field="url")
        try:
            parts = urlsplit(url)
            self.port = parts.port or (443 if parts.scheme == "https" else 80)
            self.host = (parts.hostname or "").encode("idna").decode()
        except ValueError as error:
            raise Invalid(f"has a bad host or port: {error}", field="url") from None
        if not self.host:
            raise Invalid("must name a host", field="url")
        if token and not token.isprintable():
            raise Invalid("has a line break or another control character", field="token")
        self.tls = (tls or _trusting_context()) if parts.scheme == "https" else None
        host = f"[{self.host}]" if ":" in self.host else self.host
        headers = [
            f"host: {host}{f':{parts.port}' if parts.port else ''}",
            "content-type: application/json",
        ]
        if parts.username:  # For a proxy in front of the service.
            login = unquote(f"{parts.username}:{parts.password or ''}").encode()
            headers.append(f"authorization: Basic {base64.b64encode(login).decode()}")
        elif token:
            headers.append(f"authorization: Bearer {token}")
        self._prefix, self._headers = quote(parts.path.rstrip("/"), "/%"), "\r\n".join(headers)

    def message(self, request: Request) -> bytes:
        method, path, body = request.method, request.path, request.body or b""
        head = f"{method} {self._prefix}{path} HTTP/1.1\r\n{self._headers}\r\n"
        return f"{head}content-length: {len(body)}\r\n\r\n".encode() + body


def _trusting_context() -> ssl.SSLContext:
    import certifi

    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())  # Python has no roots of its own on macOS.
    return context


class Replies:
    """Parses what one connection receives."""

    def __init__(self) -> None:
        self._parser = httptools.HttpResponseParser(self)
        self._body: list[bytes] = []
        self._reply: Reply | None = None
        self._framed = self._in_body = False
        self.reusable = True

    def feed(self, data: bytes) -> Reply | None:
        """Returns the reply once it is whole. Empty `data` is the end of the connection."""
        if not data:
            if not self._in_body or self._framed:
                raise ConnectionError("the connection was closed")
            self.reusable = False
            return Reply(self._parser.get_status_code(), b"".join(self._body))
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            raise ConnectionError("the answer is not HTTP") from None
        reply, self._reply = self._reply, None
        return reply

    def on_header(self, name: bytes, _: bytes) -> None:
        self._framed |= name.lower() in (b"content-length", b"transfer-encoding")

    def on_body(self, chunk: bytes) -> None:
        self._in_body = True
        self._body.append(chunk)

    def on_message_complete(self) -> None:
        if (status := self._parser.get_status_code()) >= 200:
            # After a second reply to one request, the connection is out of step.
            self.reusable &= self._reply is None and self._parser.should_keep_alive()
            self._reply = self._reply or Reply(status, b"".join(self._body))
        self._body, self._framed, self._in_body = [], False, False
