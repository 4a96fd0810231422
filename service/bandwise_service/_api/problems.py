"""Errors as RFC 9457 problem documents."""

from dataclasses import dataclass
from http import HTTPStatus

import msgspec
from starlette.requests import ClientDisconnect
from starlette.responses import Response

from bandwise import BandwiseError, Conflict, Invalid
from bandwise_service._telemetry import metrics
from bandwise_service._telemetry.logs import log

STATUS = {
    "unauthorized": 401,
    "forbidden": 403,
    "not_found": 404,
    "method_not_allowed": 405,
    "conflict": 409,
    "config_changed": 409,
    "out_of_step": 409,
    "stale_slot": 409,
    "too_large": 413,
    "not_json": 415,
    "invalid": 422,
    "internal": 500,
    "store_unavailable": 503,
}
_HEADERS = {
    401: {"www-authenticate": "Bearer"},
    413: {"connection": "close"},  # The rest of the body is not going to be read.
    415: {"accept-encoding": "gzip, deflate"},
    503: {"retry-after": "1"},
}


@dataclass
class Problem:
    """`last_slot` comes with every 409: the highest slot, or event of a pool, so far."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    field: str | None = None
    last_slot: int | None = None
    unknown: list[str] | None = None
    others: list[str] | None = None


def problem(code: str, detail: str, **more: object) -> Response:
    status = STATUS[code]
    head = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    body = msgspec.json.encode(head | {"code": code, "detail": detail} | more)
    return Response(body, status, _HEADERS.get(status), "application/problem+json")


def refusal(error: BandwiseError) -> Response:
    more: dict[str, object] = {"field": error.field} if error.field else {}
    if isinstance(error, Conflict):
        more["last_slot"] = error.last
    if isinstance(error, Invalid) and error.unknown:
        more["unknown"] = error.unknown
    if isinstance(error, Invalid) and error.others:
        more["others"] = [other.detail for other in error.others]
    return problem(error.code, error.detail, **more)


def failure(error: Exception, path: str) -> Response:
    """Count and log any error, and make its answer."""
    if isinstance(error, ClientDisconnect):
        return Response(status_code=400)  # Nobody is left to read it.
    if isinstance(error, BandwiseError):
        metrics.ERRORS.labels(error.code).inc()
        log.debug("refused", extra={"code": error.code, "path": path})
        return refusal(error)
    metrics.ERRORS.labels("internal").inc()
    log.error("a call failed", extra={"path": path}, exc_info=error)
    return problem("internal", "an internal error in Bandwise; see its log")
