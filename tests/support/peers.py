"""Stand-ins on loopback for what lies between a client and the service, and both clients as one."""

import asyncio
import inspect
import re
import socket
import threading
from contextlib import contextmanager, suppress

import pytest

from bandwise_service.client import AsyncClient, Client


def http(status, body=b"", *headers):
    lines = [b"HTTP/1.1 %d ." % status, b"content-length: %d" % len(body), *headers]
    return b"\r\n".join(lines) + b"\r\n\r\n" + body


def read_message(stream):
    """One request or answer, whole; empty at the end of the connection."""
    head = b""
    while not head.endswith(b"\r\n\r\n"):
        if not (line := stream.readline()):
            return b""
        head += line
    length = re.search(rb"content-length: (\d+)", head, re.IGNORECASE)
    return head + stream.read(int(length[1]) if length else 0)


class Peer:
    """`answer(request)` gives the bytes to send back, or None to cut the connection.

    By default that is `forward`, which gives those of the service on the port `target`.
    """

    def __init__(self, target=None, *, tls=None, listener=None):
        self.target, self.answer, self.heard, self.channels = target, self.forward, [], []
        self._tls, self._listener = tls, listener or socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        threading.Thread(target=self._accept, daemon=True).start()

    def forward(self, request):
        with socket.create_connection(("127.0.0.1", self.target)) as far, far.makefile("rb") as rb:
            far.sendall(request)
            return read_message(rb)

    def first(self, *answers):
        """Give these answers, or call these functions for them; then forward again."""
        waiting = list(answers)

        def answer(request):
            given = waiting.pop(0) if waiting else self.forward
            return given(request) if callable(given) else given

        self.answer = answer

    def lose_the_answer(self, request):
        self.forward(request)

    def greet(self, channel):
        return self._tls.wrap_socket(channel, server_side=True) if self._tls else channel

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for end in (self._listener, *self.channels):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                channel = self._listener.accept()[0]
                threading.Thread(target=self._serve, args=[channel], daemon=True).start()

    def _serve(self, plain):
        with suppress(OSError), plain, self.greet(plain) as channel, channel.makefile("rb") as rb:
            self.channels.append(channel)
            while request := read_message(rb):
                self.heard.append(request)
                if (answer := self.answer(request)) is None:
                    break
                channel.sendall(answer)
                if b"content-length" not in answer.lower():
                    break


@contextmanager
def deaf_listener():
    """The kernel drops each SYN for a listener whose backlog is full, until it is accepted from."""
    with (
        socket.create_server(("127.0.0.1", 0), backlog=0) as listener,
        socket.create_connection(listener.getsockname()),
    ):
        yield listener


class Awaited:
    """The asyncio client, its agents and its groups, called like the blocking ones."""

    def __init__(self, inner, loop):
        self.__dict__.update(inner=inner, loop=loop)

    def __getattr__(self, name):
        if not callable(value := getattr(self.inner, name)):
            return value

        async def within_the_loop(*arguments, **options):
            result = value(*map(_bare, arguments), **options)
            return await result if inspect.isawaitable(result) else result

        def call(*arguments, **options):
            work = within_the_loop(*arguments, **options)
            result = asyncio.run_coroutine_threadsafe(work, self.loop).result()
            return Awaited(result, self.loop) if name in ("agent", "group") else result

        return call

    def __setattr__(self, name, value):
        setattr(self.inner, name, value)


def _bare(value):
    return list(map(_bare, value)) if isinstance(value, list) else getattr(value, "inner", value)


@contextmanager
def asyncio_client(*arguments, **options):
    loop = asyncio.new_event_loop()
    (thread := threading.Thread(target=loop.run_forever, daemon=True)).start()
    client = Awaited(AsyncClient(*arguments, **options), loop)
    try:
        yield client
    finally:
        client.close()
        asyncio.run_coroutine_threadsafe(asyncio.sleep(0.01), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


both_clients = pytest.mark.parametrize(
    "connect", [Client, asyncio_client], ids=["blocking", "asyncio"]
)
