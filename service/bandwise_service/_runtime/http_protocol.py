"""uvicorn's HTTP/1.1, with each answer sent in one write, and offers of HTTP/2 declined.

Java's default client and `curl --http2` send `Upgrade: h2c`, which a server may ignore. uvicorn's
parser takes everything after such a head to be the new protocol, so the body would be lost.

uvicorn has no public way to change that, so this overrides one private method. pyproject.toml
bounds its version for that reason, and tests/service/test_dependencies.py checks the method.
"""

import asyncio
import sys
from typing import cast

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from bandwise_service._runtime.paired_writes import PairedWrites


class HttpProtocol(HttpToolsProtocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(cast(asyncio.Transport, PairedWrites(transport)))

    def data_received(self, data: bytes) -> None:
        self._received = data
        super().data_received(data)

    def on_headers_complete(self) -> None:
        if not self._is_offer():
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self._is_offer():
            super().on_message_complete()

    def _is_offer(self) -> bool:
        return self.parser.should_upgrade() and self.parser.get_method() != b"CONNECT"

    def _unsupported_upgrade_warning(self) -> None:
        """uvicorn calls this as it handles the parser's exception. Parse again, less the offer."""
        stopped = sys.exception()
        if stopped is None or not self._is_offer():
            return
        line = (self.parser.get_method(), self.url, self.parser.get_http_version().encode())
        head = [b"%b %b HTTP/%b" % line]
        head += [b"%b: %b" % header for header in self.headers if header[0] != b"upgrade"]
        self.parser = httptools.HttpRequestParser(self)
        self.data_received(b"\r\n".join([*head, b"", self._received[stopped.args[0] :]]))
