"""The harness's agents. Each uses the real client, and keeps a record that outlives its crashes."""

import asyncio
from contextlib import suppress

import numpy as np

from bandwise import Cell, CollisionReport, admission, pmc
from bandwise.simulation._reporting import Reporter
from bandwise.simulation._scenario import Reporting
from bandwise_service._runtime.slot_calls import CALLS
from bandwise_service.client import AsyncClient, Unavailable
from bandwise_service.client._wire import ask
from tests.faults.checker import Call, Read
from tests.support import models
from tests.support.cells import areas, leasing, sensing, small, worst_window_excess

DEADLINE = 0.4
TOLERANCE, BURST = 0.02, 3
AGENTS = ({}, {"delay": 4, "every": 3}, {}, {"share": 0.5})
"""How each cell's agent reports. Lost writes can forgive late reports, so those runs have none."""
FIELDS = ({}, {}, {"target_delay": 10, "rates": "lte", "price_hold": 20})
RELEASED_FIELDS = {"collision_burst": 10}
"""The release decides as this code does, except with a small burst."""
BLIND = {"id": "high", "cost": 0, "false_alarm": 0, "missed_detection": 1}


class Recording(AsyncClient):
    def __init__(self, url):
        super().__init__(url, timeout=DEADLINE)
        self.history, self._calls = [], {}
        self.undecided = False

    async def _send(self, request):
        if request.method != "POST":
            return await super()._send(request)
        if request not in self._calls:
            kind, number, *rest = request.path.split("/")[4:]
            name = rest[0] if rest else kind
            self._calls[request] = Call(int(number), name, request.body)
            self.history.append(self._calls[request])
        before, self.undecided = self.undecided, True
        reply = await super()._send(request)
        if reply.status == 200:
            self._calls[request].answers.add(reply.body)
            self.undecided = before
        return reply

    async def pin_down(self, path):
        """Read the state after an acknowledged call, so that the checker's branches stay few."""
        with suppress(Unavailable):
            if self.undecided:
                self.history.append(Read(await self.read(path)))
                self.undecided = False

    async def read(self, path):
        return await self._run(ask("GET", path, dict))


class CellSubject:
    """Its primary users are far busier than configured, so the hard budget is what holds."""

    def __init__(self, name, url, seed, cautious, reporting, fields):
        self.name, self.path, self.client = name, f"/v1/cells/{name}", Recording(url)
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
        self.agent = None

    async def advance(self):
        self.number += 1 + int(self.random.random() < 0.02)
        self.agent = agent = self.agent or self.client.agent(
            self.name, deadline=DEADLINE, cautious=self.cautious
        )
        seen = {"gains": {area: self.random.rayleigh(9, 4) for area in "ab"}, "lease_price": 1}
        if self.random.random() < 0.6:
            found = {"technology": "high", "idle": dict.fromkeys(self.collided, True)}
            plan = powers = await agent.step(self.number, sensing=found, **seen)
        else:
            plan = await agent.plan(self.number, **seen)
        if plan.fallback:
            return
        self.acknowledged += 1
        await self.client.pin_down(f"{self.path}/state")
        if not hasattr(plan, "allocations"):
            powers = await agent.allocation(dict.fromkeys(plan.sense, True))
        powered = [given.channel for given in powers.allocations if given.channel in self.collided]
        collisions = [channel for channel in powered if self.random.random() < 0.7]
        for channel in collisions:
            self.collided[channel].append(self.number)
        hit = np.array([channel in collisions for channel in self.collided])
        # Late word comes from outside, so a crash only delays it. Prompt word is lost in one.
        self.heard += np.repeat(
            list(self.collided), self.reporter.report(hit, self.random.random(3))
        ).tolist()
        arrivals = {area: float(self.random.integers(0, 9)) for area in "ab" if plan.admit[area]}
        self.arrived += sum(arrivals.values())
        if self.random.random() < (0.002 if self.cautious else 0.01):
            self.agent, self.crashes = None, self.crashes + 1
            self.heard = self.heard if self.reporting.lateness else []
            self.lateness = max(
                self.lateness, self.reporting.lateness + bool(self.heard) * (self.overdue + 1)
            )
            self.overdue += 1
            return
        collisions, self.heard, self.overdue = self.heard, [], 0
        if self.random.random() < 0.2:
            await agent.outcome(arrivals, collisions)
        else:
            agent.report(arrivals, collisions)
        await asyncio.sleep(0)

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
        rule, body, _ = CALLS[call.name]
        return rule(state, call.number, body.read(call.body))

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

    def __init__(self, name, url, seed):
        self.name, self.path, self.client = name, f"/v1/pools/{name}", Recording(url)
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
                return await self.client.pin_down(f"{self.path}/state")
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
