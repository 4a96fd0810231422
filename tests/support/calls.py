"""The slot rules, applied to a state that is kept."""

import pytest

from bandwise import (
    AllocationRequest,
    Cell,
    Conflict,
    OutcomeRequest,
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
