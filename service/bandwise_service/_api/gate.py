"""What every request passes: access, the mapping of errors, the echo of its id, and its timing.

It is plain ASGI around the FastAPI application. It calls the handlers of the slot routes itself,
because the framework's layers and router cost as much as deciding the slot.
"""

import re
import time
from typing import Any

from fastapi import FastAPI
from starlette.requests import Request
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bandwise_service._api.access import Access
from bandwise_service._api.exchange import headers_of
from bandwise_service._api.problems import STATUS, failure
from bandwise_service._telemetry import metrics

OWNER = "bandwise.owner"
BATCH_PATH = "/v1/slots"
"""Its calls may carry their own tokens, so its handler checks access."""

_ECHO = b"bandwise-call"
_is_call_id = re.compile(rb"[0-9A-Za-z-]{1,64}").fullmatch


class _Problems:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await self._app(scope, receive, send)
        except Exception as error:
            if scope["type"] != "http":
                raise
            await failure(error, scope["path"])(scope, receive, send)


def _echoing(send: Send, call_id: bytes) -> Send:
    """Copy the request's id into the answer, so that a client can tell which call it is for."""

    def echo(message: Message) -> Any:
        if message["type"] == "http.response.start":
            message["headers"] = [*message.get("headers", ()), (_ECHO, call_id)]
        return send(message)

    return echo


class Gate:
    def __init__(self, app: FastAPI, access: Access, direct: list[Route]) -> None:
        self._app, self._access, self._direct = app, access, direct
        app.add_middleware(_Problems)  # Or the framework would answer first, with a plain 500.
        self._timers: dict[str, Any] = {}
        for code in STATUS:
            metrics.ERRORS.labels(code)  # A series must exist before a rate can see it rise.

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, path, headers = time.perf_counter(), scope["path"], headers_of(scope)
        if scope["method"] == "HEAD":  # On a copy, so that the server still leaves out the body.
            scope = {**scope, "method": "GET"}
        if _is_call_id(call_id := headers.get(_ECHO, b"")):
            send = _echoing(send, call_id)
        try:
            self._access.screen(headers, scope["method"])
            if path.startswith("/v1") and (scope["method"], path) != ("POST", BATCH_PATH):
                scope[OWNER] = self._access.identify(headers)
            if route := self._direct_route(scope):
                response = await route.endpoint(Request(scope, receive))
                await response(scope, receive, send)
            else:
                await self._app(scope, receive, send)
        except Exception as error:
            await failure(error, path)(scope, receive, send)
        name = str(getattr(scope.get("route"), "name", "other"))
        if name not in self._timers:
            self._timers[name] = metrics.REQUEST_SECONDS.labels(name)
        self._timers[name].observe(time.perf_counter() - started)
        return None

    def _direct_route(self, scope: Scope) -> Route | None:
        """If there is one for this request, also put it and its parameters in the scope."""
        if scope["method"] == "POST":
            for route in self._direct:
                if match := route.path_regex.fullmatch(scope["path"]):
                    scope["route"], scope["path_params"] = route, match.groupdict()
                    return route
        return None
