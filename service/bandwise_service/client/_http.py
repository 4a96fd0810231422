"""HTTP/1.1 messages, for both transports. httptools parses the replies.

A general client, such as httpx, spends more CPU on a call than the service does.
"""

import base64
import itertools
import os
import secrets
import ssl
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

import httptools

from bandwise import Invalid, __version__

IDLE_SECONDS = 60.0
"""Less than the service keeps an idle connection open."""
ECHO = "bandwise-call"
"""The header that names each request. The service repeats it in the answer."""
_ECHO = ECHO.encode()


class Request(NamedTuple):
    method: str
    path: str
    body: bytes | None = None
    token: str | None = None  # In place of the client's.
    wait_ms: int | None = None  # For a group's calls: when to give up on those unfinished.


class Reply(NamedTuple):
    status: int
    body: bytes
    retry_after: int = 0
    repeated: bool = False  # An earlier attempt went unanswered, and may have been applied.


class Closed(RuntimeError):
    def __init__(self) -> None:
        super().__init__("this client has been closed")


def require_token(token: str | None) -> str | None:
    if token and not token.isprintable():
        raise Invalid("has a line break or another control character", field="token")
    return token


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
        self._token, self._login = require_token(token), ""
        self.tls = (tls or _trusting_context()) if parts.scheme == "https" else None
        host = f"[{self.host}]" if ":" in self.host else self.host
        headers = [
            f"host: {host}{f':{parts.port}' if parts.port else ''}",
            f"user-agent: bandwise/{__version__}",
            "content-type: application/json",
        ]
        if parts.username:  # For a proxy in front of the service.
            login = unquote(f"{parts.username}:{parts.password or ''}").encode()
            self._login = f"authorization: Basic {base64.b64encode(login).decode()}\r\n"
        self._prefix, self._headers = quote(parts.path.rstrip("/"), "/%"), "\r\n".join(headers)
        self._name, self._count = secrets.token_hex(8), itertools.count()

    def message(self, request: Request) -> tuple[bytes, bytes]:
        """The bytes to send, and the echo that their answer must carry."""
        body, token = request.body or b"", request.token or self._token
        login = self._login or (f"authorization: Bearer {token}\r\n" if token else "")
        wait = f"bandwise-wait: {request.wait_ms}\r\n" if request.wait_ms else ""
        # With the process's id, as a fork copies the name and the count.
        call = f"{self._name}-{os.getpid()}-{next(self._count)}"
        head = (
            f"{request.method} {self._prefix}{request.path} HTTP/1.1\r\n{self._headers}\r\n"
            f"{login}{wait}{ECHO}: {call}\r\ncontent-length: {len(body)}\r\n\r\n"
        )
        return head.encode() + body, call.encode()


def _trusting_context() -> ssl.SSLContext:
    import certifi

    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())  # Python has no roots of its own on macOS.
    return context


class Replies:
    """Parses what one connection receives. Set `expected` before each request."""

    def __init__(self) -> None:
        self._parser = httptools.HttpResponseParser(self)
        self._reply: Reply | None = None
        self._echo: bytes | None = None
        self.expected, self.reusable = b"", True
        self.on_message_begin()

    def feed(self, data: bytes) -> Reply | None:
        """Returns the reply once it is whole. Empty `data` is the end of the connection."""
        if data:
            try:
                self._parser.feed_data(data)
            except (httptools.HttpParserError, httptools.HttpParserUpgrade):
                raise ConnectionError("the answer is not HTTP") from None
        else:
            if self._in_body and not self._framed:
                self.on_message_complete()
            self.reusable = False
            if self._reply is None:
                raise ConnectionError("the connection was closed")
        reply, self._reply = self._reply, None
        # A proxy's own answers have no echo, nor have those of releases before 0.3.0.
        if reply and self._echo not in (None, self.expected):
            raise ConnectionError("the answer is for another call")
        return reply

    def on_message_begin(self) -> None:
        self.reusable &= self._reply is None  # A second reply puts the connection out of step.
        self._headers: dict[bytes, bytes] = {}
        self._body: list[bytes] = []
        self._in_body = False

    def on_header(self, name: bytes, value: bytes) -> None:
        self._headers[name.lower()] = value

    def on_headers_complete(self) -> None:
        self._in_body = True

    def on_body(self, chunk: bytes) -> None:
        self._body.append(chunk)

    def on_message_complete(self) -> None:
        self._in_body = False
        if (status := self._parser.get_status_code()) >= 200 and self._reply is None:
            # A 408 may have been sent before the request came, and the true answer may follow.
            self.reusable &= status != 408 and self._parser.should_keep_alive()
            self._reply = Reply(status, b"".join(self._body))
            if status == 429 and (wait := self._headers.get(b"retry-after", b"")[:9]).isdigit():
                self._reply = self._reply._replace(retry_after=int(wait))
            self._echo = self._headers.get(_ECHO)

    @property
    def _framed(self) -> bool:
        return b"content-length" in self._headers or b"transfer-encoding" in self._headers
