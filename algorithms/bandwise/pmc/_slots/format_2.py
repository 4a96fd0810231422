"""Reading a cell's state as format 2 stored it. Nothing here may ever change its meaning."""

import msgspec
import numpy as np

from bandwise._support.jit import Table
from bandwise.pmc._controller import Controller, Decision
from bandwise.pmc._kernels.tables import DECISION, NONE, OFFER
from bandwise.pmc._kernels.troubles import OPEN, UNKNOWN
from bandwise.pmc._slots.columns import copy_columns, record
from bandwise.pmc._slots.format_2_memory import carry_format_2
from bandwise.pmc._slots.packing import unpack
from bandwise.pmc._slots.shelf import Shelf
from bandwise.pmc._slots.state import CellState, OpenSlot, Totals

_LEDGER = record(
    "queue log_price belief evidence:<f4 age:<u4 collisions:<i8 unseen worth:<f4 risk:<f4"
)
_DECISION = record(
    "belief collision_price power rate cap area:<i2 technology:i1 sensed:i1 previous:i1 "
    "leased:? eligible:? level:i1"
)
_OFFER = record("curve:<i8 worth cost expected opening capacity probe:<i8")


class _Open(msgspec.Struct, array_like=True):
    prices: bytearray
    admit: bytearray
    channels: bytearray
    cost: float
    power_price: float
    weights: bytearray
    gains: bytearray
    offers: bytearray | None


class _Core(msgspec.Struct, array_like=True):
    config_version: int
    backlog: bytearray
    learned: bytearray
    ledger: bytearray
    totals: Totals
    last_closed: int | None
    last_reported: tuple[int, bytes] | None
    late_reports: tuple[tuple[int, bytes], ...]
    inherited: int
    open: _Open | None


def decode(fields: dict[bytes, bytes], controller: Controller, opener: Controller) -> CellState:
    """The state without its receipts. `opener` has the configuration of the open slot."""
    core, queues = msgspec.msgpack.decode(unpack(fields[b"state"]), type=_Core), controller.start()
    queues.backlog[:] = np.frombuffer(core.backlog, "<f8").reshape(queues.backlog.shape)
    carry_format_2(np.frombuffer(core.learned, "<f8"), controller, queues.learned)
    copy_columns(np.frombuffer(core.ledger, _LEDGER), queues.ledger)
    return CellState(
        controller,
        core.config_version,
        queues,
        msgspec.msgpack.decode(unpack(fields[b"shelf"]), type=Shelf),
        core.totals,
        None if core.open is None else OpenSlot(opener, _decision(core.open, opener)),
        last_closed=core.last_closed,
        last_reported=core.last_reported,
        late_reports=core.late_reports,
        inherited=core.inherited,
    )


def estimate_fees(channels: Table, cost: float, controller: Controller) -> None:
    """Only the slot's whole cost was stored. What was not for sensing is split among the leases."""
    sensed, leased = channels["technology"] != NONE, channels["leased"]
    channels["fee"][sensed] = controller.layout.technologies["cost"][channels["technology"][sensed]]
    channels["fee"][leased] = max(cost - channels["fee"].sum(), 0.0) / max(leased.sum(), 1)


def _decision(stored: _Open, controller: Controller) -> Decision:
    areas, channels = len(controller.cell.areas), np.zeros(len(controller.cell.channels), DECISION)
    copy_columns(np.frombuffer(stored.channels, _DECISION), channels)
    estimate_fees(channels, stored.cost, controller)
    decision = Decision(
        np.frombuffer(stored.prices, "<f8").reshape(areas),
        np.frombuffer(stored.admit, "?").reshape(areas),
        channels,
        stored.cost,
        stored.power_price,
        np.frombuffer(stored.weights, "<f8").reshape(areas),
        np.frombuffer(stored.gains, "<f8").reshape(-1, len(channels)),
    )
    if stored.offers is not None:
        decision.offers = np.zeros(areas, OFFER)
        copy_columns(np.frombuffer(stored.offers, _OFFER), decision.offers)
        decision.offers["weight"], decision.offers["probe"] = decision.offers["cost"], 0
        decision.offers["reason"] = np.where(decision.admit, OPEN, UNKNOWN)
    return decision
