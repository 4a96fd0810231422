"""Which server the Sentinels name as the primary.

redis-py's own discovery is not used. It asks `SENTINEL MASTERS`, which names the old primary for
seconds after a failover; it asks one Sentinel after another; and it asks only when it connects.
"""

import asyncio
from collections.abc import Callable

from bandwise_service._storage.address import Endpoint
from bandwise_service._storage.node import Node
from bandwise_service._storage.pipeline import describe

POLL_SECONDS = 0.1


class Sentinels:
    """Each is polled separately, so that a frozen one holds up nothing."""

    def __init__(self, nodes: list[Node], service: str, grace: float) -> None:
        self._nodes, self._service, self._grace = nodes, service, grace
        self._views: dict[Node, tuple[int, Endpoint] | str] = {}  # A string says what went wrong.
        self._epoch, self._heard = -1, asyncio.Event()
        self.primary: Endpoint | None = None

    async def watch(self, tell: Callable[[str | None], None]) -> None:
        """Run for ever. `tell` is given None when a primary is known, or why none is."""
        async with asyncio.TaskGroup() as group:
            for node in self._nodes:
                group.create_task(self._poll(node))
            while self.primary is None:
                await self._heard.wait()
                self._heard.clear()
                if self.primary is None and len(self._views) == len(self._nodes):
                    tell(f"no Sentinel names the primary ({self._views[self._nodes[0]]})")
            # The first to answer may be one that was cut off; give the others a moment.
            give_up = asyncio.get_running_loop().time() + self._grace
            while (
                len(self._views) < len(self._nodes) and asyncio.get_running_loop().time() < give_up
            ):
                await asyncio.sleep(0.002)
            tell(None)

    def doubt(self) -> None:
        """The primary is failing, so listen to any epoch: rebuilt Sentinels start again from 0."""
        self._epoch = -1

    async def _poll(self, node: Node) -> None:
        while True:
            self._views[node] = await self._ask(node)
            # A Sentinel that was cut off still names the old primary, under an older epoch.
            views = [view for view in self._views.values() if not isinstance(view, str)]
            if views and max(views)[0] >= self._epoch:
                self._epoch, self.primary = max(views)
            self._heard.set()
            await asyncio.sleep(POLL_SECONDS)

    async def _ask(self, node: Node) -> tuple[int, Endpoint] | str:
        try:
            # In this order, so that the address is never older than the epoch.
            state, address = await node.call(
                ("SENTINEL", "MASTER", self._service),
                ("SENTINEL", "GET-MASTER-ADDR-BY-NAME", self._service),
            )
        except OSError as error:
            return str(error)
        fields = dict(zip(state[::2], state[1::2], strict=True)) if isinstance(state, list) else {}
        if not isinstance(address, list):
            if not fields:
                return describe(address or state)
            address = [fields[b"ip"], fields[b"port"]]  # Its ACL allows only the first question.
        return int(fields.get(b"config-epoch", 0)), (address[0].decode(), int(address[1]))
