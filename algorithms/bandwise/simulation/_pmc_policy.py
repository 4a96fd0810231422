"""The controller that the service runs, as a `Policy`."""

import numpy as np

from bandwise._model.cell import Cell
from bandwise._support.jit import Flags
from bandwise.pmc import Controller
from bandwise.simulation._policy import Observation, Outcome, Plan, Policy, Powers


class PmcPolicy(Policy):
    """`pmc` or `pmc-paper`, as the cell says.

    It counts the backlog itself, as the service does, unless it `reads_backlog`.
    """

    def __init__(self, cell: Cell, *, reads_backlog: bool = False) -> None:
        self._controller, self._reads_backlog = Controller(cell), reads_backlog
        self._queues = self._controller.start()
        channels = self._controller.layout.channels
        own_caps = np.minimum(channels["cap"], cell.max_power)
        self._own_caps = np.where(channels["needs_permit"], 0.0, own_caps).tobytes()

    def plan(self, seen: Observation) -> Plan:
        cell, blocked, permit_caps = self._controller.cell, None, None
        if self._reads_backlog:
            self._queues = self._queues._replace(backlog=seen.backlog)
        if seen.caps.tobytes() != self._own_caps:
            blocked = seen.caps == 0
            if cell.policy == "pmc":  # A cap of all the power would hide the price of power.
                permit_caps = np.where(seen.caps < cell.max_power, seen.caps, 2 * cell.max_power)
        self._decision = plan = self._controller.plan(
            self._queues,
            seen.market,
            seen.gains,
            seen.lease_prices,
            blocked=blocked,
            previous_idle=seen.previous_idle,
            permit_caps=permit_caps,
        )
        rows = plan.channels
        lease = np.logical_or(rows["leased"], rows["lease_left"])
        return Plan(plan.prices, plan.admit, rows["technology"], lease)

    def allocate(self, usable: Flags) -> Powers:
        self._decision = self._controller.allocate(self._decision, usable)
        rows = self._decision.channels
        return Powers(rows["power"], rows["area"], rows["rate"])

    def learn(self, outcome: Outcome) -> None:
        self._queues = self._controller.settle(
            self._queues,
            self._decision,
            outcome.arrivals,
            outcome.collisions,
            outcome.delivered,
            ongoing=outcome.ongoing,
            revenue=outcome.revenue,
        ).queues
