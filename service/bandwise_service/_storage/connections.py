"""How redis-py is told to connect."""

import ssl
from collections.abc import Callable, Mapping
from typing import Any

from redis.asyncio import Connection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from bandwise_service._storage.address import Address, Options
from bandwise_service._storage.tls import tls_context


class TlsConnection(Connection):
    """Accepts a certificate for the server's address, or for a name that it is known by.

    redis-py checks only the address, and a Cluster or a Sentinel announces IP addresses. It has no
    public way to give a name or a TLS context, so this overrides two private methods.
    pyproject.toml bounds its version, and tests/service/test_dependencies.py checks the methods.
    """

    def __init__(
        self, *, files: Options, names: Callable[[str, int], list[str]], **options: Any
    ) -> None:
        super().__init__(**options)
        self._files, self._names, self._name = files, names, self.host

    def _connection_arguments(self) -> Mapping[str, Any]:
        secure = {"ssl": tls_context(**self._files), "server_hostname": self._name}
        return {**super()._connection_arguments(), **secure}

    async def _connect(self) -> None:
        names = list(dict.fromkeys([self._name, self.host, *self._names(self.host, self.port)]))
        for name in names:
            self._name = name
            try:
                return await super()._connect()  # type: ignore[no-untyped-call,no-any-return]
            except ssl.SSLCertVerificationError:
                if name == names[-1]:
                    raise
        return None


def connection_options(
    address: Address, login: Options, announced: Mapping[tuple[str, int], str]
) -> Options:
    """`announced` holds the host names that a Cluster's members give themselves, once known."""

    def names(host: str, port: int) -> list[str]:
        return [announced.get((host, port), host), *(name for name, _ in address.endpoints)]

    kind: Options = {"connection_class": Connection}
    if address.tls is not None:
        kind = {"connection_class": TlsConnection, "files": address.tls, "names": names}
    return (
        login
        | kind
        | {
            "retry": Retry(NoBackoff(), 0),  # A write that timed out may have been applied.
            "socket_timeout": None,  # One deadline covers a whole round trip.
            "socket_connect_timeout": None,
            # No HELLO and no CLIENT: fewer round trips, and fewer permissions.
            "protocol": 2,
            "driver_info": None,
        }
    )
