"""Everything that is known about a cell between two calls. None of it is changed in place."""

from typing import Any, Literal, NamedTuple

import msgspec

from bandwise._model.cell import Cell
from bandwise._model.permits import ChannelPermit, PermitReport
from bandwise._model.receipts import Call
from bandwise._model.reports import CellReport, CellTotals, ClosedSlot
from bandwise._model.times import Moment, Now, moment_of
from bandwise._model.why import Why
from bandwise.pmc._controller import Controller, Decision
from bandwise.pmc._kernels.tables import Queues
from bandwise.pmc._slots.areas import area_reports
from bandwise.pmc._slots.explaining import explained, unexplained
from bandwise.pmc._slots.leasing import lease_reports
from bandwise.pmc._slots.pages import Pages, Running
from bandwise.pmc._slots.permits import Permits
from bandwise.pmc._slots.shelf import Shelf


class Totals(msgspec.Struct, frozen=True, array_like=True):
    slots: int = 0
    revenue: float = 0.0
    cost: float = 0.0
    arrivals: float = 0.0
    delivered: float = 0.0
    unsettled_slots: int = 0
    resyncs: int = 0


class Booking(msgspec.Struct, frozen=True, array_like=True):
    """What came of a slot. `content` identifies the outcome that was reported, if one was."""

    content: bytes | None
    arrivals: dict[str, float]
    delivered: float
    collisions: list[str]
    revenue: float
    cost: float
    backlog: dict[str, float]


class Receipt(msgspec.Struct, frozen=True, array_like=True):
    """A slot's calls and what was booked for it. `number` counts the slots opened before it."""

    number: int
    slot: int
    status: Literal["open", "settled", "unsettled", "dropped"]
    calls: dict[str, Call]
    idle: list[str]
    booking: Booking | None = None

    def closed_slot(self) -> ClosedSlot | None:
        """This slot as history shows it; None while it is open, or if it was dropped."""
        if self.booking is None:
            return None
        fields: dict[str, object] = {"allocations": [], "power_price": None}
        for name, call in self.calls.items():
            if name != "outcome":
                fields |= msgspec.json.decode(call.answer)
        profit = self.booking.revenue - self.booking.cost
        known = {"status": self.status, "idle": self.idle, "profit": profit}
        return msgspec.convert(fields | msgspec.structs.asdict(self.booking) | known, ClosedSlot)


class OpenSlot(NamedTuple):
    """The slot that awaits its outcome, with the configuration that it was opened under."""

    controller: Controller
    decision: Decision


class CellState(msgspec.Struct, frozen=True):
    """A cell between two calls. Read it by `cell`, `config_version` and its methods."""

    controller: Controller
    config_version: int
    queues: Queues
    shelf: Shelf = Shelf()
    totals: Totals = Totals()
    open: OpenSlot | None = None
    receipts: tuple[Receipt, ...] = ()
    last_closed: int | None = None
    # Kept apart from the receipts, which an agent that gets no answers can outlast.
    last_reported: tuple[int, bytes] | None = None
    # The numbers and contents of the last collision reports that came with no slot.
    late_reports: tuple[tuple[int, bytes], ...] = ()
    # Outcomes up to this slot were stored in format 1, whose fingerprints ignore repeats.
    inherited: int = -1
    permits: Permits = Permits()
    # When the last call that had a time came.
    moment: Moment | None = None
    # The books, which begin with that first call.
    pages: Pages | None = None
    running: Running | None = None
    # The last slot once its outcome has closed it, for its reasons. Nothing else of it is stored.
    closed: OpenSlot | None = None

    @property
    def cell(self) -> Cell:
        return self.controller.cell

    @property
    def last_slot(self) -> int | None:
        return self.receipts[-1].slot if self.receipts else None

    @property
    def unclosed(self) -> int:
        """How many slot numbers the open slot is past the last closed one; 0 if none is open."""
        if self.open is None or self.last_slot is None:
            return 0
        return 1 if self.last_closed is None else self.last_slot - self.last_closed

    def receipt(self, slot: int) -> Receipt | None:
        for receipt in reversed(self.receipts):
            if receipt.slot <= slot:
                return receipt if receipt.slot == slot else None
        return None

    def backlog(self) -> dict[str, float]:
        areas = self.controller.layout.area_ids
        return dict(zip(areas, self.queues.backlog.tolist(), strict=True)) | self.shelf.areas

    def collision_queue(self) -> dict[str, float]:
        return self._by_channel("queue")

    def collision_queues_ever(self) -> dict[str, float]:
        """Those of removed channels too."""
        removed = {name: channel.queue for name, channel in self.shelf.channels.items()}
        return removed | self.collision_queue()

    def _by_channel(self, column: str) -> dict[str, Any]:
        values = self.queues.ledger[column].tolist()
        return {name: values[i] for name, i in self.controller.layout.sensing_at.items()}

    def last_closed_slot(self) -> ClosedSlot | None:
        return next((slot for r in self.receipts[::-1] if (slot := r.closed_slot())), None)

    def collisions_ever(self) -> tuple[int, float]:
        """Those reported and those estimated, on all channels, removed ones included."""
        unseen = self.queues.ledger["unseen"].sum() + sum(
            c.unseen for c in self.shelf.channels.values()
        )
        return int(self.queues.collisions.sum()) + sum(
            c.collisions for c in self.shelf.channels.values()
        ), float(unseen)

    def why(self) -> Why:
        """The reasons of the last decided slot, by the configuration that it had."""
        if (decided := self.open or self.closed) is None:
            return unexplained(self.last_slot, self.controller)
        return explained(self.last_slot, *decided)

    def permit_reports(self, now: Now) -> dict[str, PermitReport]:
        """Each permit, by name. Without a time, none is valid."""
        moment = moment_of(now)
        return self._permits_at(moment).reports(self.cell, moment)

    def permitted(self, now: Now) -> dict[str, ChannelPermit]:
        """What is allowed on each channel that needs a permit. Without a time, nothing is."""
        moment = moment_of(now)
        return self._permits_at(moment).permitted(self.cell, moment)

    def _permits_at(self, now: Moment | None) -> Permits:
        return self.permits if now is None else self.permits.aged(self.moment, now)

    def report(self, now: Now = None) -> CellReport:
        """The queues, totals and permits."""
        totals = CellTotals(
            **msgspec.structs.asdict(self.totals),
            profit=self.totals.revenue - self.totals.cost,
            collisions=self._by_channel("collisions"),
        )
        return CellReport(
            self.last_slot,
            self.backlog(),
            self.collision_queue(),
            totals,
            self._by_channel("unseen"),
            area_reports(self.controller, self.queues),
            self.permit_reports(now),
            self.permitted(now),
            lease_reports(
                self.controller, self.queues.ledger, self.shelf, self.open, self.unclosed
            ),
        )
