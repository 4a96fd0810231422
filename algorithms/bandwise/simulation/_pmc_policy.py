"""The controller that the service runs, as a `Policy`."""

import numpy as np

from bandwise._model.cell import Cell
from bandwise._model.errors import Invalid
from bandwise._support.jit import Flags
from bandwise.pmc import Controller, Decision
from bandwise.simulation._policy import Observation, Outcome, Plan, Policy, Powers


class PmcPolicy(Policy):
    """`pmc` or `pmc-paper`, as the cell says.

    A subclass that overrides a method must call this class's too. Like the service, it counts the
    backlog itself unless the radio has measured it.
    """

    def __init__(self, cell: Cell) -> None:
        self._controller = Controller(cell)
        self._decision: Decision | None = None
        self._queues = self._controller.start()
        channels = self._controller.layout.channels
        own_caps = np.minimum(channels["cap"], cell.max_power)
        self._leasing = ~channels["sensing"]
        self._own_caps = np.where(channels["needs_permit"], 0.0, own_caps).tobytes()

    def plan(self, seen: Observation) -> Plan:
        cell, blocked, permit_caps = self._controller.cell, None, None
        if seen.backlog_measured:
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
        plan = self._decided()
        if type(self) is not PmcPolicy:  # A subclass may have leased other channels.
            plan.channels["leased"] = usable & self._leasing
        self._decision = self._controller.allocate(plan, usable)
        rows = self._decision.channels
        return Powers(rows["power"], rows["area"], rows["rate"])

    def learn(self, outcome: Outcome) -> None:
        self._queues = self._controller.settle(
            self._queues,
            self._decided(),
            outcome.arrivals,
            outcome.collisions,
            outcome.delivered,
            ongoing=outcome.ongoing,
            revenue=outcome.revenue,
        ).queues

    def _decided(self) -> Decision:
        if self._decision is None:
            raise Invalid(f"{type(self).__name__}.plan must call super().plan")
        return self._decision
