"""The container's health check: asks the service in this container whether it is ready.

It reads the same variables as `bandwise serve`, and never goes through a proxy.
"""

import http.client
import ssl
import sys
from contextlib import closing

from bandwise import Invalid
from bandwise_service._settings import Settings

_TIMEOUT_SECONDS = 5
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def _connection(settings: Settings) -> http.client.HTTPConnection:
    host = _LOOPBACK.get(settings.host, settings.host)
    if not settings.tls_cert:
        return http.client.HTTPConnection(host, settings.port, timeout=_TIMEOUT_SECONDS)
    # The certificate is for the name that agents use, not this address, and no secret is sent.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return http.client.HTTPSConnection(
        host, settings.port, timeout=_TIMEOUT_SECONDS, context=context
    )


def main() -> None:
    """Exits with 0 if it is ready, and otherwise with 1 and the reason."""
    try:
        with closing(_connection(Settings.from_flags())) as connection:
            connection.request("GET", "/readyz")
            response = connection.getresponse()
            if response.status != 200:
                sys.exit(f"not ready: {response.read(1000).decode(errors='replace')}")
    except (Invalid, OSError, http.client.HTTPException) as error:
        sys.exit(f"not ready: {error}")


if __name__ == "__main__":
    main()
