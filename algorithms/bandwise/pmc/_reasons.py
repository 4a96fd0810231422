"""The reasons that a decision records for its channels, by name."""

import math

import numpy as np

from bandwise._support.jit import Table
from bandwise.pmc._kernels import reasons

WHY = np.dtype([("reason", "i1"), ("figure", "<f4")])
"""The columns of a decision that say why."""
JOINT_LIMIT = 100
"""Set by the slot rules in place of `NO_PERMIT`, so it lies beyond the kernels' numbers."""

_NAMES: dict[int, tuple[str, str | None]] = {  # The reason, and what its figure is.
    reasons.USED: ("used", "power"),
    reasons.BLOCKED: ("blocked", None),
    reasons.NO_PERMIT: ("no_permit", None),
    JOINT_LIMIT: ("joint_limit", None),
    reasons.ZERO_CAP: ("zero_cap", None),
    reasons.BUDGET: ("budget", "returns_in_slots"),
    reasons.NOT_OFFERED: ("not_offered", None),
    reasons.NOT_SENSED: ("not_sensed", None),
    reasons.READ_BUSY: ("busy", "idle_probability"),
    reasons.ZERO_TOLERANCE: ("zero_tolerance", None),
    reasons.NOTHING_WAITING: ("nothing_waiting", None),
    reasons.TOO_WEAK: ("not_worth_it", "gain"),
    reasons.NOT_SHORTLISTED: ("not_shortlisted", None),
    reasons.CHANNEL_LIMIT: ("channel_limit", "max_channels"),
    reasons.TOO_COSTLY: ("not_worth_it", "cost"),
    reasons.PLANNED: ("planned", None),
    reasons.UNKNOWN: ("unknown", None),
}
REASONS = tuple(dict.fromkeys(name for name, _ in _NAMES.values()))


def kept_reasons(channels: Table) -> bytes:
    """A decision's reasons alone, as rows of `WHY`."""
    rows = np.empty(len(channels), WHY)
    rows["reason"], rows["figure"] = channels["reason"], channels["figure"]
    return rows.tobytes()


def read_reasons(rows: Table) -> list[tuple[str, dict[str, float | None]]]:
    """Each channel's reason, and its figure by name. A figure that is not finite is None."""
    found: list[tuple[str, dict[str, float | None]]] = []
    for code, figure in zip(rows["reason"].tolist(), rows["figure"], strict=True):
        reason, name = _NAMES[code]
        # By way of text, so that 0.6 in single precision does not read 0.6000000238.
        value = float(str(figure)) if math.isfinite(figure) else None
        found.append((reason, {name: value} if name else {}))
    return found
