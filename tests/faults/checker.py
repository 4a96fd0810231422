"""Replays what clients sent and heard through the pure controller.

A call that was never acknowledged is undecided: it was applied once, or not at all. The checker
follows both branches, and keeps the states that explain every acknowledged answer and every
read. If none is left, the service lost something, applied it twice, or made it up.
"""

import json
from dataclasses import dataclass, field

import msgspec

from bandwise import BandwiseError


@dataclass
class Call:
    """One request, however often it was sent, and each distinct 200 that came back."""

    number: int
    name: str
    body: bytes
    answers: set[bytes] = field(default_factory=set)


@dataclass
class Read:
    """The state, read when no earlier call could still take effect."""

    report: dict


def explain(subject, history):
    """Return None if some choice of the undecided calls explains it all, else what is wrong."""
    states = [subject.start()]
    for entry in history:
        if isinstance(entry, Read):
            states = [s for s in states if _agrees(s, entry.report)]
        else:
            states = list({subject.key(s): s for s in _after(subject, states, entry)}.values())
        if not states:
            return f"{subject.name}: no history explains {entry}"
    return None


def _agrees(state, read):
    """In all that was read but `areas`: the release kept nothing to work those out from."""
    own = msgspec.to_builtins(state.report())
    return all(own[name] == value for name, value in read.items() if name != "areas")


def _after(subject, states, call):
    heard = [json.loads(answer) for answer in call.answers]
    for state in states:
        if not heard:
            yield state
        try:
            transition = subject.apply(state, call)
        except BandwiseError:
            continue
        if all(answer == json.loads(transition.json) for answer in heard):
            yield transition.state
