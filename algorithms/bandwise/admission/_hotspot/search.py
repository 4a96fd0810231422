"""How many channels to lease, and what to charge."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from bandwise._model.errors import Invalid
from bandwise._support.jit import Floats
from bandwise.admission import _hotspot as hotspot
from bandwise.admission._base import NotConverged, Progress
from bandwise.admission._hotspot.model import HotspotModel, HotspotResult
from bandwise.admission._hotspot.space import Space

Trial = tuple[HotspotModel, HotspotResult]

_INFEASIBLE = 1e300
_SCAN = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6)


def _try(model: HotspotModel, **changes: object) -> Trial:
    changed = HotspotModel.read(model.model_dump() | changes)
    return changed, hotspot.solve(changed, hotspot.METHODS[0], lambda _: None)[0]


def best_trial(trials: Sequence[Trial]) -> Trial:
    if not any(result.feasible for _, result in trials):
        raise Invalid("the limits on blocking and dropping cannot be met anywhere in the search")
    return max(trials, key=lambda t: -math.inf if t[1].profit_rate is None else t[1].profit_rate)


def search_channels(
    model: HotspotModel, scale: float, exponent: float, most: int, progress: Progress | None = None
) -> list[Trial]:
    """Solve for M = 1 to `most` channels, at the lease cost `scale * M ** exponent`."""
    if not (0 <= scale <= 1e15 and 0 <= exponent <= 10 and most >= 1):
        raise Invalid("needs a scale of at least 0, an exponent from 0 to 10, and a channel")
    Space(model.model_copy(update={"channels": most}))  # Refuse now what is too large at the end.
    trials = []
    for channels in range(1, most + 1):
        if progress:
            progress(f"trying {channels} of {most} channels")
        trials.append(_try(model, channels=channels, lease_cost=scale * channels**exponent))
    return trials


def at_prices(model: HotspotModel, decay: Sequence[float], prices: Floats) -> Trial:
    """Arrivals follow `exp(-decay * price)` through the model's own price and rate.

    A reimbursement keeps its proportion to the price, as in the paper.
    """
    classes = [
        users.model_dump()
        | {
            "price": price,
            "arrival_rate": users.arrival_rate * math.exp(min(fall * (users.price - price), 700)),
            "reimbursement": users.reimbursement * (price / users.price if users.price else 1),
        }
        for users, fall, price in zip(model.classes, decay, prices.tolist(), strict=True)
    ]
    return _try(model, classes=classes)


def search_prices(
    model: HotspotModel, decay: Sequence[float], progress: Progress | None = None
) -> list[Trial]:
    """Climb to the best prices, where `decay` is each class's δ in `λ_max * exp(-δ * price)`.

    Returns every model tried. Profit need not be concave in the prices, so the climb starts
    from the best of a scan; it is a local optimum.
    """
    if len(decay) != len(model.classes) or not all(1e-15 <= fall <= 1e15 for fall in decay):
        raise Invalid(f"needs {len(model.classes)} positive numbers, one a class", field="decay")
    trials: list[Trial] = []

    def loss(scaled: Floats) -> float:
        trials.append(at_prices(model, decay, scaled / np.array(decay)))
        if progress:
            progress(f"tried {len(trials)} sets of prices")
        profit = trials[-1][1].profit_rate
        return _INFEASIBLE if profit is None else -profit

    own = np.array([users.price for users in model.classes]) * decay
    start = min([own, *(np.full(len(decay), float(level)) for level in _SCAN)], key=loss)
    best_trial(trials)
    climb = minimize(
        loss,
        start,
        method="Nelder-Mead",
        bounds=[(0, max(40.0, start.max()))] * len(decay),
        options={"xatol": 1e-3, "fatol": math.inf, "maxfev": 400 * len(decay)},
    )
    if not climb.success:
        raise NotConverged(f"the search for prices did not settle in {len(trials)} solves")
    return trials
