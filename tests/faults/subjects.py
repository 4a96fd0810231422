"""The harness's agents. Each uses the real client, and keeps a record that outlives its crashes."""

import asyncio
from collections import Counter
from contextlib import suppress

import numpy as np

from bandwise import BandwiseError, Cell, CollisionReport, admission, pmc
from bandwise.simulation._reporting import Reporter
from bandwise.simulation._scenario import Reporting
from bandwise_service._runtime.slot_calls import CALLS
from bandwise_service.client import Refused, Unavailable
from tests.faults.recording import DEADLINE
from tests.support import models
from tests.support.cells import areas, leasing, sensing, small, worst_window_excess

TOLERANCE, BURST = 0.02, 3
AGENTS = ({}, {"delay": 4, "every": 3}, {}, {"share": 0.5})
"""How each cell's agent reports. Lost writes can forgive late reports, so those runs have none."""
FIELDS = ({}, {}, {"target_delay": 10, "rates": "lte", "price_hold": 20})
RELEASED_FIELDS = {"collision_burst": 10}
"""The release decides as this code does, except with a small burst."""
BLIND = {"id": "high", "cost": 0, "false_alarm": 0, "missed_detection": 1}


class Site:
    """Cells that take each slot together: as a group if there are several."""

    def __init__(self, stations, seed):
        self.stations = {station.name: station for station in stations}
        self.client, self.random = stations[0].client, np.random.default_rng(seed)
        self.number, self._group = 0, None

    async def advance(self):
        self.number += 1 + int(self.random.random() < 0.02)
        stations, call = self.stations, "step" if self.random.random() < 0.6 else "plan"
        seen = {name: await each.observe(self.number, call) for name, each in stations.items()}
        plans = powers = await self._call(call, seen, slot=self.number)
        plans = {name: plan for name, plan in plans.items() if stations[name].takes(plan)}
        if call == "plan":
            idle = {name: dict.fromkeys(plan.sense, True) for name, plan in plans.items()}
            powers = await self._call("allocation", idle)
        outcomes = {name: stations[name].act(plan, powers[name]) for name, plan in plans.items()}
        outcomes = {name: outcome for name, outcome in outcomes.items() if outcome}
        for name in plans:
            # Not after a lost allocation, which may yet take effect.
            if stations[name].replayed and not powers[name].fallback:
                await self.client.pin_down(stations[name])
        if self.random.random() < 0.2:
            for name, closed in (await self._call("outcome", outcomes)).items():
                stations[name].bear(closed)
        else:
            for name, outcome in outcomes.items():
                stations[name].agent.report(**outcome)
        await asyncio.sleep(0)

    async def _call(self, call, fields, **slot):
        agents = {name: each.agent for name, each in self.stations.items() if each.agent}
        if len(self.stations) > 1:
            if self._group is None or self._group.agents != agents:
                self._group = self.client.group(agents.values(), deadline=DEADLINE)
            return await getattr(self._group, call)(fields, **slot)
        answers = {}
        for name, own in fields.items():
            try:
                own = {"idle": own} if call == "allocation" else own | slot
                answers[name] = await getattr(agents[name], call)(**own)
            except Refused as refusal:
                answers[name] = refusal
        return answers


