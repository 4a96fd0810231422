"""Puts one worker together."""

import gc
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Match, Route

from bandwise import __version__
from bandwise.admission import PoolFormat
from bandwise.pmc import CellFormat
from bandwise_service._api.access import Access
from bandwise_service._api.batch import add_batch_route
from bandwise_service._api.cells import add_cell_routes
from bandwise_service._api.gate import Gate
from bandwise_service._api.health import add_health_routes
from bandwise_service._api.openapi import Routes
from bandwise_service._api.pools import add_pool_routes
from bandwise_service._api.problems import problem
from bandwise_service._api.resources import Resource
from bandwise_service._api.scrape import Scraper
from bandwise_service._api.slots import add_slot_routes, warm_up
from bandwise_service._api.status import add_status_routes
from bandwise_service._console.routes import add_console
from bandwise_service._errors import NotFound
from bandwise_service._runtime.process_limits import end_with_parent
from bandwise_service._runtime.slot_calls import SlotCalls
from bandwise_service._runtime.solver import Solver
from bandwise_service._settings import Settings
from bandwise_service._storage.records import Records
from bandwise_service._storage.repository import Repository
from bandwise_service._telemetry import metrics
from bandwise_service._telemetry.logs import log

_SWITCH_SECONDS = 0.0002
"""How long a thread that works on a large cell may keep the event loop waiting for the GIL."""


def create_app() -> Gate:
    """uvicorn's factory. `serve` has put the settings, with the store's URL, in the environment."""
    settings = Settings()
    records, cache_bytes = Records.of(settings), settings.cache_mb * 2**20
    cells = Repository(records, CellFormat(), cache_bytes)
    pools = Repository(records, PoolFormat(), cache_bytes)
    calls = SlotCalls(cells, warm_up)
    solver = Solver(settings.solve_seconds, settings.solve_mb)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        end_with_parent()
        warm_up()
        sys.setswitchinterval(_SWITCH_SECONDS)
        gc.freeze()  # Or each full collection would walk all of numba, for many slots' time.
        gc.set_threshold(10_000)  # A call leaves no cycles, so looking for them is waste.
        log.info("worker ready")
        yield
        calls.close()
        solver.close()
        await records.close()

    app = FastAPIOffline(
        title="Bandwise",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        lifespan=lifespan,
        exception_handlers={404: _no_such_route, 405: _no_such_method},
    )
    access, routes = Access(settings, cells, pools), Routes(app)
    add_slot_routes(routes, access, calls)
    add_batch_route(routes, access, calls)
    add_pool_routes(routes, Resource(pools, access), solver)
    add_cell_routes(routes, Resource(cells, access))
    add_status_routes(routes, Resource(cells, access))
    add_health_routes(routes, records, Scraper(settings, cells, pools))
    add_console(app)
    return Gate(app, access, routes.direct)


async def _no_such_route(request: Request, error: HTTPException) -> Response:
    raise NotFound("there is no such route; /docs lists them")


async def _no_such_method(request: Request, error: HTTPException) -> Response:
    routes = [route for route in request.app.routes if isinstance(route, Route)]
    near = [route for route in routes if route.matches(request.scope)[0] != Match.NONE]
    methods = {method for route in near for method in route.methods or ()} or {"GET"}
    allowed = ", ".join(sorted(methods | ({"HEAD"} if "GET" in methods else set())))
    metrics.ERRORS.labels("method_not_allowed").inc()
    response = problem("method_not_allowed", f"this route takes {allowed}")
    response.headers["allow"] = allowed
    return response
