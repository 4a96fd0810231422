"""A loopback TCP relay: one address in front of a server, a slow link, or a cut one."""

import socket
import threading
import time
from contextlib import suppress


class Relay:
    """`admits` sees the first bytes of each connection. A new `target` is for new connections."""

    def __init__(self, target, delay=0.0):
        self.target, self.delay, self.admits = target, delay, lambda first: True
        self._listener, self._ends = socket.create_server(("127.0.0.1", 0)), set()
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self, admits):
        self.admits = admits
        for end, first in list(self._ends):
            if not admits(first):
                _shut(end)

    def close(self):
        self.cut(lambda first: False)
        _shut(self._listener)
        self._listener.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(
                    target=self._join, args=[self._listener.accept()[0]], daemon=True
                ).start()

    def _join(self, near):
        with suppress(OSError), near:
            if self.admits(first := near.recv(256, socket.MSG_PEEK)):
                with socket.create_connection(("127.0.0.1", self.target)) as far:
                    self._ends.add((near, first))
                    threading.Thread(target=self._pump, args=[far, near], daemon=True).start()
                    self._pump(near, far)
                    self._ends.discard((near, first))

    def _pump(self, source, sink):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                time.sleep(self.delay)
                sink.sendall(data)
        _shut(source)
        _shut(sink)


def _shut(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
