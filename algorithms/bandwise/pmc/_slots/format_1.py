"""Reading a cell's state as format 1 stored it. Nothing here may ever change its meaning."""

import msgspec
import numpy as np

from bandwise.pmc._controller import Controller, Decision
from bandwise.pmc._kernels.memory import memory_of
from bandwise.pmc._kernels.tables import DECISION, NONE
from bandwise.pmc._slots.columns import copy_columns
from bandwise.pmc._slots.format_2 import estimate_fees
from bandwise.pmc._slots.shelf import Shelf
from bandwise.pmc._slots.state import CellState, OpenSlot, Totals

_LEDGER = np.dtype(
    {
        "names": ["queue", "log_price", "belief", "evidence", "age", "collisions"],
        "formats": ["<f8", "<f8", "<f8", "<f4", "<u4", "<i8"],
    }
)
_DECISION = np.dtype(
    {
        "names": [
            "belief",
            "collision_price",
            "power",
            "rate",
            "area",
            "technology",
            "sensed",
            "previous",
            "leased",
        ],
        "formats": ["<f8", "<f8", "<f8", "<f8", "<i2", "i1", "i1", "i1", "?"],
    }
)


class _Open(msgspec.Struct, array_like=True):
    prices: bytearray
    admit: bytearray
    channels: bytearray
    cost: float
    power_price: float
    weights: bytearray
    gains: bytearray


class _Core(msgspec.Struct, array_like=True):
    config_version: int
    backlog: bytearray
    learned: bytearray
    ledger: bytearray
    shelf: Shelf
    totals: Totals
    last_closed: int | None
    last_reported: tuple[int, bytes] | None
    open: _Open | None


def decode(fields: dict[bytes, bytes], controller: Controller, opener: Controller) -> CellState:
    """The state without its receipts. `opener` has the configuration of the open slot."""
    core, queues = msgspec.msgpack.decode(fields[b"state"], type=_Core), controller.start()
    queues.backlog[:] = np.frombuffer(core.backlog, "<f8").reshape(queues.backlog.shape)
    areas = memory_of(controller.layout.tables, queues.learned).areas
    areas["mean_backlog"], areas["span"] = (
        np.frombuffer(core.learned, "<f8").reshape(len(areas), 2).T
    )
    areas["mean_arrivals"] = areas["mean_joined"] = (
        core.totals.arrivals / max(core.totals.slots, 1) / len(areas)
    )  # A guess.
    copy_columns(np.frombuffer(core.ledger, _LEDGER), queues.ledger)
    return CellState(
        controller,
        core.config_version,
        queues,
        core.shelf,
        core.totals,
        None if core.open is None else OpenSlot(opener, _decision(core.open, opener)),
        last_closed=core.last_closed,
        last_reported=core.last_reported,
        inherited=-1 if core.last_reported is None else core.last_reported[0],
    )


def _decision(stored: _Open, controller: Controller) -> Decision:
    areas, channels = len(controller.cell.areas), np.zeros(len(controller.cell.channels), DECISION)
    copy_columns(np.frombuffer(stored.channels, _DECISION), channels)
    channels["cap"], channels["level"] = controller.layout.channels["cap"], NONE
    channels["eligible"] = channels["technology"] != NONE
    estimate_fees(channels, stored.cost, controller)
    return Decision(
        np.frombuffer(stored.prices, "<f8").reshape(areas),
        np.frombuffer(stored.admit, "?").reshape(areas),
        channels,
        stored.cost,
        stored.power_price,
        np.frombuffer(stored.weights, "<f8").reshape(areas),
        np.frombuffer(stored.gains, "<f8").reshape(-1, len(channels)),
    )
