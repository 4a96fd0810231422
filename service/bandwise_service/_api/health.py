"""Health and metrics."""

from dataclasses import dataclass
from typing import Literal

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.requests import Request
from starlette.responses import Response

from bandwise_service._api.exchange import answer
from bandwise_service._api.openapi import Routes
from bandwise_service._api.scrape import Scraper
from bandwise_service._storage.records import Records


@dataclass
class Health:
    status: Literal["ok"] = "ok"


def add_health_routes(routes: Routes, records: Records, scraper: Scraper) -> None:
    @routes.add("GET", "/healthz", answers={200: Health})
    async def healthz(request: Request) -> Response:
        """The process is running."""
        return answer(Health())

    @routes.add("GET", "/readyz", answers={200: Health})
    async def readyz(request: Request) -> Response:
        """Every primary of the store accepts a write, and the required replicas confirm it."""
        await records.ping()
        return answer(Health())

    @routes.add("GET", "/metrics", answers={200: None})
    async def metrics(request: Request) -> Response:
        """Prometheus' text format."""
        return Response(await scraper.scrape(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
