"""A cell's state as named byte strings; docs/storage.md describes them.

Stored records outlive releases: to change anything here, or a struct or table that is written
here, raise `version` and keep reading the old layout.
"""

import weakref
from datetime import datetime

import msgspec
from msgspec.structs import replace

from bandwise._model.books import Books
from bandwise._model.cell import Cell
from bandwise._model.receipts import KEPT_RECEIPTS
from bandwise._model.reports import ClosedSlot
from bandwise._model.times import Moment
from bandwise._model.units import unambiguous
from bandwise.pmc._controller import Controller
from bandwise.pmc._kernels.tables import LEDGER, Queues
from bandwise.pmc._slots import format_1, format_2, ring
from bandwise.pmc._slots.book_reading import Query, read_books
from bandwise.pmc._slots.packing import is_format_1, pack, unpack, unpack_array
from bandwise.pmc._slots.pages import Pages, Running
from bandwise.pmc._slots.permits import Permits
from bandwise.pmc._slots.shelf import Shelf
from bandwise.pmc._slots.state import CellState, OpenSlot, Totals
from bandwise.pmc._slots.stored_decision import (
    StoredClosed,
    StoredOpen,
    read_closed,
    read_open,
    store_closed,
    store_open,
)

Fields = dict[bytes, bytes]
_MARK = b"3"
"""The first byte of `state`, which tells it from that of earlier formats."""
_LIVE = b"config open_config shelf permits books peaks state "


class _Core(msgspec.Struct, array_like=True):
    config_version: int
    backlog: bytes
    learned: bytes
    ledger: bytes
    totals: Totals
    last_closed: int | None
    last_reported: tuple[int, bytes] | None
    late_reports: tuple[tuple[int, bytes], ...]
    inherited: int
    open: StoredOpen | None
    moment: Moment | None
    running: tuple[int, bytes] | None
    closed: StoredClosed | None


_decode_core = msgspec.msgpack.Decoder(_Core).decode
_decode_shelf = msgspec.msgpack.Decoder(Shelf).decode
_decode_permits = msgspec.msgpack.Decoder(Permits).decode
_decode_pages = msgspec.msgpack.Decoder(Pages | None).decode


