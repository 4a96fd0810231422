"""uvicorn's HTTP/1.1, with two changes.

Java's default client and `curl --http2` send `Upgrade: h2c`, which a server may ignore. The parser
takes all that follows such a head to be the new protocol, so the body would be lost.

ASGI writes a head and a body apart, which wakes the agent twice. A slot's answer goes in one write.
"""

import functools
import sys

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

ANSWER = "bandwise.answer"
"""In a request's scope: a function that sends JSON as a 200, in place of ASGI's `send`."""
_HEAD = b"HTTP/1.1 200 OK\r\ncontent-type: application/json\r\ncontent-length: %d\r\n%b\r\n%b"


def _answer(cycle: RequestResponseCycle, body: bytes) -> None:
    if cycle.disconnected:
        return
    cycle.response_started = cycle.response_complete = True
    headers = cycle.default_headers + ([] if cycle.keep_alive else [(b"connection", b"close")])
    cycle.transport.write(_HEAD % (len(body), b"".join([b"%b: %b\r\n" % h for h in headers]), body))
    if not cycle.keep_alive:
        cycle.transport.close()
    cycle.on_response()


class HttpProtocol(HttpToolsProtocol):
    def data_received(self, data: bytes) -> None:
        self._received = data
        super().data_received(data)

    def on_headers_complete(self) -> None:
        if not self._is_offer():
            super().on_headers_complete()
            # It is taken out again on use, or the scope and the cycle would keep each other alive.
            if self.url.startswith(b"/v1/cells/") and not self.flow.write_paused:
                self.scope[ANSWER] = functools.partial(_answer, self.cycle)  # type: ignore[literal-required]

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
