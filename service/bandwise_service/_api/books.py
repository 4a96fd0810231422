"""Reading a cell's books."""

import re
import time
from datetime import datetime
from typing import Any

from starlette.requests import Request
from starlette.responses import Response

from bandwise import Books, pmc
from bandwise.inputs import read_time
from bandwise_service._api.exchange import answer
from bandwise_service._api.openapi import Routes
from bandwise_service._api.resources import Resource, known_query
from bandwise_service._errors import Unreadable
from bandwise_service._storage.records import key_of
from bandwise_service._storage.repository import compute

_TIME = {"type": "string", "format": "date-time"}
_QUERY: dict[str, dict[str, Any]] = {
    "from": _TIME | {"description": "Leave out periods that had ended by this time."},
    "to": _TIME | {"description": "Leave out periods that start at this time or later."},
    "by": {
        "type": "string",
        "enum": ["minute", "hour", "day"],
        "description": "The length of the periods; `hour` by default.",
    },
}
_FIELDS_AT_ONCE = 64  # The store serves no slot while it sends a reply.


def _time(request: Request, name: str) -> datetime | None:
    if (text := request.query_params.get(name)) is None:
        return None
    # An offset's "+" that was not escaped arrives as a space.
    return read_time(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:\d\d)$", r"\1+\2", text), name)


def add_book_routes(routes: Routes, cells: Resource[pmc.CellState]) -> None:
    repository, layout = cells.repository, pmc.CellFormat()

    @routes.add("GET", "/v1/cells/{cell}/books", answers={200: Books}, query=_QUERY)
    async def get_books(request: Request) -> Response:
        """Money, traffic, power and collisions, by the minute, the hour or the day.

        Minutes are kept for 2 hours, hours for 35 days and days for 2 years. Without `from` and
        `to`, the periods add up to the cell's totals.
        """
        name, token = await cells.as_owner(request)
        known_query(request, *_QUERY)
        asked = (
            request.query_params.get("by", "hour"),
            _time(request, "from"),
            _time(request, "to"),
        )
        state = await repository.read(name, token)
        fields, stored = layout.books_fields(state, *asked), []
        for first in range(0, len(fields), _FIELDS_AT_ONCE):
            some = fields[first : first + _FIELDS_AT_ONCE]
            stored += await repository.records.fields(key_of("cell", name), some)

        def read() -> Response:
            try:
                return answer(layout.books(state, *asked, stored=stored, now=time.time()))
            except Exception as error:  # Damage can surface as any error at all.
                cause = f"are damaged ({type(error).__name__}); restore the cell from a backup"
                raise Unreadable(f"the stored books of the cell {name} {cause}") from error

        return await compute(True, read)