class CellFormat:
    """Turns a `CellState` into fields for a key-value store, and back."""

    kind = "cell"
    version = 3
    history_slots = ring.HISTORY_SLOTS

    def __init__(self) -> None:
        # Another worker's commit changes the state, seldom the configuration: do not reread it.
        self._controllers: weakref.WeakValueDictionary[bytes, Controller] = (
            weakref.WeakValueDictionary()
        )
        self._sizes = weakref.WeakKeyDictionary[Controller, tuple[int, bool]]()

    def encode(self, old: CellState | None, new: CellState) -> Fields:
        """The fields that differ from those of `old`, which must be stored in this version.

        The field `live` names those that `decode` needs.
        """
        fields = dict(ring.changes(old.receipts if old else (), new.receipts))
        if old is None or new.controller is not old.controller:
            fields[b"config"] = self._config(new.controller)
        if old is None or new.shelf is not old.shelf:
            fields[b"shelf"] = pack(new.shelf)
        if old is None or new.permits is not old.permits:
            fields[b"permits"] = pack(new.permits)
        if old is None or new.pages is not old.pages:
            fields |= _pages(old.pages if old else None, new.pages)
        running, ran = new.running, old.running if old else None
        if old is None or (running and (ran is None or running.peaks is not ran.peaks)):
            fields[b"peaks"] = running.peaks.tobytes() if running else b""
        opener = _other_opener(new)
        if old is None or opener is not _other_opener(old):
            fields[b"open_config"] = self._config(opener) if opener else b""
        if old is None or ring.live(_newest(new)) != ring.live(_newest(old)):
            fields[b"live"] = _LIVE + ring.live(_newest(new))
        backlog, learned, ledger = new.queues
        fields[b"state"] = _MARK + pack(
            _Core(
                new.config_version, backlog.tobytes(), learned.tobytes(), ledger.tobytes(),
                new.totals, new.last_closed, new.last_reported, new.late_reports, new.inherited,
                store_open(new), new.moment, running and (running.slots, running.sums.tobytes()),
                new.closed and store_closed(new.closed.decision),
            )
        )  # fmt: skip
        return fields

    def decode(self, fields: Fields) -> CellState:
        """The state, from its live fields in any version so far. Damage can raise any error."""
        controller = self._controller(fields[b"config"])
        opener = self._controller(fields.get(b"open_config") or fields[b"config"])
        found = ring.receipts(item for item in fields.items() if item[0] in ring.FIELDS)
        receipts = tuple(found[-KEPT_RECEIPTS:])
        stored = fields[b"state"]
        if stored[:1] != _MARK:
            earlier = format_1.decode if is_format_1(stored) else format_2.decode
            return replace(earlier(fields, controller, opener), receipts=receipts)
        core, blank = _decode_core(unpack(stored[1:])), controller.start()
        queues = Queues(
            unpack_array(core.backlog, "<f8", *blank.backlog.shape),
            unpack_array(core.learned, "<f8", *blank.learned.shape),
            unpack_array(core.ledger, LEDGER, *blank.ledger.shape),
        )
        return CellState(
            controller,
            core.config_version,
            queues,
            _decode_shelf(unpack(fields[b"shelf"])),
            core.totals,
            None if core.open is None else OpenSlot(opener, read_open(core.open, opener)),
            receipts,
            core.last_closed,
            core.last_reported,
            core.late_reports,
            core.inherited,
            _decode_permits(unpack(fields[b"permits"])),
            core.moment,
            _decode_pages(unpack(fields[b"books"])),
            core.running and _running(*core.running, fields[b"peaks"], controller),
            None if core.closed is None else OpenSlot(opener, read_closed(core.closed, opener)),
        )

    def history_fields(self, state: CellState, limit: int) -> list[bytes]:
        """The names of the fields that hold the last `limit` closed slots."""
        return ring.names(max(_newest(state) - limit, 0), _newest(state))

    def history(self, state: CellState, limit: int, stored: list[bytes | None]) -> list[ClosedSlot]:
        """Those slots, oldest first, from the values of `history_fields`."""
        parts = zip(self.history_fields(state, limit), stored, strict=True)
        receipts = ring.receipts((name, value) for name, value in parts if value)
        # The ring may have turned since the state was read; newer entries would be out of order.
        return [s for r in receipts if r.number <= _newest(state) and (s := r.closed_slot())][
            -limit:
        ]

    def books_fields(
        self, state: CellState, by: str, start: datetime | None = None, end: datetime | None = None
    ) -> list[bytes]:
        """The names of the fields that `books` needs for the same arguments."""
        return Query.of(by, start, end).fields(state)

    def books(
        self,
        state: CellState,
        by: str,
        start: datetime | None = None,
        end: datetime | None = None,
        *,
        stored: list[bytes | None],
        now: float,
    ) -> Books:
        """The periods, `by` minute, hour or day, that overlap the time from `start` up to `end`.

        `stored` holds the values of `books_fields`.
        """
        return read_books(state, Query.of(by, start, end), stored, now)

    def footprint(self, state: CellState) -> int:
        """Roughly the bytes that the state takes in memory."""
        return self._size(state.controller)[0]

    def is_large(self, state: CellState) -> bool:
        """Whether a call on it takes so long that an event loop should not wait for it."""
        return self._size(state.controller)[1]

    def _size(self, controller: Controller) -> tuple[int, bool]:
        if (size := self._sizes.get(controller)) is None:
            size = self._sizes[controller] = _measure(controller)
        return size

    def _config(self, controller: Controller) -> bytes:
        config = controller.cell.model_dump_json(exclude_none=True).encode()
        self._controllers.setdefault(config, controller)
        return config

    def _controller(self, config: bytes) -> Controller:
        controller = self._controllers.get(config)
        if controller is None:
            controller = self._controllers[config] = Controller(Cell.read(unambiguous(config)))
        return controller


def _measure(controller: Controller) -> tuple[int, bool]:
    cell, layout = controller.cell, controller.layout
    channels, areas = len(cell.channels), len(cell.areas)
    footprint = (
        10_000 + channels * (1900 + 8 * areas) + 500 * len(layout.curves) + 150 * len(layout.points)
    )
    options = (
        channels * (areas + 2) * max(len(cell.sensing_technologies), 1) * (2 if cell.rates else 1)
    )
    searches = cell.policy == "pmc-paper" and any(channel.transitions for channel in cell.channels)
    return footprint, searches or options > 2048 or len(layout.curves) > 1024


def _pages(old: Pages | None, new: Pages | None) -> Fields:
    if new is None:
        return {b"books": pack(None)}
    finished = new.turned if old is None or new.turned is not old.turned else ()
    return dict(finished) | {b"books": pack(replace(new, turned=()))}


def _running(slots: int, sums: bytes, peaks: bytes, controller: Controller) -> Running:
    blank = Running.blank(controller.layout)
    return Running(
        slots,
        unpack_array(sums, "<f8", len(blank.sums)),
        unpack_array(peaks, "<f8", len(blank.peaks)),
    )


def _newest(state: CellState) -> int:
    return state.receipts[-1].number if state.receipts else 0


def _other_opener(state: CellState) -> Controller | None:
    """The controller of the last decided slot, if the cell has been reconfigured since."""
    decided = state.open or state.closed
    return decided.controller if decided and decided.controller is not state.controller else None
