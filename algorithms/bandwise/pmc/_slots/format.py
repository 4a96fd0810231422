"""A cell's state as named byte strings; docs/storage.md describes them.

Stored records outlive releases: to change anything here, or a struct or table that is written
here, raise `version` and keep reading the old layout.
"""

import weakref

import msgspec
import numpy as np

from bandwise._model.cell import Cell
from bandwise._model.reports import ClosedSlot
from bandwise.pmc._controller import Controller, Decision
from bandwise.pmc._kernels.tables import DECISION, LEDGER, Queues
from bandwise.pmc._slots.state import CellState, OpenSlot, Receipt, Shelf, Totals

Fields = dict[bytes, bytes]

HISTORY_SLOTS = 100
_RING = [b"r%d" % n for n in range(HISTORY_SLOTS + 1)]  # One more, for the open slot.


class _Open(msgspec.Struct, array_like=True):
    prices: memoryview
    admit: memoryview
    channels: memoryview
    cost: float
    power_price: float
    weights: memoryview
    gains: memoryview


class _Core(msgspec.Struct, array_like=True):
    config_version: int
    backlog: memoryview
    trend: memoryview
    ledger: memoryview
    shelf: Shelf
    totals: Totals
    last_closed: int | None
    last_reported: tuple[int, bytes] | None
    open: _Open | None


_encode = msgspec.msgpack.Encoder().encode
_decode_core = msgspec.msgpack.Decoder(_Core).decode
_decode_receipt = msgspec.msgpack.Decoder(Receipt).decode


def _receipt_field(number: int) -> bytes:
    return _RING[number % len(_RING)]


def _raw(array: np.ndarray) -> memoryview:
    return memoryview(array.tobytes())


def _array(raw: memoryview, kind: np.dtype | str, *shape: int) -> np.ndarray:
    return np.frombuffer(bytearray(raw), kind).reshape(shape)


class CellFormat:
    """Turns a `CellState` into fields for a key-value store, and back."""

    kind = "cell"
    version = 1
    history_slots = HISTORY_SLOTS

    def __init__(self) -> None:
        # Another worker's commit changes the state, seldom the configuration: do not reread it.
        self._controllers: weakref.WeakValueDictionary[bytes, Controller] = (
            weakref.WeakValueDictionary()
        )

    def encode(self, old: CellState | None, new: CellState) -> Fields:
        """The fields that differ from those of `old`. The field `live` names those to decode."""
        fields, live, opened = {}, [b"config", b"state"], None
        if old is None or new.controller is not old.controller:
            fields[b"config"] = self._config(new.controller)
        if new.open is not None:
            controller, (prices, admit, channels, cost, price, weights, gains) = new.open
            if new.receipts[-1].calls.keys() != {"plan"}:
                gains = gains[:0]  # Only `allocation` needs them, and they can be most of a record.
            opened = _Open(
                _raw(prices), _raw(admit), _raw(channels), cost, price, _raw(weights), _raw(gains)
            )
            if controller is not new.controller:
                live.append(b"open_config")
                fields[b"open_config"] = self._config(controller)
        backlog, trend, ledger = new.queues
        fields[b"state"] = _encode(
            _Core(
                new.config_version, _raw(backlog), _raw(trend), _raw(ledger),
                new.shelf, new.totals, new.last_closed, new.last_reported, opened,
            )
        )  # fmt: skip
        stored = set(map(id, old.receipts)) if old else set()
        for receipt in new.receipts:
            live.append(_receipt_field(receipt.number))
            if id(receipt) not in stored:
                fields[live[-1]] = _encode(receipt)
        fields[b"live"] = b" ".join(live)
        return fields

    def decode(self, fields: Fields) -> CellState:
        """The state, from its live fields. Damage can raise any error."""
        core, controller = _decode_core(fields[b"state"]), self._controller(fields[b"config"])
        areas, channels = len(controller.cell.areas), len(controller.cell.channels)
        queues = Queues(
            _array(core.backlog, "<f8", areas),
            _array(core.trend, "<f8", areas, 2),
            _array(core.ledger, LEDGER, channels),
        )
        receipts = [_decode_receipt(value) for name, value in fields.items() if name[:1] == b"r"]
        return CellState(
            controller,
            core.config_version,
            queues,
            core.shelf,
            core.totals,
            None if core.open is None else self._open(core.open, fields),
            tuple(sorted(receipts, key=lambda receipt: receipt.number)),
            core.last_closed,
            core.last_reported,
        )

    def history_fields(self, state: CellState, limit: int) -> list[bytes]:
        """The names of the fields that hold the last `limit` closed slots."""
        newest = state.receipts[-1].number if state.receipts else 0
        return [_receipt_field(n) for n in range(max(newest - limit, 0), newest + 1)]

    def history(self, state: CellState, limit: int, stored: list[bytes | None]) -> list[ClosedSlot]:
        """Those slots, oldest first, from the values of `history_fields`."""
        newest = state.receipts[-1].number if state.receipts else 0
        receipts = (_decode_receipt(raw) for raw in stored if raw)
        # The ring may have turned since the state was read; newer entries would be out of order.
        return [s for r in receipts if r.number <= newest and (s := r.closed_slot())][-limit:]

    def footprint(self, state: CellState) -> int:
        """Roughly the bytes that the state takes in memory."""
        layout = state.controller.layout
        channels, areas = len(layout.channel_ids), len(layout.area_ids)
        curves = 500 * len(layout.curves) + 150 * len(layout.points)
        return 10_000 + channels * (1500 + 8 * areas) + curves

    def is_large(self, state: CellState) -> bool:
        """Whether a call on it takes so long that an event loop should not wait for it."""
        cell = state.controller.cell
        options = (
            len(cell.channels) * (len(cell.areas) + 2) * max(len(cell.sensing_technologies), 1)
        )
        if cell.policy == "pmc-paper" and any(channel.transitions for channel in cell.channels):
            return True
        return options > 2048 or len(state.controller.layout.curves) > 1024

    def _config(self, controller: Controller) -> bytes:
        config = controller.cell.model_dump_json(exclude_none=True).encode()
        self._controllers.setdefault(config, controller)
        return config

    def _controller(self, config: bytes) -> Controller:
        controller = self._controllers.get(config)
        if controller is None:
            controller = self._controllers[config] = Controller(Cell.read(config))
        return controller

    def _open(self, stored: _Open, fields: Fields) -> OpenSlot:
        controller = self._controller(fields.get(b"open_config", fields[b"config"]))
        areas, channels = len(controller.cell.areas), len(controller.cell.channels)
        decision = Decision(
            _array(stored.prices, "<f8", areas),
            _array(stored.admit, "?", areas),
            _array(stored.channels, DECISION, channels),
            stored.cost,
            stored.power_price,
            _array(stored.weights, "<f8", areas),
            _array(stored.gains, "<f8", -1, channels),
        )
        return OpenSlot(controller, decision)
