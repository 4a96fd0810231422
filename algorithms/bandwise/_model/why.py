"""Why each channel had power or not, and each area was open or not, in the last slot."""

from dataclasses import dataclass, field


@dataclass
class Reason:
    """Later releases may add reasons. `figures` holds the numbers that matter, by name."""

    reason: str
    figures: dict[str, float | None] = field(default_factory=dict)


@dataclass
class Why:
    """The reasons recorded in the last slot that was decided; empty before the first."""

    slot: int | None
    channels: dict[str, Reason]
    areas: dict[str, Reason]
