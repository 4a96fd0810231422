"""The read-only console: static files that call the same routes as any client."""

from pathlib import Path

from fastapi import FastAPI
from starlette.responses import FileResponse
from starlette.staticfiles import StaticFiles

_FILES = Path(__file__).parent / "static"
_POLICY = "default-src 'self'; frame-ancestors 'none'; form-action 'none'; base-uri 'none'"


def add_console(app: FastAPI) -> None:
    @app.get("/", include_in_schema=False)
    async def console() -> FileResponse:
        return FileResponse(_FILES / "index.html", headers={"content-security-policy": _POLICY})

    app.mount("/console", StaticFiles(directory=_FILES), name="console_files")
