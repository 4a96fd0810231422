"""Agents that take each slot together, in one request."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from bandwise import BandwiseError, Cell, Invalid
from bandwise.inputs import quoted
from bandwise_service.client._agent import BaseAgent
from bandwise_service.client._answers import Allocated, Outcome, Plan, Step
from bandwise_service.client._batch import Batch, Route
from bandwise_service.client._session import Session
from bandwise_service.client._wire import Exchange

if TYPE_CHECKING:
    from bandwise_service.client._async import AsyncAgent, AsyncClient
    from bandwise_service.client._sync import Agent, Client

T = TypeVar("T")
M = TypeVar("M", bound=BaseAgent)
ByCell = Mapping[str, Mapping[str, Any]]


class _Members(Generic[M]):
    def __init__(self, client: object, agents: Iterable[M], deadline: float) -> None:
        if not deadline > 0:
            raise Invalid("must be above 0 seconds", field="deadline")
        self.agents: dict[str, M] = {}
        self.deadline, self._route = deadline, Route()
        for agent in agents:
            name = agent._session.name
            if getattr(agent, "_client", None) is not client:
                raise Invalid(f"the agent of {quoted(name)} is another client's", field="agents")
            if self.agents.setdefault(name, agent) is not agent:
                raise Invalid(f"{quoted(name)} has two agents; a cell takes one", field="agents")

    def _batch(
        self, given: ByCell, start: Callable[[Session, Mapping[str, Any]], Exchange[T]]
    ) -> Batch[T]:
        exchanges = {}
        for name, fields in given.items():
            if (agent := self.agents.get(name)) is None:
                raise Invalid(f"{quoted(name)} is not a cell of this group")
            exchanges[name] = agent._as_me(start(agent._session, fields))
        return Batch(exchanges, self.deadline, self._route)

    def _checked(self, answers: dict[str, T]) -> dict[str, T]:
        """An answer may have waited for the others, while its permit ran out."""
        for name, answer in answers.items():
            self.agents[name]._session.keep_to_permits(answer)
        return answers

    def _resuming(self, seconds: float) -> Batch[Cell]:
        exchanges = {name: a._as_me(a._session.resume()) for name, a in self.agents.items()}
        return Batch(exchanges, seconds, self._route)

    def _planning(self, observed: ByCell, slot: int | None) -> Batch[Plan]:
        return self._batch(observed, lambda session, own: session.plan(slot, own))

    def _stepping(self, observed: ByCell, slot: int | None) -> Batch[Step]:
        return self._batch(observed, lambda session, own: session.step(slot, own))


def _closing(session: Session, outcome: Mapping[str, Any]) -> Exchange[Outcome]:
    session.report(**outcome)
    return (yield from session.outcome())


class Group(_Members["Agent"]):
    """Agents that share each request and its `deadline`; make it with `Client.group`.

    Each method takes, by cell, the arguments of the agent's own, and gives the answers by cell.
    A cell that is left out makes no call. Where an agent alone would raise, its error stands in
    place of its answer, and the others go on. `agents` has them by cell, for `report`.
    """

    def __init__(self, client: "Client", agents: Iterable["Agent"], deadline: float) -> None:
        super().__init__(client, agents, deadline)
        self._client = client

    def resume(self) -> dict[str, Cell | BandwiseError]:
        """Read every cell now. That takes two calls a cell, which no slot has time for."""
        return self._run(self._resuming(self._client._timeout))

    def plan(self, observed: ByCell, slot: int | None = None) -> dict[str, Plan | BandwiseError]:
        """Open `slot` in every cell: by default, each one's next."""
        return self._run(self._planning(observed, slot))

    def allocation(
        self, idle: Mapping[str, Mapping[str, bool]]
    ) -> dict[str, Allocated | BandwiseError]:
        return self._run(self._batch(idle, Session.allocation))

    def step(self, observed: ByCell, slot: int | None = None) -> dict[str, Step | BandwiseError]:
        """A cell's `sensing` goes with its other fields."""
        return self._run(self._stepping(observed, slot))

    def outcome(self, outcomes: ByCell) -> dict[str, Outcome | BandwiseError]:
        return self._run(self._batch(outcomes, _closing))

    def _run(self, batch: Batch[T]) -> dict[str, T | BandwiseError]:
        return self._checked(batch.run(self._client._send, self._client._http.dialer))


class AsyncGroup(_Members["AsyncAgent"]):
    """See `Group`. Use one from one task at a time."""

    def __init__(
        self, client: "AsyncClient", agents: Iterable["AsyncAgent"], deadline: float
    ) -> None:
        super().__init__(client, agents, deadline)
        self._client = client

    async def resume(self) -> dict[str, Cell | BandwiseError]:
        return await self._run(self._resuming(self._client._timeout))

    async def plan(
        self, observed: ByCell, slot: int | None = None
    ) -> dict[str, Plan | BandwiseError]:
        return await self._run(self._planning(observed, slot))

    async def allocation(
        self, idle: Mapping[str, Mapping[str, bool]]
    ) -> dict[str, Allocated | BandwiseError]:
        return await self._run(self._batch(idle, Session.allocation))

    async def step(
        self, observed: ByCell, slot: int | None = None
    ) -> dict[str, Step | BandwiseError]:
        return await self._run(self._stepping(observed, slot))

    async def outcome(self, outcomes: ByCell) -> dict[str, Outcome | BandwiseError]:
        return await self._run(self._batch(outcomes, _closing))

    async def _run(self, batch: Batch[T]) -> dict[str, T | BandwiseError]:
        return self._checked(await batch.run_async(self._client._send, self._client._http.dialer))
