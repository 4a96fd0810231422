"""Who may call what."""

import hashlib
import hmac
import re
import secrets
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from bandwise_service._api.exchange import Headers
from bandwise_service._errors import Forbidden, Unauthorized
from bandwise_service._settings import Settings, is_loopback
from bandwise_service._storage.repository import Repository

# A token names its owner, so that checking it needs that one record and no table of tokens.
_TOKEN = re.compile(r"(cell|pool)~([A-Za-z0-9._-]{1,64})~[A-Za-z0-9_-]+")


class Owner(NamedTuple):
    """The holder of a cell's or a pool's token, not yet verified."""

    kind: str
    name: str
    digest: bytes


def digest(token: str) -> bytes:
    """A fast hash will do: tokens are 256 random bits, not passwords."""
    return hashlib.sha256(token.encode(errors="replace")).digest()


def new_token(kind: str, name: str) -> str:
    return f"{kind}~{name}~{secrets.token_urlsafe(32)}"


class Access:
    def __init__(self, settings: Settings, *repositories: Repository[Any]) -> None:
        token = settings.admin_token
        self._admin = digest(token.get_secret_value()) if token else None
        self._local = is_loopback(settings.host) and not settings.no_auth
        self._repositories = {repository.kind: repository for repository in repositories}
        self._seen_host: bytes | None = None

    def screen(self, headers: Headers, method: str) -> None:
        """With no token to stop them, keep other sites' pages from reaching the service."""
        if self._admin is not None:
            return
        host, origin = headers.get(b"host", b"localhost"), headers.get(b"origin")
        if self._local and host != self._seen_host:
            # Any other name could be one that a site has pointed at this machine.
            if not is_loopback(_hostname(host.decode("latin-1"))):
                raise Forbidden(
                    "without BANDWISE_ADMIN_TOKEN, it must be localhost or a loopback address",
                    field="Host",
                )
            self._seen_host = host
        if origin is not None and method != "GET" and origin.partition(b"://")[2] != host:
            raise Forbidden("pages from other origins may not change this service", field="Origin")

    def identify(self, headers: Headers) -> Owner | None:
        """The token's owner; None for the admin, which is everybody if no token is set."""
        if self._admin is None:
            return None
        scheme, _, token = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
        if scheme.lower() != "bearer" or not (token := token.strip()):
            raise Unauthorized("send the header Authorization: Bearer <token>")
        return self.owner_of(token)

    def owner_of(self, token: str) -> Owner | None:
        """As `identify`, given the token itself."""
        if self._admin is None:
            return None
        presented = digest(token)
        if hmac.compare_digest(presented, self._admin):
            return None
        if (match := _TOKEN.fullmatch(token)) and match[1] in self._repositories:
            return Owner(match[1], match[2], presented)
        raise Unauthorized("this token is not valid")

    async def permit(self, owner: Owner | None, kind: str, name: str | None) -> bytes | None:
        """Let the admin do anything, and an owner use its own record. None names an admin's call.

        Returns what the repository must check when the call is carried out.
        """
        if owner is None:
            return None
        repository = self._repositories[owner.kind]
        if (owner.kind, owner.name) == (kind, name):
            await repository.authenticate(owner.name, owner.digest)
            return owner.digest
        await repository.read(owner.name, owner.digest)
        raise Forbidden(
            f"this token allows only the calls and reads of the {owner.kind} {owner.name}"
        )


def _hostname(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
