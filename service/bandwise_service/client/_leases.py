"""Leases with a term are held through fallback slots too, so the agent keeps track of them."""

from bandwise import Cell, CellReport, PlanAnswer


class Leases:
    def __init__(self) -> None:
        self._terms: dict[str, int] = {}
        self._last_slot: dict[str, int] = {}  # Of each lease that is held.

    def configure(self, cell: Cell) -> None:
        self._terms = {each.id: each.lease_term for each in cell.channels if each.lease_term}

    def resume(self, report: CellReport) -> None:
        self._last_slot = {
            channel: (report.last_slot or 0) + lease.slots_left
            for channel, lease in report.leases.items()
            if lease.slots_left
        }

    def note(self, answer: PlanAnswer) -> None:
        if self._terms or self._last_slot:
            before, slot = self._last_slot, answer.slot
            self._last_slot = {
                channel: before[channel]
                if before.get(channel, -1) >= slot
                else slot + self._terms.get(channel, 1) - 1
                for channel in answer.lease
            }

    def held(self, slot: int) -> list[str]:
        return [channel for channel, last in self._last_slot.items() if slot <= last]
