"""What every request passes: access, the mapping of errors, and its timing.

It is plain ASGI, because `BaseHTTPMiddleware` alone would cost more than the rest of a call.
"""

import time
from typing import Any

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from bandwise import BandwiseError
from bandwise_service import _metrics as metrics
from bandwise_service._http.access import Access
from bandwise_service._http.problems import STATUS, problem, refusal
from bandwise_service._logs import log

OWNER = "bandwise.owner"


class Gate:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        self._timers: dict[str, Any] = {}
        for code in STATUS:
            metrics.ERRORS.labels(code)  # A series must exist before a rate can see it rise.

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = time.perf_counter()
        try:
            headers = Headers(scope=scope)
            self._access.screen(headers, scope["method"])
            if scope["path"].startswith("/v1"):
                scope[OWNER] = self._access.identify(headers)
            await self._app(scope, receive, send)
        except ClientDisconnect:
            pass
        except BandwiseError as error:
            metrics.ERRORS.labels(error.code).inc()
            log.debug("refused", extra={"code": error.code, "path": scope["path"]})
            await refusal(error)(scope, receive, send)
        except Exception:
            metrics.ERRORS.labels("internal").inc()
            log.exception("a call failed", extra={"path": scope["path"]})
            await problem("internal", "a fault in Bandwise; see its log")(scope, receive, send)
        route = getattr(scope.get("route"), "name", "other")
        if route not in self._timers:
            self._timers[route] = metrics.REQUEST_SECONDS.labels(route)
        self._timers[route].observe(time.perf_counter() - started)
        return None
