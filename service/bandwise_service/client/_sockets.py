"""Blocking connections, for any number of threads. One deadline covers all of a request."""

import socket
import threading
import time
from concurrent.futures import Future
from typing import NamedTuple

from bandwise_service.client._http import (
    CONNECT_SECONDS,
    IDLE_SECONDS,
    Replies,
    Reply,
    Request,
    Server,
)


class _Idle(NamedTuple):
    channel: socket.socket
    replies: Replies
    since: float


class Sockets:
    def __init__(self, server: Server) -> None:
        self._server, self._idle, self._closed = server, list[_Idle](), False
        self._connecting: Future[None] | None = None

    def send(self, request: Request, seconds: float) -> Reply:
        until = time.monotonic() + seconds
        channel, replies, _ = self._take(until)
        try:
            unsent, reply = memoryview(self._server.message(request)), None
            try:
                while unsent:
                    channel.settimeout(_left(until))
                    unsent = unsent[channel.send(unsent) :]
            except (BrokenPipeError, ConnectionResetError):
                replies.reusable = False  # It may have said why, as for a body that is too large.
            while reply is None:
                channel.settimeout(_left(until))
                reply = replies.feed(channel.recv(65536))
        except BaseException as error:
            channel.close()
            if isinstance(error, ConnectionError):
                self._drop_idle()  # After a restart, all the others are dead too.
            raise
        if replies.reusable and not self._closed:
            self._idle.append(_Idle(channel, replies, time.monotonic()))
        else:
            channel.close()
        return reply

    def close(self) -> None:
        self._closed = True
        self._drop_idle()

    def _drop_idle(self) -> None:
        while idle := self._pop():
            idle.channel.close()

    def _pop(self) -> _Idle | None:
        try:
            return self._idle.pop()
        except IndexError:
            return None

    def _take(self, until: float) -> _Idle:
        while True:
            if self._closed:
                raise RuntimeError("this client has been closed")
            if (idle := self._pop()) is None:
                if (connecting := self._connecting) is None or connecting.done():
                    connecting = self._connecting = Future()
                    # A thread, as nothing else can give up on a name server.
                    threading.Thread(target=self._connect, args=[connecting], daemon=True).start()
                connecting.result(_left(until))
            elif time.monotonic() - idle.since < IDLE_SECONDS:
                return idle
            else:
                idle.channel.close()

    def _connect(self, done: "Future[None]") -> None:
        server = self._server
        try:
            channel = socket.create_connection((server.host, server.port), CONNECT_SECONDS)
            channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if server.tls:
                channel = server.tls.wrap_socket(channel, server_hostname=server.host)
        except Exception as error:
            return done.set_exception(error)
        self._idle.append(_Idle(channel, Replies(), time.monotonic()))
        if self._closed:
            self._drop_idle()
        return done.set_result(None)


def _left(until: float) -> float:
    if (left := until - time.monotonic()) <= 0:
        raise TimeoutError("timed out")
    return min(left, 1e6)
