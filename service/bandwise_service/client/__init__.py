"""The agent's side of Bandwise: `Client` for set-up and reads, `Agent` for the slots."""

from bandwise_service.client._answers import Allocated, Outcome, Plan, Step
from bandwise_service.client._async import AsyncAgent, AsyncClient
from bandwise_service.client._group import AsyncGroup, Group
from bandwise_service.client._sync import Agent, Client
from bandwise_service.client._wire import Refused, Unavailable

__all__ = [
    "Agent",
    "Allocated",
    "AsyncAgent",
    "AsyncClient",
    "AsyncGroup",
    "Client",
    "Group",
    "Outcome",
    "Plan",
    "Refused",
    "Step",
    "Unavailable",
]
