"""The blocking client."""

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
from bandwise_service.client._couriers import Courier
from bandwise_service.client._group import Group
from bandwise_service.client._http import Reply, Request, Server
from bandwise_service.client._session import Observed, Sensed, Session
from bandwise_service.client._sockets import Sockets
from bandwise_service.client._wire import Exchange, run, with_token

T = TypeVar("T")


class Client:
    """A connection to the service. Calls are retried for up to `timeout` seconds, then raise
    `Unavailable`; one that the service turns down raises `Refused`."""

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        token: str | None = None,
        *,
        timeout: float = 10.0,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._http, self._timeout = Sockets(server := Server(url, token, tls)), timeout
        self._courier = Courier(server)
        self._http.dialer.hurry(timeout)

    def agent(
        self, cell: str, *, deadline: float, cautious: bool = False, token: str | None = None
    ) -> "Agent":
        """An agent whose every call ends within `deadline` seconds.

        A `cautious` one has the budgets counted as spent whenever it cannot account for its
        past, as after a restart. Use it with a store that can lose acknowledged writes.
        `token` is the cell's own, if the agent is not to use the client's.
        """
        self._http.dialer.hurry(deadline)
        session = Session(cell, cautious, lambda each: self._courier.start(with_token(each, token)))
        return Agent(self, session, deadline, token)

    def group(self, agents: Iterable["Agent"], *, deadline: float) -> Group:
        """Step some of this client's agents together, each call within `deadline` seconds."""
        self._http.dialer.hurry(deadline)
        return Group(self, agents, deadline)

    def put_cell(
        self, name: str, cell: Cell | dict[str, Any], *, config_version: int | None = None
    ) -> int:
        """Create or reconfigure a cell, and return its new `config_version`."""
        return self._run(calls.put_cell(name, cell, config_version))

    def get_cell(self, name: str) -> tuple[Cell, int]:
        """A cell's configuration and its version."""
        return self._run(calls.get_cell(name))

    def cells(self) -> list[str]:
        return self._run(calls.names("cell"))

    def state(self, cell: str) -> CellReport:
        return self._run(calls.state(cell))

    def status(self) -> list[CellStatus]:
        """One line about each cell, in the order of their ids."""
        return self._run(calls.status())

    def cell_status(self, cell: str) -> CellStatus:
        """One cell's line, which its own token may read."""
        return self._run(calls.cell_status(cell))

    def history(self, cell: str) -> list[ClosedSlot]:
        return self._run(calls.history(cell))

    def books(
        self,
        cell: str,
        start: calls.When = None,
        end: calls.When = None,
        by: calls.Span | None = None,
    ) -> Books:
        """The periods that overlap `start` to `end`, which need a zone; by default, all hours."""
        return self._run(calls.books(cell, start, end, by))

    def why(self, cell: str) -> Why:
        """Each channel's and each area's reason, in the last slot that was decided."""
        return self._run(calls.why(cell))

    def put_permit(
        self, cell: str, name: str, permit: PermitRequest | Mapping[str, Any]
    ) -> PermitReport:
        """Replace a permit, and wait until it is stored. An agent has its own `put_permit`."""
        return self._run(calls.put_permit(cell, name, permit))

    def permits(self, cell: str) -> dict[str, PermitReport]:
        return self._run(calls.permits(cell))

    def delete_cell(self, name: str) -> None:
        self._run(calls.delete("cell", name))

    def cell_token(self, name: str) -> str:
        """Make the cell a new token, which replaces its earlier one."""
        return self._run(calls.issue_token("cell", name))

    def put_pool(
        self, name: str, model: Mapping[str, Any] | BaseModel, *, timeout: float = 150.0
    ) -> dict[str, Any]:
        """Have a model solved and served. Returns its fields and its result."""
        return self._run(calls.put_pool(name, model), timeout)

    def get_pool(self, name: str) -> dict[str, Any]:
        """A pool's fields and its result."""
        return self._run(calls.get_pool(name))

    def pools(self) -> list[str]:
        return self._run(calls.names("pool"))

    def pool_state(self, pool: str) -> PoolReport:
        return self._run(calls.pool_state(pool))

    def event(self, pool: str, number: int, event: Mapping[str, Any] | BaseModel) -> EventAnswer:
        """After `Unavailable`, send the same number and event again before any other."""
        return self._run(calls.event(pool, number, event))

    def delete_pool(self, name: str) -> None:
        self._run(calls.delete("pool", name))

    def pool_token(self, name: str) -> str:
        return self._run(calls.issue_token("pool", name))

    def close(self) -> None:
        """Waits up to 2 s for any permit that an agent is still putting."""
        self._courier.close()
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, exchange: Exchange[T], seconds: float | None = None) -> T:
        seconds = self._timeout if seconds is None else seconds
        return run(exchange, self._send, seconds, self._http.dialer)

    def _send(self, request: Request, seconds: float) -> Reply:
        return self._http.send(request, seconds)


class Agent(BaseAgent):
    """One base station's side of the slot rules; make it with `Client.agent`.

    It keeps `previous`, `unused_since` and `config_version` for its caller. When no answer comes
    in time it returns one marked `fallback`. A refusal that is the caller's to fix raises
    `Refused`; after the code `config_changed`, `cell` holds the new configuration.
    """

    def __init__(
        self, client: Client, session: Session, deadline: float, token: str | None = None
    ) -> None:
        super().__init__(session, deadline, token)
        self._client = client

    def resume(self) -> Cell:
        """Read the configuration and the last slot now, rather than within the first slot."""
        return self._client._run(self._as_me(self._session.resume()))

    def plan(self, slot: int | None = None, **observed: Unpack[Observed]) -> Plan:
        """Open a slot: by default, the one after the last."""
        return self._in_time(self._session.plan(slot, observed))

    def allocation(self, idle: Mapping[str, bool]) -> Allocated:
        """Get the powers for the planned slot."""
        return self._in_time(self._session.allocation(idle))

    def step(
        self,
        slot: int | None = None,
        *,
        sensing: Sensed | None = None,
        **observed: Unpack[Observed],
    ) -> Step:
        """`plan` and `allocation` in one call."""
        return self._in_time(self._session.step(slot, {**observed, "sensing": sensing}))

    def outcome(
        self,
        arrivals: Mapping[str, float],
        collisions: Collection[str],
        delivered: Mapping[str, float] | None = None,
        *,
        ongoing: Mapping[str, float] | None = None,
        revenue: Mapping[str, float] | None = None,
    ) -> Outcome:
        """As `report`, but also close the slot now, and send any collisions that were waiting."""
        self._session.report(arrivals, collisions, delivered, ongoing, revenue)
        return self._in_time(self._session.outcome())

    def _in_time(self, exchange: Exchange[T]) -> T:
        return self._client._run(self._as_me(exchange), self.deadline)
