"""A simulated base station that speaks in the ids and bodies of the HTTP interface."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bandwise._model.messages import Allocation
from bandwise._support.jit import Floats
from bandwise.pmc._kernels.tables import NONE
from bandwise.recordings import Survey
from bandwise.simulation._permits import PermitChange
from bandwise.simulation._referee import Referee
from bandwise.simulation._rules import SENT
from bandwise.simulation._scenario import Scenario
from bandwise.simulation._world import World


class Station:
    """Call `observe`, then `sense` or `sense_all`, then `transmit`, once for each slot.

    `recording` saves reading the scenario's sweeps again. Draws are made `block` slots at a time.
    Raises `Invalid` if a file that the scenario names cannot be read.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int = 0,
        *,
        recording: Survey | None = None,
        block: int = 512,
    ) -> None:
        world = self._world = World(scenario, seed, recording)
        self.cell, self.traces = scenario.cell, world.traces
        self.lateness, self.collided = scenario.reporting.lateness, list[str]()
        self.permits, self.unpermitted = dict[str, PermitChange](), list[str]()
        self._layout, self._slots = world.layout, enumerate(world.slots(block))
        self._referee = Referee(scenario.cell, world.layout)
        self._states = [list(states) for states in world.layout.market_at]

    def observe(self) -> dict[str, Any]:
        """Start the next slot, and return the fields of its `plan`.

        `permits` then holds, by name, those that were granted, suspended or ended with this slot.
        """
        slot, draw = next(self._slots)
        self._draw, self.permits = draw, self._world.permits.changes.get(slot, {})
        areas = self._layout.area_ids
        market = zip(areas, self._states, draw.market.tolist(), strict=True)
        fields: dict[str, Any] = {
            "market": {area: states[index] for area, states, index in market},
            "gains": dict(zip(areas, draw.gains.tolist(), strict=True)),
            "lease_price": float(draw.lease_prices[0]),
        }
        if self._world.scenario.lease_price is None and self._layout.leasing_at:
            del fields["lease_price"]  # The standing prices hold.
        if draw.all_blocked:
            fields["blocked"] = list(self._layout.channel_ids)
        if self._world.scenario.reports_backlog:
            fields["backlog"] = self.waiting
        return fields

    @property
    def waiting(self) -> dict[str, float] | None:
        """The packets in the radio's queue; None in a scenario where the books cannot be wrong."""
        queue = self._world.queue
        return None if queue is None else self._by_area(queue.waiting)

    def sense(self, technologies: Mapping[str, str]) -> dict[str, bool]:
        layout = self._layout
        chosen = [NONE] * len(layout.channel_ids)
        for channel, technology in technologies.items():
            chosen[layout.channel_at[channel]] = layout.technology_at[technology]
        found = self._world.sense(self._draw, np.array(chosen)).tolist()
        return {channel: found[layout.channel_at[channel]] for channel in technologies}

    def sense_all(self, technology: str) -> Any:
        """The `sensing` of a `step`."""
        idle = self.sense(dict.fromkeys(self._layout.sensing_at, technology))
        return {"technology": technology, "idle": idle}

    def transmit(
        self, prices: Mapping[str, float], admit: Mapping[str, bool], powers: Iterable[Allocation]
    ) -> dict[str, Any]:
        """Act on an answer, and return the fields of the slot's `outcome`.

        Those hold the collisions that the agent knows of; `collided` lists the true ones, and
        `unpermitted` the channels whose power no permit allowed. Raises `Invalid` for powers above
        the `max_power` of the cell or of a channel, or on more than `max_channels`.
        """
        layout, areas, ids = self._layout, self._layout.area_ids, self._layout.channel_ids
        price = np.array([prices[a] for a in areas], np.float64)
        arrivals = self._world.arrivals(self._draw, price, np.array([admit[a] for a in areas]))
        rows: list[tuple[float, float, int]] = [(0.0, 0.0, NONE)] * len(ids)
        for given in powers:
            rows[layout.channel_at[given.channel]] = (
                given.power,
                given.rate,
                layout.area_at[given.area],
            )
        sent = np.array(rows, SENT)
        self._referee.check_powers(
            self._referee.own_caps, sent["power"].copy(), sent["rate"].copy()
        )
        collided, reported, delivered = self._world.transmit(self._draw, sent)
        if layout.needs_permits:
            exceeded = self._world.permits.exceeded(self._draw.permit_caps, sent["power"])
            self.unpermitted = [ids[i] for i in exceeded.nonzero()[0].tolist()]
        self.collided = [ids[i] for i in collided.nonzero()[0].tolist()]
        fields = {
            "arrivals": self._by_area(arrivals),
            "collisions": [
                ids[i] for i in reported.nonzero()[0].tolist() for _ in range(reported[i])
            ],
        }
        if delivered is None:
            return fields
        measured = {"delivered": delivered}
        if queue := self._world.queue:
            measured = queue.advance(price, arrivals, delivered, self._draw.queue_luck)._asdict()
        return fields | {name: self._by_area(v) for name, v in measured.items() if v is not None}

    def _by_area(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._layout.area_ids, values.tolist(), strict=True))
