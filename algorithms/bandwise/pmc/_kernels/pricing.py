"""Revenue maximisation: the paper's (20) and (41).

Choose the price q (money a packet) that maximises (q - w) D(q), where D is the expected demand
(packets a slot) and w is what it costs to queue one more packet. The area admits while that
maximum is positive. Each shape of curve has a closed form; a menu is searched.
"""

import math

from bandwise._support.jit import Floats, Table, kernel_leaf
from bandwise.pmc._kernels.tables import EXPONENTIAL, POWER


@kernel_leaf
def best_price(curves: Table, points: Floats, index: int, weight: float) -> tuple[float, bool]:
    """The price on curve `index`, and whether to admit. A closed area shows its highest price."""
    curve = curves[index]
    if curve.kind == POWER or curve.kind == EXPONENTIAL:
        if weight >= curve.max_price or curve.scale == 0:
            return curve.max_price, False
        if curve.kind == POWER:
            return (curve.max_price + curve.bend * weight) / (curve.bend + 1), True
        return min(weight + 1 / curve.bend, curve.max_price), True
    price, best = curve.max_price, 0.0
    for point in range(curve.first, curve.end):
        margin = (points[point, 0] - weight) * points[point, 1]
        if margin > best:
            price, best = points[point, 0], margin
    return price, best > 0


@kernel_leaf
def demand(curves: Table, points: Floats, index: int, price: float) -> float:
    """Expected packets per slot at a price."""
    curve = curves[index]
    if price > curve.max_price:
        return 0.0
    if curve.kind == POWER:
        return float(curve.scale * (curve.max_price - price) ** curve.bend)
    if curve.kind == EXPONENTIAL:
        return float(curve.scale * math.exp(-curve.bend * price))
    for point in range(curve.first, curve.end):
        if points[point, 0] == price:
            return float(points[point, 1])
    return 0.0