class CellSubject:
    """Its primary users are far busier than configured, so the hard budget is what holds."""

    replayed = True

    def __init__(self, name, client, seed, cautious, reporting, fields):
        self.name, self.path, self.client = name, f"/v1/cells/{name}", client
        self.random, self.cautious = np.random.default_rng(seed), cautious
        watched = [sensing(f"s{n}", TOLERANCE, idle_probability=0.999) for n in range(3)]
        self.config = (
            small(channels=[*watched, leasing("l")], areas=areas("a", "b"), collision_burst=BURST)
            | fields
        )
        self.burst = self.config["collision_burst"]
        self.reporting = Reporting(**reporting)
        self.reporter, self.heard = Reporter(self.reporting), []
        if self.reporting.share < 1:
            self.config |= {
                "collision_detection": self.reporting.share,
                "sensing_technologies": [BLIND],
            }
        self.collided = {channel["id"]: [] for channel in watched}
        self.acknowledged = self.crashes = self.number = 0
        self.arrived, self.lateness, self.overdue = 0.0, self.reporting.lateness, 0
        self.agent, self.powered = None, Counter()

    async def observe(self, number, call):
        self.number, self.agent = number, self.agent or self.new_agent()
        cell = self.agent.cell or Cell.read(self.config)
        gains = {area.id: self.random.rayleigh(9, len(cell.channels)) for area in cell.areas}
        seen = {"gains": gains, "lease_price": 1}
        if call == "step":
            idle = {channel.id: True for channel in cell.sensing_channels}
            seen["sensing"] = {"technology": "high", "idle": idle}
        return seen

    def new_agent(self):
        return self.client.agent(self.name, deadline=DEADLINE, cautious=self.cautious)

    def bear(self, answer):
        """Whether it is an answer. No call of this cell's deserves a refusal."""
        if isinstance(answer, BandwiseError):
            raise answer
        return True

    def takes(self, plan):
        acts = self.bear(plan) and not plan.fallback
        self.acknowledged += acts
        return acts

    def act(self, plan, powers):
        """Transmit, and return the slot's outcome; or crash, and return None."""
        self.bear(powers)
        self.powered.update(given.channel for given in powers.allocations)
        powered = [given.channel for given in powers.allocations if given.channel in self.collided]
        collisions = [channel for channel in powered if self.random.random() < 0.7]
        for channel in collisions:
            self.collided[channel].append(self.number)
        hit = np.array([channel in collisions for channel in self.collided])
        # Late word comes from outside, so a crash only delays it. Prompt word is lost in one.
        self.heard += np.repeat(
            list(self.collided), self.reporter.report(hit, self.random.random(3))
        ).tolist()
        arrivals = {
            area: float(self.random.integers(0, 9)) for area in plan.admit if plan.admit[area]
        }
        self.arrived += sum(arrivals.values())
        if self.random.random() < (0.002 if self.cautious else 0.01):
            self.agent, self.crashes = None, self.crashes + 1
            self.heard = self.heard if self.reporting.lateness else []
            self.lateness = max(
                self.lateness, self.reporting.lateness + bool(self.heard) * (self.overdue + 1)
            )
            self.overdue += 1
            return None
        collisions, self.heard, self.overdue = self.heard, [], 0
        return {"arrivals": arrivals, "collisions": collisions}

    def worst_excess(self):
        """Beyond the tolerance, and beyond one collision for each slot that a report was late."""
        hits = [np.bincount(slots, minlength=1) for slots in self.collided.values()]
        return max(worst_window_excess(each, TOLERANCE) for each in hits) - self.lateness

    def lost_slots(self, report):
        """At least this many acknowledged slots are not in the books; the last may be open."""
        return max(self.acknowledged - 1 - report["totals"]["slots"], 0)

    def violations(self, report):
        """What must hold even where the store loses writes."""
        if self.worst_excess() > self.burst + 1e-9:
            yield f"{self.name}: collision budget exceeded, at {self.worst_excess():.2f}"
        totals = report["totals"]
        if totals["arrivals"] > self.arrived or totals["slots"] > self.number:
            yield f"{self.name}: more was counted than happened"

    def start(self):
        return pmc.configure(None, Cell.read(self.config))

    def apply(self, state, call):
        if call.name == "collisions":
            return pmc.report_collisions(state, call.number, CollisionReport.read(call.body))
        request = CALLS[call.name][1].read(call.body)
        return getattr(pmc, call.name)(state, call.number, request)

    def key(self, state):
        """All that later answers depend on."""
        opened = state.open and state.open.decision.channels.tobytes()
        queues = (array.tobytes() for array in state.queues)
        return (
            *queues,
            state.totals,
            state.last_slot,
            state.last_reported,
            state.late_reports,
            opened,
        )


class PoolSubject:
    """A hotspot with a randomised policy, so that a retry must also repeat its draws."""

    config = models.HOTSPOT_WITH_LIMITS

    replayed = True

    def __init__(self, name, client, seed):
        self.name, self.path, self.client = name, f"/v1/pools/{name}", client
        self.random, self.number = np.random.default_rng(seed), 0

    async def advance(self):
        self.number += 1
        kind, dice = self.random.choice(["arrival", "departure", "channels"]), self.random.integers
        event = {
            "arrival": {"user": f"u{self.number}", "class": dice(2)},
            "departure": {"user": f"u{max(self.number - dice(8), 0)}"},
            "channels": {"available": dice(3)},
        }[kind] | {"type": str(kind)}
        # After a few tries it moves on, which leaves the event undecided.
        for _ in range(8):
            with suppress(Unavailable):
                await self.client.event(self.name, self.number, event)
                return await self.client.pin_down(self)
        return None

    def violations(self, report):
        if report["totals"]["events"] > self.number:
            yield f"{self.name}: more was counted than happened"

    def start(self):
        return admission.configure(None, admission.solve(admission.read_model(self.config)))

    def apply(self, state, call):
        return admission.apply(state, call.number, admission.read_event(call.body))

    def key(self, state):
        return (tuple(state.users.items()), state.available, state.totals, state.last_event)
