"""One run, a stage at a time: a world, a referee and a tally around whoever decides."""

from typing import IO

import numpy as np

from bandwise._model.errors import Invalid
from bandwise._support.jit import Flags
from bandwise.pmc._kernels.tables import NONE
from bandwise.simulation._per_slot import SlotWriter
from bandwise.simulation._policy import Observation, Outcome, Plan, Powers
from bandwise.simulation._referee import Referee
from bandwise.simulation._rules import spend_budgets
from bandwise.simulation._scenario import Scenario
from bandwise.simulation._tally import Tally
from bandwise.simulation._world import World


class Episode:
    """Call `observe`, `sense` and `transmit`, once for each slot. They hand out only copies."""

    def __init__(
        self,
        scenario: Scenario,
        slots: int,
        seed: int,
        per_slot: IO[str] | None = None,
        real_units: bool = False,
    ) -> None:
        if seed < 0:
            raise Invalid("must be at least 0", field="seed")
        cell, self.slot = scenario.cell, 0
        self.tally = Tally(cell, slots, scenario.reporting.lateness)
        self.world = world = World(scenario, seed)
        self.referee, self._draws = Referee(cell, world.layout), world.slots()
        self._writer = SlotWriter(per_slot, cell, real_units) if per_slot else None
        sensing = world.layout.channels["sensing"]
        self._not_on_offer = np.where(sensing, np.inf, 0.0)
        self._budget_left = sensing * cell.collision_burst
        self._waiting = world.queue.waiting if world.queue else np.zeros(len(cell.areas))
        self._dropped = np.zeros(len(cell.areas))  # Hidden from a policy, as from the service.
        self._previous_idle = np.full(len(sensing), NONE)
        self._has_permits = bool(scenario.permits) or world.layout.needs_permits

    def observe(self) -> Observation:
        draw = self._draw = next(self._draws)
        caps = self.referee.own_caps
        if draw.all_blocked:
            caps = np.zeros_like(caps)
        elif self._has_permits:
            caps = np.minimum(caps, self.world.permits.allowed(draw.permit_caps))
        self._caps, measured = caps, self.world.scenario.reports_backlog
        return Observation(
            self.slot,
            self._waiting.copy() if measured else self._waiting + self._dropped,
            draw.market.copy(),
            draw.gains.copy(),
            caps.copy(),
            draw.lease_prices + self._not_on_offer,
            self.referee.lease_left.copy(),
            self._budget_left.copy(),
            self._previous_idle.copy(),
            measured,
        )

    def sense(self, plan: Plan) -> Flags:
        """Returns the usable channels."""
        draw = self._draw
        self._plan = self.referee.accept_plan(plan, self.slot, draw.market, draw.lease_prices)
        _, _, sensed, leased, _ = self._plan
        self._usable = np.logical_and(self.world.sense(draw, sensed) | leased, self._caps)
        return self._usable.copy()

    def transmit(self, powers: Powers) -> Outcome:
        world, draw, (prices, admit, sensed, leased, cost) = self.world, self._draw, self._plan
        sent = self.referee.accept_powers(powers, self._caps, self._usable, draw.gains)
        collided, reported, carried = world.transmit(draw, sent)
        carried = world.carried(draw, sent) if carried is None else carried
        arrivals, ongoing, revenue = world.arrivals(draw, prices, admit), None, None
        if world.queue:
            before = self._waiting.copy()
            ongoing, revenue, delivered = world.queue.advance(
                prices, arrivals, carried, draw.queue_luck
            )
            if world.scenario.dropped_share:
                joined = arrivals if ongoing is None else arrivals + ongoing
                self._dropped += np.maximum(before + joined - delivered - self._waiting, 0)
        else:
            delivered = np.minimum(carried, self._waiting)
            self._waiting = self._waiting - delivered + arrivals
        if ongoing is None or revenue is None:
            ongoing, revenue = np.zeros(len(prices)), prices * arrivals
        outcome = Outcome(arrivals, ongoing, delivered, reported, revenue, cost)
        accepted = arrivals + ongoing
        self.tally.add(
            prices,
            admit,
            accepted,
            cost,
            self._waiting,
            collided,
            revenue=revenue,
            dropped=self._dropped,
        )
        if self._writer:
            counted = (sensed != NONE, leased, sent["power"] > 0, collided)
            self._writer.write(self.slot, prices, outcome, self._waiting, counted)
        burst = world.scenario.cell.collision_burst
        spend_budgets(world.layout.channels, burst, reported, self._budget_left)
        if world.scenario.reveal_previous:
            self._previous_idle = draw.idle.astype(np.int64)
        self.slot += 1
        return outcome
