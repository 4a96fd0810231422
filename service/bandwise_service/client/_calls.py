"""The calls that keep nothing between them."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal
from urllib.parse import urlencode

import msgspec

from bandwise import (
    Books,
    Cell,
    CellReport,
    CellStatus,
    ClosedSlot,
    EventAnswer,
    PermitReport,
    PermitRequest,
    PoolReport,
    Why,
)
from bandwise.inputs import require_id
from bandwise_service.client._http import Request
from bandwise_service.client._wire import Exchange, Refused, Unavailable, ask, encode, read

Kind = Literal["cell", "pool"]
Span = Literal["minute", "hour", "day"]
When = datetime | str | None


class _Statuses(msgspec.Struct):
    cells: list[CellStatus]
    next_cursor: str | None


class _History(msgspec.Struct):
    slots: list[ClosedSlot]


class _Permits(msgspec.Struct):
    permits: dict[str, PermitReport]


def path_of(kind: Kind, name: str) -> str:
    return f"/v1/{kind}s/{require_id(name, kind)}"


def put_cell(name: str, cell: Cell | dict[str, Any], config_version: int | None) -> Exchange[int]:
    body = cell.model_dump(exclude_defaults=True) if isinstance(cell, Cell) else cell
    if config_version is not None:
        body = body | {"config_version": config_version}
    reply = yield Request("PUT", path_of("cell", name), sent := encode(body))
    if reply.repeated and reply.status == 409 and Refused(reply).field == "config_version":
        # The version may have been outdated by this very call's first attempt.
        stored, version = yield from get_cell(name)
        if stored == Cell.model_validate_json(sent, extra="ignore"):
            return version
        if version > body["config_version"] + 1:
            raise Unavailable(
                f"the first answer was lost, and others have since changed the cell to version "
                f"{version}; this change may have been applied before theirs"
            )
    return int(read(reply, dict[str, Any])["config_version"])


def get_cell(name: str) -> Exchange[tuple[Cell, int]]:
    answer = yield from ask("GET", path_of("cell", name), dict[str, Any])
    # A newer service may know more fields than this client does.
    cell = Cell.model_validate(answer, extra="ignore")
    return cell, answer["config_version"]


def state(name: str) -> Exchange[CellReport]:
    return ask("GET", path_of("cell", name) + "/state", CellReport)


def cell_status(name: str) -> Exchange[CellStatus]:
    return ask("GET", path_of("cell", name) + "/status", CellStatus)


def history(name: str) -> Exchange[list[ClosedSlot]]:
    return (yield from ask("GET", path_of("cell", name) + "/history", _History)).slots


def books(name: str, start: When, end: When, by: Span | None) -> Exchange[Books]:
    query = {
        field: value.isoformat() if isinstance(value, datetime) else value
        for field, value in (("from", start), ("to", end), ("by", by))
        if value is not None
    }
    return ask("GET", f"{path_of('cell', name)}/books?{urlencode(query)}", Books)


def why(name: str) -> Exchange[Why]:
    return ask("GET", path_of("cell", name) + "/why", Why)


def put_permit(
    cell: str, name: str, permit: PermitRequest | Mapping[str, Any]
) -> Exchange[PermitReport]:
    if isinstance(permit, PermitRequest):  # A database's answer keeps its nulls.
        permit = {field: value for field, value in permit if value is not None}
    path = f"{path_of('cell', cell)}/permits/{require_id(name, 'name')}"
    return ask("PUT", path, PermitReport, permit)


def permits(cell: str) -> Exchange[dict[str, PermitReport]]:
    return (yield from ask("GET", path_of("cell", cell) + "/permits", _Permits)).permits


def names(kind: Kind) -> Exchange[list[str]]:
    found, cursor = [], ""
    while cursor is not None:
        page = yield from ask("GET", f"/v1/{kind}s?limit=10000&cursor={cursor}", dict[str, Any])
        found += page[f"{kind}s"]
        cursor = page["next_cursor"]
    return found


def status() -> Exchange[list[CellStatus]]:
    found, page = [], _Statuses([], "")
    while page.next_cursor is not None:
        page = yield from ask("GET", f"/v1/status?limit=1000&cursor={page.next_cursor}", _Statuses)
        found += page.cells
    return found


def delete(kind: Kind, name: str) -> Exchange[None]:
    reply = yield Request("DELETE", path_of(kind, name))
    if not (reply.repeated and reply.status == 404 and Refused(reply).code == "not_found"):
        read(reply, type(None))


def issue_token(kind: Kind, name: str) -> Exchange[str]:
    return (yield from ask("POST", path_of(kind, name) + "/token", dict[str, str]))["token"]


def put_pool(name: str, model: object) -> Exchange[dict[str, Any]]:
    return ask("PUT", path_of("pool", name), dict[str, Any], model)


def get_pool(name: str) -> Exchange[dict[str, Any]]:
    return ask("GET", path_of("pool", name), dict[str, Any])


def pool_state(name: str) -> Exchange[PoolReport]:
    return ask("GET", path_of("pool", name) + "/state", PoolReport)


def event(name: str, number: int, body: object) -> Exchange[EventAnswer]:
    return ask("POST", f"{path_of('pool', name)}/events/{number:d}", EventAnswer, body)
