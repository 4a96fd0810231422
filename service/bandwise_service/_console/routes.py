"""The pages: a read-only console that calls the same routes as any client, and the API's own."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from starlette.responses import HTMLResponse
from starlette.staticfiles import StaticFiles

from bandwise import __version__

_FILES = Path(__file__).parent / "static"
_POLICY = "default-src 'self'; frame-ancestors 'none'; form-action 'none'; base-uri 'none'"


def add_console(app: FastAPI) -> None:
    page = (_FILES / "index.html").read_text("utf-8").replace("{version}", __version__)

    @app.get("/", include_in_schema=False)
    async def console() -> HTMLResponse:
        return HTMLResponse(page, headers={"content-security-policy": _POLICY})

    @app.get("/docs", include_in_schema=False)
    async def docs() -> HTMLResponse:
        # Relative, as every link here is, so that it works behind a proxy's path prefix.
        files = "static-offline-docs"
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title="Bandwise - Swagger UI",
            swagger_js_url=f"{files}/swagger-ui-bundle.js",
            swagger_css_url=f"{files}/swagger-ui.css",
            swagger_favicon_url="console/icon.svg",
            swagger_ui_parameters={"validatorUrl": None},
        )

    app.mount("/console", StaticFiles(directory=_FILES), name="console_files")
