"""The routes that cells and pools share: listing, reading, deleting and tokens."""

import bisect
from collections.abc import Callable
from dataclasses import dataclass, make_dataclass
from typing import Any, Generic, TypeVar

from starlette.requests import Request
from starlette.responses import Response

from bandwise import Invalid
from bandwise.inputs import quoted
from bandwise_service._api.access import Access, digest, new_token
from bandwise_service._api.exchange import answer, integer, path_id
from bandwise_service._api.gate import OWNER
from bandwise_service._api.openapi import Routes
from bandwise_service._storage.repository import Repository, compute
from bandwise_service._telemetry.logs import log

S = TypeVar("S")

PAGE, MAX_PAGE = 100, 10_000
PAGING: dict[str, dict[str, Any]] = {
    "cursor": {"type": "string", "description": "The last page's `next_cursor`."},
    "limit": {
        "type": "integer",
        "minimum": 1,
        "maximum": MAX_PAGE,
        "description": f"The most to list; {PAGE} by default.",
    },
}


@dataclass
class Token:
    token: str


def known_query(request: Request, *known: str) -> None:
    """A parameter that was ignored would make the answer look like one to another question."""
    names = [name for name, _ in request.query_params.multi_items()]
    for name in names:
        if name not in known:
            raise Invalid(
                f"is not a query parameter of this route, which takes {', '.join(known) or 'none'}",
                field=name if name.isidentifier() and len(name) <= 64 else quoted(name),
            )
        if names.count(name) > 1:
            raise Invalid("is given more than once", field=name)


class Resource(Generic[S]):
    def __init__(self, repository: Repository[S], access: Access) -> None:
        self.repository, self._access, self._kind = repository, access, repository.kind

    async def as_admin(self, request: Request) -> str:
        """The id in the path, for a call that only the admin may make."""
        await self._access.permit(request.scope[OWNER], self._kind, None)
        return path_id(request, self._kind)

    async def as_owner(self, request: Request) -> tuple[str, bytes | None]:
        name = path_id(request, self._kind)
        return name, await self._access.permit(request.scope[OWNER], self._kind, name)

    async def show(self, request: Request, view: Callable[[S], object]) -> Response:
        state = await self.repository.read(*await self.as_owner(request))
        return await compute(self.repository.is_large(state), lambda: answer(view(state)))

    async def page(self, request: Request) -> tuple[list[str], str | None]:
        """The ids that the admin asks for, and the cursor of the next page."""
        await self._access.permit(request.scope[OWNER], self._kind, None)
        limit = integer(request.query_params.get("limit", str(PAGE)), "limit", 1, MAX_PAGE)
        names = await self.repository.records.names(self._kind)
        start = bisect.bisect_right(names, request.query_params.get("cursor", ""))
        shown = names[start : start + limit]
        return shown, shown[-1] if start + limit < len(names) else None

    def add_common_routes(self, routes: Routes) -> None:
        kind, repository = self._kind, self.repository
        one = f"/v1/{kind}s/{{{kind}}}"
        page = make_dataclass(
            f"{kind.title()}Page", [(f"{kind}s", list[str]), ("next_cursor", str | None)]
        )

        @routes.add("GET", f"/v1/{kind}s", name=f"list_{kind}s", answers={200: page}, query=PAGING)
        async def list_ids(request: Request) -> Response:
            """Ids in order, a page at a time."""
            return answer(page(*await self.page(request)))

        @routes.add("DELETE", one, name=f"delete_{kind}", answers={204: None})
        async def delete(request: Request) -> Response:
            """Removes it with all its state, its history and its token."""
            name = await self.as_admin(request)
            await repository.delete(name)
            log.info("deleted", extra={kind: name})
            return Response(status_code=204)

        @routes.add("POST", f"{one}/token", name=f"issue_{kind}_token", answers={200: Token})
        async def issue_token(request: Request) -> Response:
            """Makes a token for its own calls and reads, replacing the earlier one."""
            name = await self.as_admin(request)
            token = new_token(kind, name)
            await repository.set_token(name, digest(token))
            log.info("token replaced", extra={kind: name})
            response = answer(Token(token))
            response.headers["cache-control"] = "no-store"
            return response
