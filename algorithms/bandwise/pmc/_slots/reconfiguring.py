"""Creating and reconfiguring a cell. Queues follow ids, not positions."""

import numpy as np
from msgspec.structs import replace

from bandwise._model.cell import MAX_CHANNELS, Cell
from bandwise._model.errors import Conflict, quoted
from bandwise._model.times import Now, moment_of
from bandwise.pmc._controller import Controller
from bandwise.pmc._kernels.tables import Queues
from bandwise.pmc._slots import bookkeeping, timing
from bandwise.pmc._slots.areas import carry_memory
from bandwise.pmc._slots.leasing import carry_leases
from bandwise.pmc._slots.shelf import Shelf, ShelvedChannel
from bandwise.pmc._slots.state import CellState

MAX_SHELVED = 4 * MAX_CHANNELS
_BOOKS = ["queue", "collisions", "unseen"]
_ACTIVITY = ["activity", "idle_to_idle", "busy_to_idle"]


def configure(
    state: CellState | None, cell: Cell, *, config_version: int | None = None, now: Now = None
) -> CellState:
    """Create a cell's state (from None), or move it to a new configuration.

    Raises `Conflict` if `config_version` is outdated or an area with backlog would be dropped.
    """
    moment = moment_of(now)
    if state is None:
        controller = Controller(cell)
        return timing.at(CellState(controller, 1, controller.start()), moment)
    if config_version not in (None, state.config_version):
        raise Conflict(
            f"the cell is at version {state.config_version}; read it again and redo the change",
            field="config_version",
            last=state.last_slot,
        )
    if cell == state.controller.cell:
        return state
    controller = Controller(cell)
    for area, backlog in state.backlog().items():
        if backlog > 0 and area not in controller.layout.area_at and area not in state.shelf.areas:
            raise Conflict(
                f"{quoted(area)} still has {backlog:g} packets waiting; serve them, or report a "
                "backlog of 0, before dropping it",
                field="areas",
                last=state.last_slot,
            )
    queues, shelf = carry(state.queues, state.shelf, state.controller, controller)
    if len(shelf.channels) + len(shelf.areas) > MAX_SHELVED:  # Forget those that never collided.
        marked = {
            name: c for name, c in shelf.channels.items() if c.queue or c.collisions or c.unseen
        }
        shelf = replace(shelf, channels=marked)
    if len(shelf.channels) + len(shelf.areas) > MAX_SHELVED:
        raise Conflict(
            f"the cell would have to remember over {MAX_SHELVED:,} removed ids; reuse earlier ones",
            field="channels",
            last=state.last_slot,
        )
    if cell.policy != state.cell.policy:
        shelf = _change_policy(queues, shelf, controller)
    state = bookkeeping.turned(timing.at(state, moment), moment)
    pages, running = bookkeeping.set_aside(state, controller)
    return replace(
        state,
        controller=controller,
        config_version=state.config_version + 1,
        queues=queues,
        shelf=shelf,
        permits=state.permits.carried(state.cell, cell),
        pages=pages,
        running=running,
    )


def _change_policy(queues: Queues, shelf: Shelf, new: Controller) -> Shelf:
    """Cut `pmc-paper`'s queues, which run to thousands, to the burst; forgive none of `pmc`'s."""
    ledger, sensing = queues.ledger, new.layout.sensing_at
    owed = {name: channel.queue for name, channel in shelf.channels.items()}
    owed |= {name: float(ledger["queue"][i]) for name, i in sensing.items()}
    if new.cell.policy == "pmc-paper":
        return replace(shelf, debts={name: queue for name, queue in owed.items() if queue > 1})
    for name, queue in owed.items():
        owed[name] = min(queue, max(new.cell.collision_burst, shelf.debts.get(name, 0.0)))
    for name, i in sensing.items():
        ledger["queue"][i] = owed[name]
    channels = {name: replace(c, queue=owed[name]) for name, c in shelf.channels.items()}
    return replace(shelf, channels=channels, debts={})


def carry(queues: Queues, shelf: Shelf, old: Controller, new: Controller) -> tuple[Queues, Shelf]:
    """Rearrange queues for another configuration, shelving what it has no place for."""
    before, after = old.layout, new.layout
    backlog, learned, ledger = fresh = new.start()
    channels, areas = dict(shelf.channels), dict(shelf.areas)
    areas.update(zip(before.area_ids, queues.backlog.tolist(), strict=True))
    for name, j in after.area_at.items():
        backlog[j] = areas.pop(name, 0.0)
    carry_memory(old, queues.learned, new, learned)

    books, tolerance = queues.ledger[_BOOKS].tolist(), before.channels["tolerance"].tolist()
    for name, i in before.sensing_at.items():
        channels[name] = ShelvedChannel(*books[i], untouchable=tolerance[i] == 0)  # type: ignore[misc]
    kept = [name for name in after.sensing_at if name in before.sensing_at]
    source = np.array([before.sensing_at[name] for name in kept], np.int64)
    target = np.array([after.sensing_at[name] for name in kept], np.int64)
    # What was learned about a channel holds only while its model stays the same.
    alike = before.channels[_ACTIVITY][source] == after.channels[_ACTIVITY][target]
    ledger[target[alike]] = queues.ledger[source[alike]]
    for name, i in after.sensing_at.items():
        back = channels.pop(name, ShelvedChannel())
        ledger[_BOOKS][i] = (back.queue, back.collisions, back.unseen)
    waiting = {name: packets for name, packets in areas.items() if packets > 0}
    leases = carry_leases(before, queues.ledger, after, ledger, shelf)
    return fresh, replace(shelf, channels=channels, areas=waiting, leases=leases)
