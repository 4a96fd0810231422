"""Leases with a term across reconfigurations, and as the state shows them."""

from msgspec.structs import replace

from bandwise._model.reports import LeaseReport
from bandwise._support.jit import Table
from bandwise.pmc._controller import Controller, Decision
from bandwise.pmc._layout import Layout
from bandwise.pmc._slots.shelf import Shelf, ShelvedLease

_LEASE = ["lease_left", "rent", "was_held"]
_WORTH = ["lease_worth", "age", "worth_before", "worth_step", "after_taking"]
HOUR = 3600.0


def carry_leases(
    before: Layout, old: Table, after: Layout, new: Table, shelf: Shelf
) -> dict[str, ShelvedLease]:
    """Fill in the ledger `new`. Returns the leases that are owed on channels that it lacks."""
    owed = dict(shelf.leases)
    for name, i in before.leasing_at.items():
        if name in after.leasing_at:
            new[_LEASE + _WORTH][after.leasing_at[name]] = old[_LEASE + _WORTH][i]
        elif old["lease_left"][i] > 0:
            owed[name] = ShelvedLease(int(old["lease_left"][i]), float(old["rent"][i]))
    for name in owed.keys() & after.leasing_at.keys():
        lease = owed.pop(name)
        new[_LEASE][after.leasing_at[name]] = (lease.slots_left, lease.rent, True)
    return owed


def shelved_rent(shelf: Shelf, slots: int) -> dict[str, float]:
    """What removed channels cost over the next so many slots."""
    return {name: each.rent * min(each.slots_left, slots) for name, each in shelf.leases.items()}


def aged(shelf: Shelf, slots: int) -> Shelf:
    leases = {
        name: replace(lease, slots_left=lease.slots_left - slots)
        for name, lease in shelf.leases.items()
        if lease.slots_left > slots
    }
    return replace(shelf, leases=leases)


def lease_reports(
    controller: Controller,
    ledger: Table,
    shelf: Shelf,
    opened: tuple[Controller, Decision] | None,
    unclosed: int,
) -> dict[str, LeaseReport]:
    """`unclosed` counts the slots after the last closed one, up to the one that is `opened`."""
    held = {name: (each.slots_left, each.rent) for name, each in shelf.leases.items()}
    worth: dict[str, float | None] = {}
    for name, i in controller.layout.leasing_at.items():
        entry = ledger[i]
        if controller.layout.channels["lease_term"][i]:
            worth[name] = float(entry["lease_worth"]) if entry["age"] else None
        if entry["was_held"]:
            held[name] = (int(entry["lease_left"]), float(entry["rent"]))
    held = {name: (n - unclosed, rent) for name, (n, rent) in held.items() if n >= unclosed}
    if opened is not None:
        ids, rows = opened[0].layout.channel_ids, opened[1].channels
        for i in rows["lease_left"].nonzero()[0].tolist():
            held[ids[i]] = (int(rows["lease_left"][i]) - 1, float(rows["rent"][i]))
    seconds, reports = controller.cell.slot_seconds, {}
    for name in worth | dict.fromkeys(held):
        left, price = held.get(name, (0, None))
        report = reports[name] = LeaseReport(left, price, worth.get(name))
        if seconds:
            report.seconds_left = left * seconds
            report.worth_per_hour = None if report.worth is None else report.worth * HOUR / seconds
    return reports
