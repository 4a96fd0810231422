"""Admission models that tests share."""

import json
from pathlib import Path

from bandwise import admission

EXAMPLES = Path(__file__).parents[2] / "examples" / "models"
HOTSPOT, ELASTIC, REALTIME, PREEMPTIVE = (
    json.loads((EXAMPLES / f"{kind}.json").read_text())
    for kind in ("hotspot", "elastic", "realtime", "preemptive")
)


def with_classes(model, **changes):
    return model | {"classes": [users | changes for users in model["classes"]]}


def within(model, part, **changes):
    return model | {part: model[part] | changes}


HOTSPOT_WITH_LIMITS = with_classes(
    HOTSPOT | {"channels": 2, "lease_cost": 2**2.5 / 15, "classes": HOTSPOT["classes"][:2]},
    max_blocking=0.45,
    max_dropping=0.45,
)


def solved(model, method=None, **changes):
    return admission.solve(admission.read_model(model | changes), method)


class Pool:
    """Feeds numbered events to the policy as it is served."""

    def __init__(self, solution):
        self.state, self.number = admission.configure(None, solution), 0

    def send(self, kind, **fields):
        self.number += 1
        event = admission.read_event({"type": kind, **fields})
        self.state, answer, _ = admission.apply(self.state, self.number, event)
        return answer

    def arrive(self, user=None, **fields):
        return self.send("arrival", user=user or f"u{self.number}", **fields)

    @property
    def users(self):
        return self.state.users


def race(random, rates):
    """The time to the next of several Poisson events, and which it is."""
    return random.expovariate(sum(rates)), random.choices(range(len(rates)), rates)[0]
