"""The slot rules, applied to a state that is kept."""

from datetime import UTC, datetime

import pytest

from bandwise import (
    AllocationRequest,
    Cell,
    CollisionReport,
    Conflict,
    OutcomeRequest,
    PermitRequest,
    PlanRequest,
    StepRequest,
    pmc,
)
from tests.support.cells import BOTH_IDLE, SEEN, small

LOADED = {"backlog": {"a": 200}}
QUIET = {"arrivals": {}, "collisions": []}


class Calls:
    """Applies calls to a state that it keeps."""

    def __init__(self, **changes):
        self.state = pmc.configure(None, Cell.read(small(**changes)))

    def _apply(self, rule, slot, request):
        self.state, answer, _ = rule(self.state, slot, request)
        return answer

    def plan(self, slot, **more):
        return self._apply(pmc.plan, slot, PlanRequest.read(SEEN | more))

    def step(self, slot, **more):
        return self._apply(pmc.step, slot, StepRequest.read(SEEN | {"sensing": BOTH_IDLE} | more))

    def allocation(self, slot, **idle):
        return self._apply(pmc.allocation, slot, AllocationRequest(idle=idle))

    def outcome(self, slot, **more):
        return self._apply(pmc.outcome, slot, OutcomeRequest.read(QUIET | more))

    def configure(self, version=None, **changes):
        self.state = pmc.configure(self.state, Cell.read(small(**changes)), config_version=version)

    def conflict(self, call, *arguments, **more):
        with pytest.raises(Conflict) as caught:
            call(*arguments, **more)
        assert caught.value.last == self.state.last_slot
        return caught.value.code

    @property
    def report(self):
        return self.state.report()


class StoredCalls(Calls):
    """`Calls` at the time `now`, with the state written to `fields` and read back after each."""

    def __init__(self, config, now):
        self.now, self.format, self.fields, self.state = now, pmc.CellFormat(), {}, None
        self.put(config)

    def keep(self, state):
        self.fields |= self.format.encode(self.state, state)
        self.state = self.format.decode({n: self.fields.get(n) for n in self._live()})

    def _live(self):
        return self.fields.keys() & self.fields[b"live"].split()

    def _apply(self, rule, slot, request):
        state, answer, _ = rule(self.state, slot, request, now=self.now)
        self.keep(state)
        return answer

    def put(self, config):
        self.keep(pmc.configure(self.state, Cell.read(config), now=self.now))

    def permit(self, name, **fields):
        return self._apply(pmc.put_permit, name, PermitRequest.read(fields))

    def collided(self, number, *names):
        return self._apply(pmc.report_collisions, number, CollisionReport(collisions=list(names)))

    def books(self, by, *times):
        asked = (self.state, by, *(time and datetime.fromtimestamp(time, UTC) for time in times))
        stored = [self.fields.get(name) for name in self.format.books_fields(*asked)]
        return self.format.books(*asked, stored=stored, now=self.now or 0)

    @property
    def report(self):
        return self.state.report(self.now)
