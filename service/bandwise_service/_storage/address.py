"""Where the store is. No message here repeats the URL, which may hold a password."""

import ssl
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit

from bandwise import Invalid

Endpoint = tuple[str, int]
"""A host and port; port 0 marks the path of a Unix socket."""

_KINDS = ("", "sentinel", "cluster")
_OPTIONS = {
    "db", "password", "username", "sentinel_password", "sentinel_username",
    "ssl_ca_certs", "ssl_certfile", "ssl_keyfile",
}  # fmt: skip


@dataclass(frozen=True)
class Login:
    username: str = ""
    password: str = field(default="", repr=False)
    database: int = 0
    tls: ssl.SSLContext | None = None


@dataclass(frozen=True)
class Address:
    """`endpoints` are Sentinels if `service` names the primary that they watch."""

    endpoints: list[Endpoint]
    login: Login
    service: str = ""
    sentinel_login: Login = Login()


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
    if (base not in ("redis", "rediss") and scheme != "unix") or kind not in _KINDS:
        raise _invalid(
            "must start with redis://, redis+sentinel://, redis+cluster:// (rediss for TLS) "
            "or unix://"
        )
    rest, _, query = rest.partition("?")
    location, _, tail = rest.partition("/")
    options = dict(parse_qsl(query))
    if not options.keys() <= _OPTIONS:
        raise _invalid(f"has an unknown option; the options are {', '.join(sorted(_OPTIONS))}")
    credentials, _, hosts = location.rpartition("@")
    username, _, password = map(unquote, credentials.partition(":"))
    path = [unquote(part) for part in tail.split("/") if part]
    service = ""
    if scheme == "unix":
        endpoints, path = [(unquote(f"/{tail}"), 0)], []
    else:
        named = [urlsplit(f"//{host}") for host in hosts.split(",")]
        port = 26379 if kind == "sentinel" else 6379
        endpoints = [(host.hostname or "localhost", host.port or port) for host in named]
    if kind == "sentinel":
        if not path:
            raise _invalid("must name the primary: redis+sentinel://host1,host2/name")
        service = path.pop(0)
    tls = _tls(options) if base == "rediss" else None
    login = Login(
        options.get("username", username),
        options.get("password", password),
        int(path[0] if path else options.get("db", 0)),
        tls,
    )
    sentinels = Login(
        options.get("sentinel_username", ""), options.get("sentinel_password", ""), 0, tls
    )
    return Address(endpoints, login, service, sentinels)


def _tls(options: dict[str, str]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=options.get("ssl_ca_certs"))
        if "ssl_certfile" in options:
            context.load_cert_chain(options["ssl_certfile"], options.get("ssl_keyfile"))
    except OSError as error:
        raise _invalid(f"its TLS files cannot be loaded: {error.strerror}") from None
    return context
