"""Collisions as agents report them: many at once, late, or on a channel that has been removed."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from bandwise._support.jit import Ints
from bandwise.pmc._layout import Layout
from bandwise.pmc._slots import translation as translate
from bandwise.pmc._slots.shelf import Shelf
from bandwise.pmc._slots.state import CellState


def count(layout: Layout, shelf: Shelf, names: list[str], field: str) -> tuple[Ints, Shelf]:
    """The collisions on each channel of the layout, and the shelf with those on removed ones."""
    counts = np.zeros(len(layout.channel_ids), np.int64)
    if not names:
        return counts, shelf
    removed, strangers = {}, []
    for name, times in Counter(names).items():
        if name in layout.sensing_at:
            counts[layout.sensing_at[name]] = times
        elif (gone := shelf.channels.get(name)) is not None:
            removed[name] = replace(
                gone, queue=gone.queue + times, collisions=gone.collisions + times
            )
        else:
            strangers.append(name)
    if strangers:
        raise translate.unknown(
            strangers, layout.sensing_at, "a sensing channel of this cell", field
        )
    return counts, replace(shelf, channels=shelf.channels | removed) if removed else shelf


def charge(state: CellState, names: Iterable[str], field: str) -> CellState:
    """Book collisions that close no slot, and so earn no tolerance."""
    counts, shelf = count(state.controller.layout, state.shelf, list(names), field)
    ledger = state.queues.ledger.copy()
    ledger["queue"] += counts
    ledger["collisions"] += counts
    return replace(state, queues=state.queues._replace(ledger=ledger), shelf=shelf)


def spend_budgets(state: CellState) -> CellState:
    """Raise every collision queue to the burst.

    Not one with a tolerance of 0: it would never drain, and its sensor cannot have missed.
    """
    cell, channels, ledger = (
        state.cell,
        state.controller.layout.channels,
        state.queues.ledger.copy(),
    )
    burst, published = cell.collision_burst, cell.policy == "pmc-paper"
    at_risk = channels["sensing"] & ((channels["tolerance"] > 0) | published)
    ledger["queue"] = np.maximum(ledger["queue"], burst * at_risk)
    shelved = {
        name: channel if channel.untouchable else replace(channel, queue=max(channel.queue, burst))
        for name, channel in state.shelf.channels.items()
    }
    shelf = replace(state.shelf, channels=shelved)
    return replace(state, queues=state.queues._replace(ledger=ledger), shelf=shelf)
