"""Where the store is. No message here repeats the URL, which may hold a password.

redis-py reads each server's URL. It has no scheme for Sentinel or for several hosts, and accepts
unknown or misplaced options, so those are handled here.
"""

from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

from redis.asyncio.connection import parse_url

from bandwise import Invalid
from bandwise_service._storage.tls import tls_context

Endpoint = tuple[str, int]
"""A host and port; port 0 marks the path of a Unix socket."""
Options = dict[str, Any]
"""Arguments for a redis-py connection."""

_TLS_OPTIONS = {"ssl_ca_certs", "ssl_certfile", "ssl_keyfile"}
_OPTIONS = {"db", "password", "username", "sentinel_password", "sentinel_username", *_TLS_OPTIONS}


@dataclass(frozen=True)
class Address:
    """`endpoints` are Sentinels if `service` names the primary that they watch.

    `tls` holds the options that name TLS files, and is None without TLS.
    """

    endpoints: list[Endpoint]
    tls: Options | None
    login: Options = field(repr=False)
    sentinel_login: Options = field(repr=False)
    service: str = ""


def parse_address(url: str) -> Address:
    try:
        return _parse(url)
    except Invalid:
        raise
    except ValueError:
        raise _invalid("has a bad port or database number; percent-encode any password") from None


def _invalid(detail: str) -> Invalid:
    return Invalid(detail, field="redis_url")


def _parse(url: str) -> Address:
    scheme, _, rest = url.partition("://")
    base, _, kind = scheme.partition("+")
    if (base not in ("redis", "rediss") and scheme != "unix") or kind not in (
        "",
        "sentinel",
        "cluster",
    ):
        raise _invalid(
            "must start with redis://, redis+sentinel://, redis+cluster:// (rediss for TLS) "
            "or unix://"
        )
    # A URL's parser would end the text at a '#', which passwords have.
    rest, _, query = rest.replace("#", "%23").partition("?")
    location, _, tail = rest.partition("/")
    credentials, at, hosts = location.rpartition("@")
    credentials = credentials.replace("[", "%5B").replace("]", "%5D") + at
    options = _read(f"unix://?{query}")
    if not options.keys() <= _OPTIONS:
        raise _invalid(f"has an unknown option; the options are {', '.join(sorted(_OPTIONS))}")
    tls = {name: options[name] for name in _TLS_OPTIONS & options.keys()}
    if tls and base != "rediss":
        raise _invalid(f"has {min(tls)}, but no TLS: start it with rediss")
    if base == "rediss":
        _check_files(tls)

    path, service = [part for part in tail.split("/") if part], ""
    if scheme == "unix":
        servers, path = [_read(f"unix://{credentials}/{tail}")], []
        endpoints = [(servers[0]["path"], 0)]
    else:
        servers = [_read(f"redis://{credentials}{host}") for host in hosts.split(",")]
        port = 26379 if kind == "sentinel" else 6379
        endpoints = [(s.get("host", "localhost"), s.get("port") or port) for s in servers]
    if kind == "sentinel":
        if not path:
            raise _invalid("must name the primary: redis+sentinel://host1,host2/name")
        service = unquote(path.pop(0))
    given = servers[0] | ({"db": int(path[0])} if path else {}) | options
    if path and int(path[0]) != given["db"]:
        # Earlier releases disagree on which one counts, and the wrong one would hold no cells.
        raise _invalid(
            f"names two databases, /{int(path[0])} and ?db={given['db']}; "
            "keep only the one that holds your cells"
        )
    return Address(
        endpoints,
        tls if base == "rediss" else None,
        _login(given, ""),
        _login(options, "sentinel_"),
        service,
    )


def _read(url: str) -> Options:
    return {name: value for name, value in parse_url(url).items() if name != "connection_class"}


def _login(options: Options, prefix: str) -> Options:
    names = ("db", "username", "password") if options.get(f"{prefix}password") else ("db",)
    return {name: options[prefix + name] for name in names if prefix + name in options}


def _check_files(tls: Options) -> None:
    """Now, rather than at each attempt to connect."""
    if "ssl_keyfile" in tls and "ssl_certfile" not in tls:
        raise _invalid("has ssl_keyfile, but no ssl_certfile")
    try:
        tls_context(**tls)
    except OSError as error:
        raise _invalid(f"its TLS files cannot be loaded: {error.strerror}") from None
