"""When to try which address, for both transports.

The kernel waits a second before it repeats a lost SYN, which is a hundred slots. So attempts are
started one after another, going round the name's addresses as in RFC 8305, while the earlier ones
go on. The first to complete is used.
"""

import ipaddress
import os
import socket
import ssl
import threading
import time
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from itertools import chain, zip_longest
from typing import Any, Generic, NamedTuple, TypeVar

A = TypeVar("A")

CONNECT_SECONDS = 5.0
"""A connection is made beside the calls, as a handshake can take longer than a slot's deadline."""
_SHORTEST_GAP, _LONGEST_GAP = 0.02, 0.25
"""Between attempts: two 10 ms slots for a hurried caller, and RFC 8305's advice for others."""
_ATTEMPTS_IN_A_DEADLINE = 4
_MOST_REPEATS = 8
"""Open at once, beside each address's first attempt, which is kept so that a slow link connects."""


class NotConnected(OSError):
    """No connection was made, so nothing was sent."""


class Address(NamedTuple):
    family: int
    place: tuple[Any, ...]


def new_socket(address: Address) -> socket.socket:
    channel = socket.socket(address.family, socket.SOCK_STREAM)
    channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    channel.setblocking(False)
    return channel


def knock(address: Address) -> socket.socket:
    """Start to connect, without waiting."""
    channel = new_socket(address)
    try:
        with suppress(BlockingIOError):
            channel.connect(address.place)
    except BaseException:
        channel.close()
        raise
    return channel


class Dialer:
    """What is remembered from one connection to the next."""

    def __init__(self, host: str, port: int) -> None:
        self._host, self._port, self.gap = host, port, _LONGEST_GAP
        self._known: list[Address] = []
        self._lookup: tuple[int, Future[list[Address]]] | None = None
        self.last_good: Address | None = None
        self.last_error: OSError | None = None

    def hurry(self, deadline: float) -> None:
        """Some caller waits no longer than this."""
        self.gap = min(self.gap, max(deadline / _ATTEMPTS_IN_A_DEADLINE, _SHORTEST_GAP))

    @property
    def patience(self) -> float:
        """With the name server. Its packets get lost too, and its last answer will mostly do."""
        return self.gap if self._known else CONNECT_SECONDS

    def look_up(self) -> "Future[list[Address]]":
        if self._lookup and self._lookup[0] == os.getpid() and not self._lookup[1].done():
            return self._lookup[1]
        lookup = Future[list[Address]]()
        lookup.set_running_or_notify_cancel()
        self._lookup = os.getpid(), lookup
        if _is_numeric(self._host):
            self._resolve(lookup)
        else:  # A thread, as nothing else can give up on a name server.
            threading.Thread(target=self._resolve, args=[lookup], daemon=True).start()
        return lookup

    def race(self, lookup: "Future[list[Address]]") -> "Race[Any]":
        addresses = lookup.result() if lookup.done() else self._known
        if not addresses:
            raise TimeoutError(f"the name server gave no address for {self._host}")
        return Race(self, sorted(addresses, key=lambda address: address != self.last_good))

    def failed(self, error: OSError) -> NotConnected:
        self.last_error = error
        failure = NotConnected(str(error) or type(error).__name__)
        failure.__cause__ = error
        return failure

    def _resolve(self, lookup: "Future[list[Address]]") -> None:
        try:
            found = socket.getaddrinfo(self._host, self._port, type=socket.SOCK_STREAM)
        except Exception as error:
            return lookup.set_exception(error)
        families: dict[int, list[Address]] = {}
        for family, *_, place in found:
            families.setdefault(family, []).append(Address(family, place))
        self._known = list(filter(None, chain(*zip_longest(*families.values()))))
        return lookup.set_result(self._known)


def _is_numeric(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


class Race(Generic[A]):
    """The attempts at one connection. The transport starts and closes them."""

    def __init__(self, dialer: Dialer, addresses: list[Address]) -> None:
        self.entrants: dict[A, Address] = {}
        self._dialer, self._turns, self._failed = dialer, deque(addresses), set[Address]()
        self._next, self._started = 0.0, 0
        self._shaking: set[A] = set()

    def pause(self) -> float:
        return max(self._next - time.monotonic(), 0)

    def due(self) -> Address | None:
        """The address to try now, if it is time for another attempt."""
        if self.pause():
            return None
        self._started += 1
        self._next = time.monotonic() + self._dialer.gap
        self._turns.rotate(-1)
        return self._turns[-1]

    def enter(self, attempt: A, address: Address) -> A | None:
        """Returns an earlier attempt that must make room, if any."""
        self.entrants[attempt] = address
        firsts = {place: each for each, place in reversed(self.entrants.items())}.values()
        repeats = [each for each in self.entrants if each not in firsts]
        if len(repeats) <= _MOST_REPEATS:
            return None
        self._remove(repeats[0])
        return repeats[0]

    def shake_hands(self, attempt: A, as_now: A) -> None:
        """It got through, and TLS follows. That costs the service, so the gap doubles for each."""
        self.entrants = {as_now if a is attempt else a: place for a, place in self.entrants.items()}
        self._shaking.add(as_now)
        self._next = time.monotonic() + self._dialer.gap * 2 ** len(self._shaking)

    def lose(self, attempt: A | None, address: Address, error: OSError) -> None:
        """Raises the error if there is no use in going on."""
        if attempt is not None:
            self._remove(attempt)
        self._failed.add(address)
        self._dialer.last_error = error
        hopeless = self._failed.issuperset(self._turns) and not self._shaking
        if hopeless or isinstance(error, ssl.SSLCertVerificationError):
            raise error
        if self._started < len(self._turns):
            self._next = 0.0  # An address that has not been tried need not wait.

    def win(self, attempt: A) -> None:
        self._dialer.last_good, self._dialer.last_error = self.entrants.pop(attempt), None

    def _remove(self, attempt: A) -> None:
        del self.entrants[attempt]
        self._shaking.discard(attempt)
