"""`hotspot` (Kim and Shin): classes of user, admitted and evicted as channels come and go."""

from collections import Counter

import numpy as np

from bandwise._model.errors import Invalid
from bandwise._model.events import Arrival, Channels
from bandwise._support.jit import Ints
from bandwise.admission import _base as base
from bandwise.admission._hotspot.model import HotspotModel, HotspotResult
from bandwise.admission._hotspot.optimise import by_columns
from bandwise.admission._hotspot.programme import by_one_programme
from bandwise.admission._hotspot.space import Space

METHODS = ("policy-iteration", "lp")


def solve(
    model: HotspotModel, method: str, progress: base.Progress
) -> tuple[HotspotResult, base.Tables]:
    space = Space(model)
    progress(f"solving {space.size:,} states")
    sharing = space.complete_sharing().profit
    found = (by_one_programme if method == "lp" else by_columns)(space, progress)
    if found is None:
        return HotspotResult(method, True, 0.0, space.size, False, None, sharing, None, None, 0), {}
    policy, residual = found
    # The figures are those of the policy as it will be served, not of the programme.
    flows, (source, target) = space.flows(policy, space.chain(policy)), space.evictions
    blocking = np.where(space.arrival > 0, 1 - flows.time @ policy.admit, 0)
    dropping = np.where(flows.admitted > 1e-12 * space.arrival, flows.evicted, 0) / np.maximum(
        flows.admitted, 1e-300
    )
    mixed = np.abs(policy.admit - 0.5).min(axis=1) < 0.5 - 1e-9
    mixed[source[np.abs(policy.evict - 0.5) < 0.5 - 1e-9]] = True
    shares = (np.clip(share, 0, 1).tolist() for share in (blocking, dropping))
    result = HotspotResult(
        method,
        True,
        residual,
        space.size,
        True,
        flows.profit,
        sharing,
        next(shares),
        next(shares),
        int(mixed.sum()),
    )
    used = policy.evict > 0
    return result, {
        "keys": space.keys,
        "places": space.places,
        "users": space.users.astype(np.int32),
        "admit": policy.admit,
        "first_way": np.searchsorted(source[used], np.arange(space.size + 1)),
        "way_target": target[used].astype(np.int32),
        "way_chance": policy.evict[used],
    }


def decide(
    model: HotspotModel, tables: base.Tables, pool: base.Occupancy, event: Arrival | Channels
) -> base.Verdict:
    counted = Counter(pool.users.values())
    users = np.array([counted[k] for k in range(len(model.classes))])
    idle = model.channels if pool.available is None else min(pool.available, model.channels)
    if isinstance(event, Arrival):
        if event.class_ is None or event.class_ >= len(users):
            raise Invalid(f"must be a number from 0 to {len(users) - 1}", field="class")
        state = _state(model, tables, idle, users)
        if state is not None and pool.draw() < tables["admit"][state, event.class_]:
            return base.Verdict(admit=[event.user], tags={event.user: event.class_})
        return base.Verdict()

    base.require_channels(event.available, model.channels)
    kept = _shed(model, users, max(idle, event.available))
    for m in range(idle, event.available, -1):  # The model loses one channel at a time.
        state = _state(model, tables, m, kept)
        assert state is not None
        first, end = tables["first_way"][state : state + 2]
        way = np.searchsorted(
            np.cumsum(tables["way_chance"][first : end - 1]), pool.draw(), "right"
        )
        kept = tables["users"][tables["way_target"][first + way]]
    leaving = (users - kept).tolist()
    return base.Verdict(
        evict=[
            user for k, count in enumerate(leaving) for user in base.newest(pool.users, k, count)
        ],
        reimbursement=sum(c.reimbursement * n for c, n in zip(model.classes, leaving, strict=True)),
    )


def _load(model: HotspotModel, users: Ints) -> float:
    return float(users @ [each.bandwidth for each in model.classes])


def _state(model: HotspotModel, tables: base.Tables, idle: int, users: Ints) -> int | None:
    """None where the users do not fit, as after a smaller model took a larger one's place."""
    if _load(model, users) > model.room(idle):
        return None
    return int(
        np.searchsorted(tables["keys"], idle * tables["places"][0] + users @ tables["places"][1:])
    )


def _shed(model: HotspotModel, users: Ints, idle: int) -> Ints:
    """Bring such users back within the table, putting out the cheapest bandwidth first."""
    kept, classes = users.copy(), model.classes
    for k in sorted(
        range(len(kept)), key=lambda k: classes[k].reimbursement / classes[k].bandwidth
    ):
        while kept[k] and _load(model, kept) > model.room(idle):
            kept[k] -= 1
    return kept
