"""Which certificates the store's connections trust and present."""

import functools
import ssl
from pathlib import Path


def tls_context(
    ssl_ca_certs: str | None = None, ssl_certfile: str | None = None, ssl_keyfile: str | None = None
) -> ssl.SSLContext:
    """With `ssl_ca_certs`, only that file is trusted; redis-py would add it to the system's roots.

    A context takes tens of milliseconds to make, so it is shared until one of its files changes.
    """
    files = (ssl_ca_certs, ssl_certfile, ssl_keyfile)
    return _context(*files, tuple(Path(file).stat().st_mtime_ns for file in files if file))


@functools.lru_cache(4)
def _context(
    authorities: str | None, chain: str | None, key: str | None, _modified: tuple[int, ...]
) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=authorities)
    if chain:
        context.load_cert_chain(chain, key)
    return context
