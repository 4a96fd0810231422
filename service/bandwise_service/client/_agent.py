"""What the blocking agent and the asyncio agent share: all that waits for nothing."""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any, TypeVar

from bandwise import Cell, PermitReport
from bandwise_service.client._http import require_token
from bandwise_service.client._session import Session
from bandwise_service.client._wire import Exchange, Refused, Unavailable, with_token

T = TypeVar("T")


class BaseAgent:
    def __init__(self, session: Session, deadline: float, token: str | None = None) -> None:
        self._session, self.deadline, self._token = session, deadline, require_token(token)

    @property
    def cell(self) -> Cell | None:
        """The configuration that gains must be ordered by; None until it has been read."""
        return self._session.cell

    @property
    def last_error(self) -> Unavailable | None:
        """Why the service was last not heard from; None since the last slot that it answered."""
        return self._session.last_error

    @property
    def permits(self) -> dict[str, PermitReport | Refused | None]:
        """What the service said to each of the latest permits; None until it has answered."""
        return {name: each.result for name, each in list(self._session.permits.latest.items())}

    def put_permit(
        self,
        name: str,
        *,
        issued: datetime | str | None = None,
        caps: Mapping[str, float] | None = None,
        expires: datetime | str | None = None,
        afc: Mapping[str, Any] | None = None,
        cbrs: Mapping[str, Any] | None = None,
        paws: Mapping[str, Any] | None = None,
    ) -> None:
        """Replace a permit with `caps` and `expires`, or with a database's answer as it came.

        This returns at once, and binds the agent's answers from then on. The permit is sent beside
        the slots, and again whenever the service has lost or voided it. `issued` is now by default.
        Raises `Invalid` if it cannot be read.
        """
        fields = {"caps": caps, "expires": expires, "afc": afc, "cbrs": cbrs, "paws": paws}
        self._session.permits.put(name, fields | {"issued": issued}, self.cell)

    def report(
        self,
        arrivals: Mapping[str, float],
        collisions: Collection[str],
        delivered: Mapping[str, float] | None = None,
        *,
        ongoing: Mapping[str, float] | None = None,
        revenue: Mapping[str, float] | None = None,
    ) -> None:
        """Note the slot's outcome, to go with the next slot's call. This makes no call.

        Name a channel once for each collision, of this slot or of earlier ones. `ongoing` is the
        packets of customers who were admitted earlier, and `revenue` the money really charged;
        report them in fallback slots too. If the service refuses an id, the rest is kept, and the
        slot may be reported again, corrected.
        """
        self._session.report(arrivals, collisions, delivered, ongoing, revenue)

    def _as_me(self, exchange: Exchange[T]) -> Exchange[T]:
        return with_token(exchange, self._token)
