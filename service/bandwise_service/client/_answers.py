"""The service's answers, marked where they are the client's own stand-in for none."""

from dataclasses import dataclass

from bandwise import AllocationAnswer, OutcomeAnswer, PlanAnswer, StepAnswer


@dataclass
class Plan(PlanAnswer):
    """A fallback admits nobody, senses nothing and takes no lease; it lists those still held."""

    fallback: bool = False


@dataclass
class Allocated(AllocationAnswer):
    """A fallback transmits nothing."""

    fallback: bool = False


@dataclass
class Step(StepAnswer):
    """A fallback admits nobody and transmits nothing. Its `lease` lists those still held."""

    fallback: bool = False


@dataclass
class Outcome(OutcomeAnswer):
    """A fallback holds no figures; the outcome goes with the next slot instead."""

    fallback: bool = False
