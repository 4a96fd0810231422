"""One open connection of the blocking client.

Its socket never blocks, and waits are made apart: to set a time-out would be a system call more.
"""

import select
import socket
import ssl
import time
from collections.abc import Callable

from bandwise_service.client._http import IDLE_SECONDS, Replies, Reply

NOT_YET = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_LONGEST_WAIT = 1e6
"""In seconds; more would overflow the system's milliseconds."""


def seconds_left(until: float) -> float:
    if (left := until - time.monotonic()) <= 0:
        raise TimeoutError("timed out")
    return min(left, _LONGEST_WAIT)


def _watcher(channel: socket.socket) -> Callable[[float], object]:
    """A function that waits so many milliseconds at most, and is true if there is news."""
    if not hasattr(select, "poll"):  # Windows
        return lambda ms: select.select([channel], [], [], ms / 1000)[0]
    poll = select.poll()
    poll.register(channel, select.POLLIN)
    return poll.poll


class Link:
    def __init__(self, channel: socket.socket) -> None:
        self.replies, self.close = Replies(), channel.close
        self._channel, self._has_news, self._since = channel, _watcher(channel), time.monotonic()

    def is_sound(self) -> bool:
        """Whatever came while it was idle answers no request, and must not be read as an answer."""
        if time.monotonic() - self._since >= IDLE_SECONDS:
            return False
        if not self._has_news(0):
            return True
        try:
            self._channel.recv(1)
        except OSError as error:
            return isinstance(error, NOT_YET)  # It was TLS's own, such as a session ticket.
        return False

    def exchange(self, message: bytes, until: float) -> Reply:
        try:
            self._write(message, until)
        except (BrokenPipeError, ConnectionResetError, ssl.SSLEOFError):
            self.replies.reusable = False  # It may have said why, as for a body that is too large.
        reply = None
        while reply is None:
            self._has_news(1000 * seconds_left(until))
            try:
                data = self._channel.recv(65536)
            except NOT_YET:
                continue
            except ConnectionResetError:
                data = b""  # A proxy that refuses without reading the body ends its answer so.
            reply = self.replies.feed(data)
        self._since = time.monotonic()
        return reply

    def _write(self, message: bytes, until: float) -> None:
        seconds_left(until)
        try:
            sent = self._channel.send(message)
        except NOT_YET:
            sent = 0
        if sent < len(message):
            unsent = memoryview(message)[sent:]
            try:
                while unsent:
                    self._channel.settimeout(seconds_left(until))
                    unsent = unsent[self._channel.send(unsent) :]
            finally:
                self._channel.setblocking(False)
