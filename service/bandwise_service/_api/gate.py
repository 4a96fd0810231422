"""What every request passes: access, the mapping of errors, and its timing.

It is plain ASGI around the FastAPI application, and hands a slot's calls straight to their
handlers: the framework's layers and router cost as much as deciding the slot.
"""

import re
import time
from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import FastAPI
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from bandwise import BandwiseError
from bandwise_service._api.access import Access, Owner
from bandwise_service._api.exchange import Headers, answer, headers_of
from bandwise_service._api.problems import STATUS, problem, refusal
from bandwise_service._runtime.http_protocol import ANSWER
from bandwise_service._telemetry import metrics
from bandwise_service._telemetry.logs import log

OWNER = "bandwise.owner"
_SLOT_CALL = re.compile(r"/v1/cells/([^/]+)/slots/([^/]+)/(step|plan|allocation|outcome)")

SlotHandler = Callable[[str, str, str, Owner | None, Headers, Receive], Awaitable[bytes]]
"""Given the call's name, cell and slot, returns the JSON of its answer."""


def _failure(error: Exception, scope: Scope) -> Response:
    if isinstance(error, ClientDisconnect):
        return Response(status_code=400)  # Nobody is left to read it.
    if isinstance(error, BandwiseError):
        metrics.ERRORS.labels(error.code).inc()
        log.debug("refused", extra={"code": error.code, "path": scope["path"]})
        return refusal(error)
    metrics.ERRORS.labels("internal").inc()
    log.error("a call failed", extra={"path": scope["path"]}, exc_info=error)
    return problem("internal", "a fault in Bandwise; see its log")


class _Problems:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await self._app(scope, receive, send)
        except Exception as error:
            if scope["type"] != "http":
                raise
            await _failure(error, scope)(scope, receive, send)


class Gate:
    def __init__(self, app: FastAPI, access: Access, slot_call: SlotHandler) -> None:
        self._app, self._access, self._slot_call = app, access, slot_call
        app.add_middleware(_Problems)  # Or the framework would answer first, with a plain 500.
        self._timers: dict[str, Any] = {}
        for code in STATUS:
            metrics.ERRORS.labels(code)  # A series must exist before a rate can see it rise.

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, route, at_once = time.perf_counter(), None, scope.pop(ANSWER, None)
        if scope["method"] == "HEAD":  # On a copy, so that the server still leaves out the body.
            scope = {**scope, "method": "GET"}
        try:
            headers = headers_of(scope)
            self._access.screen(headers, scope["method"])
            if scope["path"].startswith("/v1"):
                scope[OWNER] = self._access.identify(headers)
            call = _SLOT_CALL.fullmatch(scope["path"]) if scope["method"] == "POST" else None
            if call:
                cell, slot, route = call.groups()
                body = await self._slot_call(route, cell, slot, scope[OWNER], headers, receive)
                if at_once:
                    at_once(body)
                else:
                    await answer(body)(scope, receive, send)
            else:
                await self._app(scope, receive, send)
        except Exception as error:
            await _failure(error, scope)(scope, receive, send)
        route = route or str(getattr(scope.get("route"), "name", "other"))
        if route not in self._timers:
            self._timers[route] = metrics.REQUEST_SECONDS.labels(route)
        self._timers[route].observe(time.perf_counter() - started)
        return None
