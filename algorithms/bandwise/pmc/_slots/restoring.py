"""Taking a cell back from a backup, without forgetting what primary users are owed since."""

from msgspec.structs import replace

from bandwise.pmc._slots.permits import Permits
from bandwise.pmc._slots.permitting import MAX_PERMITS
from bandwise.pmc._slots.shelf import ShelvedChannel
from bandwise.pmc._slots.state import CellState


def restore(backup: CellState, replaced: CellState | None = None) -> CellState:
    """The state to store for a `backup`, in place of the one that it replaces, if any.

    Each channel keeps the longer of its two collision queues. Permits are void until they are put
    again, and one that is newer than the backup's still outranks it.
    """
    state = backup
    if replaced is not None:
        state = _with_newer_permits(_with_longer_queues(state, replaced), replaced)
    permits = state.permits.voided()
    return state if permits is state.permits else replace(state, permits=permits)


def _owed(replaced: CellState, backup: CellState) -> dict[str, float]:
    owed, debts = replaced.collision_queues_ever(), replaced.shelf.debts
    if (
        replaced.cell.policy == "pmc-paper" != backup.cell.policy
    ):  # As a change of policy cuts them.
        burst = backup.cell.collision_burst
        return {name: min(queue, max(burst, debts.get(name, 0.0))) for name, queue in owed.items()}
    return owed


def _with_longer_queues(backup: CellState, replaced: CellState) -> CellState:
    own = backup.collision_queues_ever()
    longer = {name: q for name, q in _owed(replaced, backup).items() if q > own.get(name, 0.0)}
    if not longer:
        return backup
    ledger, shelved = backup.queues.ledger.copy(), dict(backup.shelf.channels)
    untouchable = {c.id for c in replaced.cell.sensing_channels if c.collision_tolerance == 0}
    untouchable |= {name for name, gone in replaced.shelf.channels.items() if gone.untouchable}
    for name, queue in longer.items():
        if (i := backup.controller.layout.sensing_at.get(name)) is not None:
            ledger["queue"][i] = queue
        else:
            gone = shelved.get(name, ShelvedChannel(untouchable=name in untouchable))
            shelved[name] = replace(gone, queue=queue)
    debts = backup.shelf.debts
    if backup.cell.policy == "pmc-paper" != replaced.cell.policy:
        debts = debts | longer
    shelf = replace(backup.shelf, channels=shelved, debts=debts)
    return replace(backup, queues=backup.queues._replace(ledger=ledger), shelf=shelf)


def _with_newer_permits(backup: CellState, replaced: CellState) -> CellState:
    """Or a delayed repeat of the backup's permit could undo a revocation that came since."""
    if not replaced.permits.held:
        return backup
    since = replaced.permits.carried(replaced.cell, backup.cell)
    held = dict(backup.permits.held)
    for name, permit in since.held.items():
        if name not in held or permit.rank >= held[name].rank:
            held[name] = permit
    newest = sorted(held, key=lambda name: -held[name].rank)
    dropped = [held.pop(name).rank for name in newest[MAX_PERMITS:]]
    permits = Permits(held, max(backup.permits.forgotten, since.forgotten, *dropped))
    return replace(backup, permits=permits, moment=replaced.moment or backup.moment)
