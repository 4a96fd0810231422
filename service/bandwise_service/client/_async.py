"""The asyncio client. Each method is that of `Client` or `Agent`, awaited."""

import ssl
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Self, TypeVar, Unpack

from pydantic import BaseModel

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
from bandwise_service.client import _calls as calls
from bandwise_service.client._agent import BaseAgent
from bandwise_service.client._answers import Allocated, Outcome, Plan, Step
from bandwise_service.client._couriers import AsyncCourier
from bandwise_service.client._group import AsyncGroup
from bandwise_service.client._http import Reply, Request, Server
from bandwise_service.client._session import Observed, Sensed, Session
from bandwise_service.client._streams import Streams
from bandwise_service.client._wire import Exchange, run_async, with_token

T = TypeVar("T")


class AsyncClient:
    """See `Client`."""

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        token: str | None = None,
        *,
        timeout: float = 10.0,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._http = Streams(server := Server(url, token, tls))
        self._courier = AsyncCourier(server)
        self._timeout = timeout
        self._http.dialer.hurry(timeout)

    def agent(
        self, cell: str, *, deadline: float, cautious: bool = False, token: str | None = None
    ) -> "AsyncAgent":
        self._http.dialer.hurry(deadline)
        session = Session(cell, cautious, lambda each: self._courier.start(with_token(each, token)))
        return AsyncAgent(self, session, deadline, token)

    def group(self, agents: Iterable["AsyncAgent"], *, deadline: float) -> AsyncGroup:
        self._http.dialer.hurry(deadline)
        return AsyncGroup(self, agents, deadline)

    async def put_cell(
        self, name: str, cell: Cell | dict[str, Any], *, config_version: int | None = None
    ) -> int:
        return await self._run(calls.put_cell(name, cell, config_version))

    async def get_cell(self, name: str) -> tuple[Cell, int]:
        return await self._run(calls.get_cell(name))

    async def cells(self) -> list[str]:
        return await self._run(calls.names("cell"))

    async def state(self, cell: str) -> CellReport:
        return await self._run(calls.state(cell))

    async def status(self) -> list[CellStatus]:
        return await self._run(calls.status())

    async def cell_status(self, cell: str) -> CellStatus:
        return await self._run(calls.cell_status(cell))

    async def history(self, cell: str) -> list[ClosedSlot]:
        return await self._run(calls.history(cell))

    async def books(
        self,
        cell: str,
        start: calls.When = None,
        end: calls.When = None,
        by: calls.Span | None = None,
    ) -> Books:
        return await self._run(calls.books(cell, start, end, by))

    async def why(self, cell: str) -> Why:
        return await self._run(calls.why(cell))

    async def put_permit(
        self, cell: str, name: str, permit: PermitRequest | Mapping[str, Any]
    ) -> PermitReport:
        return await self._run(calls.put_permit(cell, name, permit))

    async def permits(self, cell: str) -> dict[str, PermitReport]:
        return await self._run(calls.permits(cell))

    async def delete_cell(self, name: str) -> None:
        await self._run(calls.delete("cell", name))

    async def cell_token(self, name: str) -> str:
        return await self._run(calls.issue_token("cell", name))

    async def put_pool(
        self, name: str, model: Mapping[str, Any] | BaseModel, *, timeout: float = 150.0
    ) -> dict[str, Any]:
        return await self._run(calls.put_pool(name, model), timeout)

    async def get_pool(self, name: str) -> dict[str, Any]:
        return await self._run(calls.get_pool(name))

    async def pools(self) -> list[str]:
        return await self._run(calls.names("pool"))

    async def pool_state(self, pool: str) -> PoolReport:
        return await self._run(calls.pool_state(pool))

    async def event(
        self, pool: str, number: int, event: Mapping[str, Any] | BaseModel
    ) -> EventAnswer:
        return await self._run(calls.event(pool, number, event))

    async def delete_pool(self, name: str) -> None:
        await self._run(calls.delete("pool", name))

    async def pool_token(self, name: str) -> str:
        return await self._run(calls.issue_token("pool", name))

    async def close(self) -> None:
        await self._courier.close()
        await self._http.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _run(self, exchange: Exchange[T], seconds: float | None = None) -> T:
        seconds = self._timeout if seconds is None else seconds
        return await run_async(exchange, self._send, seconds, self._http.dialer)

    async def _send(self, request: Request) -> Reply:
        return await self._http.send(request)


class AsyncAgent(BaseAgent):
    """See `Agent`. Use one from one task at a time."""

    def __init__(
        self, client: AsyncClient, session: Session, deadline: float, token: str | None = None
    ) -> None:
        super().__init__(session, deadline, token)
        self._client = client

    async def resume(self) -> Cell:
        return await self._client._run(self._as_me(self._session.resume()))

    async def plan(self, slot: int | None = None, **observed: Unpack[Observed]) -> Plan:
        return await self._in_time(self._session.plan(slot, observed))

    async def allocation(self, idle: Mapping[str, bool]) -> Allocated:
        return await self._in_time(self._session.allocation(idle))

    async def step(
        self,
        slot: int | None = None,
        *,
        sensing: Sensed | None = None,
        **observed: Unpack[Observed],
    ) -> Step:
        return await self._in_time(self._session.step(slot, {**observed, "sensing": sensing}))

    async def outcome(
        self,
        arrivals: Mapping[str, float],
        collisions: Collection[str],
        delivered: Mapping[str, float] | None = None,
        *,
        ongoing: Mapping[str, float] | None = None,
        revenue: Mapping[str, float] | None = None,
    ) -> Outcome:
        self._session.report(arrivals, collisions, delivered, ongoing, revenue)
        return await self._in_time(self._session.outcome())

    async def _in_time(self, exchange: Exchange[T]) -> T:
        return await self._client._run(self._as_me(exchange), self.deadline)
