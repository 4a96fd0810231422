"""What a cell remembers of the channels and areas that were removed from it."""

import msgspec


class ShelvedChannel(msgspec.Struct, frozen=True, array_like=True):
    """`untouchable` marks a tolerance of 0."""

    queue: float = 0.0
    collisions: int = 0
    unseen: float = 0.0
    untouchable: bool = False


class ShelvedLease(msgspec.Struct, frozen=True, array_like=True):
    """A lease that is still owed after the last closed slot. `rent` is money a slot."""

    slots_left: int
    rent: float


class Shelf(msgspec.Struct, frozen=True, array_like=True):
    """What removed channels and areas (their backlog) would come back to.

    While the policy is `pmc-paper`, `debts` holds the queues that `pmc` had built up.
    """

    channels: dict[str, ShelvedChannel] = {}
    areas: dict[str, float] = {}
    debts: dict[str, float] = {}
    leases: dict[str, ShelvedLease] = {}
