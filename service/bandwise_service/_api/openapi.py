"""Declares routes together with their OpenAPI description, made from the models that they use."""

from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from bandwise.inputs import ID_PATTERN, MAX_SEQUENCE
from bandwise_service._api.descriptions import INTRODUCTION, described
from bandwise_service._api.problems import Problem

Handler = Callable[[Request], Awaitable[Response]]

_REFERENCE = "#/components/schemas/{model}"
_ERRORS = {
    401: "`unauthorized`: no token, or a wrong one.",
    403: "`forbidden`: the token, Host or Origin is not allowed this call.",
    404: "`not_found`.",
    422: "`invalid`: `detail` names the field and how to fix it.",
    503: "`store_unavailable`: repeat the same call.",
}
_BODY_ERRORS = {
    409: "`conflict`, `stale_slot`, `out_of_step` or `config_changed`, with `last_slot`.",
    413: "`too_large`: over 4 MiB, or too many calls in one request.",
    415: "`not_json`: the Content-Type is not application/json, or the Content-Encoding not gzip.",
}
_ID = {"type": "string", "pattern": ID_PATTERN}
_NUMBER = {"type": "integer", "minimum": 0, "maximum": MAX_SEQUENCE}
_PATH = {
    "cell": (_ID, "north", "The cell's id."),
    "pool": (_ID, "cafe", "The pool's id."),
    "slot": (_NUMBER, 0, "The slot's number. Numbers only rise, and may skip."),
    "n": (_NUMBER, 0, "The event's number. Numbers only rise, and may skip."),
    "name": (_ID, "grant-1", "The permit's name, which you choose."),
    "report": (_NUMBER, 0, "Any number that the cell's other reports do not have."),
}


class Routes:
    def __init__(self, app: FastAPI) -> None:
        self._app = app
        self.direct: list[Route] = []
        self._described: list[tuple[dict[str, Any], Any]] = []
        app.openapi = self._document  # type: ignore[method-assign]

    def add(
        self,
        method: str,
        path: str,
        *,
        name: str | None = None,
        body: Any = None,
        example: Any = None,
        answers: dict[int, Any],
        query: dict[str, dict[str, Any]] | None = None,
        direct: bool = False,
    ) -> Callable[[Handler], Handler]:
        """The handler's docstring is the description. An answer's type may be None, for no body.

        The gate calls the handler of a `direct` POST route itself, to save the framework's time.
        """
        parameters = [
            {
                "name": field,
                "in": "path",
                "required": True,
                "schema": schema,
                "example": sample,
                "description": meaning,
            }
            for field, (schema, sample, meaning) in _PATH.items()
            if f"{{{field}}}" in path
        ] + [{"name": f, "in": "query", "schema": s} for f, s in (query or {}).items()]
        responses = {
            str(status): {"description": "Created." if status == 201 else "Done."}
            | ({"content": self._content("application/json", kind)} if kind else {})
            for status, kind in answers.items()
        }
        guarded = path.startswith("/v1")
        errors = _ERRORS if guarded else {status: _ERRORS[status] for status in (403, 503)}
        for status, meaning in sorted((errors | (_BODY_ERRORS if body else {})).items()):
            content = self._content("application/problem+json", Problem)
            responses[str(status)] = {"description": meaning, "content": content}
        extra: dict[str, Any] = {"parameters": parameters, "responses": responses}
        if guarded:
            extra["security"] = [{"token": []}, {}]
        if body:
            content = self._content("application/json", body, example=example)
            extra["requestBody"] = {"required": True, "content": content}

        def register(handler: Handler) -> Handler:
            self._app.add_api_route(
                path,
                handler,
                methods=[method],
                name=name or handler.__name__,
                operation_id=name or handler.__name__,
                tags=[path.split("/")[2] if guarded else "operation"],
                status_code=next(iter(answers)),
                response_class=Response,
                openapi_extra=extra,
            )
            if direct:
                self.direct.append(Route(path, handler, name=name or handler.__name__))
            return handler

        return register

    def _content(self, media_type: str, kind: Any, **more: Any) -> dict[str, Any]:
        # Filled in on demand: describing every model would slow each worker's start.
        entry = dict(more)
        self._described.append((entry, kind))
        return {media_type: entry}

    def _document(self) -> dict[str, Any]:
        app = self._app
        if app.openapi_schema is None:
            schemas, shared = TypeAdapter.json_schemas(
                [
                    (n, "validation", TypeAdapter(kind))
                    for n, (_, kind) in enumerate(self._described)
                ],
                ref_template=_REFERENCE,
            )
            for n, (entry, _) in enumerate(self._described):
                entry["schema"] = schemas[n, "validation"]
            app.openapi_schema = get_openapi(
                title=app.title, version=app.version, description=INTRODUCTION, routes=app.routes
            )
            app.openapi_schema["servers"] = [{"url": "."}]  # Right behind any path prefix.
            app.openapi_schema["components"] = {
                "schemas": described(shared["$defs"]),
                "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            }
        return app.openapi_schema
