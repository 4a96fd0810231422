"""Blocking connections, for any number of threads. One deadline covers all of a request."""

import os
import selectors
import socket
import ssl
import threading
import time
from concurrent.futures import Future, wait

from bandwise_service.client._dialing import CONNECT_SECONDS, Dialer, Race, knock
from bandwise_service.client._http import Closed, Reply, Request, Server
from bandwise_service.client._link import NOT_YET, Link, seconds_left


class Sockets:
    def __init__(self, server: Server) -> None:
        self._server, self._idle, self._closed = server, list[Link](), False
        self._connecting: Future[None] | None = None
        self._process, self.dialer = os.getpid(), Dialer(server.host, server.port)

    def send(self, request: Request, seconds: float) -> Reply:
        until = time.monotonic() + seconds
        link = self._take(until)
        try:
            message, link.replies.expected = self._server.message(request)
            reply = link.exchange(message, until)
        except BaseException as error:
            link.close()
            if isinstance(error, ConnectionError):
                self._drop_idle()  # After a restart, all the others are dead too.
            raise
        if link.replies.reusable and not self._closed:
            self._idle.append(link)
        else:
            link.close()
        return reply

    def close(self) -> None:
        self._closed = True
        self._drop_idle()

    def _drop_idle(self) -> None:
        while idle := self._pop():
            idle.close()

    def _pop(self) -> Link | None:
        try:
            return self._idle.pop()
        except IndexError:
            return None

    def _take(self, until: float) -> Link:
        if self._process != os.getpid():
            self._drop_idle()  # These are the parent's. Closing our copies leaves them open there.
            self._process, self._connecting = os.getpid(), None
        while True:
            if self._closed:
                raise Closed
            if (idle := self._pop()) is None:
                self._wait_for_one_more(until)
            elif idle.is_sound():
                return idle
            else:
                idle.close()

    def _wait_for_one_more(self, until: float) -> None:
        left = seconds_left(until)
        if (connecting := self._connecting) is None or connecting.done():
            connecting = self._connecting = Future()
            # In a thread, so that it goes on for the next slot when this one gives up.
            threading.Thread(target=self._connect, args=[connecting], daemon=True).start()
        if not wait([connecting], left).done:
            raise TimeoutError("timed out")
        connecting.result()

    def _connect(self, done: "Future[None]") -> None:
        try:
            lookup = self.dialer.look_up()
            wait([lookup], self.dialer.patience)
            channel = self._run(self.dialer.race(lookup))
        except OSError as error:
            return done.set_exception(self.dialer.failed(error))
        except Exception as error:
            return done.set_exception(error)
        self._idle.append(Link(channel))
        if self._closed:
            self._drop_idle()
        return done.set_result(None)

    def _run(self, race: Race[socket.socket]) -> socket.socket:
        give_up = time.monotonic() + CONNECT_SECONDS
        try:
            while not self._closed and time.monotonic() < give_up:
                if address := race.due():
                    try:
                        if outdated := race.enter(knock(address), address):
                            outdated.close()
                    except OSError as error:
                        race.lose(None, address, error)
                        continue
                for channel in _ready(race):
                    if winner := self._advance(race, channel):
                        return winner
            raise TimeoutError(f"no connection within {CONNECT_SECONDS:g} s")
        finally:
            for channel in race.entrants:
                channel.close()

    def _advance(self, race: Race[socket.socket], channel: socket.socket) -> socket.socket | None:
        """Take an attempt as far as it goes without waiting. Returns it, if it is complete."""
        server, address = self._server, race.entrants[channel]
        try:
            if code := channel.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(code, os.strerror(code))
            if server.tls and not isinstance(channel, ssl.SSLSocket):
                wrapped = server.tls.wrap_socket(
                    channel, server_hostname=server.host, do_handshake_on_connect=False
                )
                race.shake_hands(channel, wrapped)
                channel = wrapped
            if isinstance(channel, ssl.SSLSocket):
                channel.do_handshake()
        except NOT_YET:
            return None
        except OSError as error:
            channel.close()
            race.lose(channel, address, error)
            return None
        race.win(channel)
        return channel


def _ready(race: Race[socket.socket]) -> list[socket.socket]:
    """Wait for news of any attempt, until the next one is due."""
    if not race.entrants:
        time.sleep(race.pause())
        return []
    with selectors.DefaultSelector() as selector:
        for channel in race.entrants:
            shaking = isinstance(channel, ssl.SSLSocket)
            event = selectors.EVENT_READ if shaking else selectors.EVENT_WRITE
            selector.register(channel, event, channel)
        return [key.data for key, _ in selector.select(race.pause())]
