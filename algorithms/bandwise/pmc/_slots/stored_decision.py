"""The last decision as it is stored: whole while its slot is open, and then only its reasons."""

import msgspec
import numpy as np

from bandwise.pmc._controller import Controller, Decision
from bandwise.pmc._kernels.tables import DECISION, OFFER
from bandwise.pmc._reasons import WHY, kept_reasons
from bandwise.pmc._slots.packing import unpack_array
from bandwise.pmc._slots.state import CellState


class StoredOpen(msgspec.Struct, array_like=True):
    prices: bytes
    admit: bytes
    channels: bytes
    cost: float
    power_price: float
    weights: bytes
    gains: bytes
    offers: bytes | None


class StoredClosed(msgspec.Struct, array_like=True):
    admit: bytes
    reasons: bytes
    offers: bytes | None


def store_open(state: CellState) -> StoredOpen | None:
    if state.open is None:
        return None
    prices, admit, channels, cost, price, weights, gains = state.open.decision
    offers = state.open.decision.offers
    if state.receipts[-1].calls.keys() != {"plan"}:
        gains = gains[:0]  # Only `allocation` needs them, and they can be most of a record.
    return StoredOpen(
        prices.tobytes(),
        admit.tobytes(),
        channels.tobytes(),
        cost,
        price,
        weights.tobytes(),
        gains.tobytes(),
        None if offers is None else offers.tobytes(),
    )


def read_open(stored: StoredOpen, controller: Controller) -> Decision:
    areas, channels = len(controller.cell.areas), len(controller.cell.channels)
    decision = Decision(
        unpack_array(stored.prices, "<f8", areas),
        unpack_array(stored.admit, "?", areas),
        unpack_array(stored.channels, DECISION, channels),
        stored.cost,
        stored.power_price,
        unpack_array(stored.weights, "<f8", areas),
        unpack_array(stored.gains, "<f8", -1, channels),
    )
    if stored.offers is not None:
        decision.offers = unpack_array(stored.offers, OFFER, areas)
    return decision


def store_closed(decision: Decision) -> StoredClosed:
    offers = None if decision.offers is None else decision.offers.tobytes()
    return StoredClosed(decision.admit.tobytes(), kept_reasons(decision.channels), offers)


def read_closed(stored: StoredClosed, controller: Controller) -> Decision:
    """A decision that has only its reasons."""
    areas, channels = len(controller.cell.areas), len(controller.cell.channels)
    admit, rows = (
        unpack_array(stored.admit, "?", areas),
        unpack_array(stored.reasons, WHY, channels),
    )
    decision = Decision(np.empty(0), admit, rows, 0.0, 0.0, np.empty(0), np.empty(0))
    if stored.offers is not None:
        decision.offers = unpack_array(stored.offers, OFFER, areas)
    return decision
