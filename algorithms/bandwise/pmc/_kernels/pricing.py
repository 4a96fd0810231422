"""Revenue maximisation: the paper's (20) and (41).

Choose the price q (money a packet) that maximises (q - w) D(q), where D is the expected demand
(packets a slot) and w is what it costs to queue one more packet. The area admits while that
maximum is positive. Each shape of curve brings its own solution, in `_model/demand`.
"""

from collections.abc import Callable
from typing import TypeVar

from bandwise._model.demand import SHAPES
from bandwise._support.jit import Floats, Record, Table, kernel, kernel_leaf, kernel_part

T = TypeVar("T")
OfCurve = Callable[[Record, Floats, float], T]


def _by_shape(functions: list[OfCurve[T]], kind: int = 0) -> OfCurve[T]:
    """One kernel that calls `functions[curve.kind]`, by a chain of branches."""
    name = functions[kind].__qualname__
    this = kernel_part(functions[kind], name)
    if kind == len(functions) - 1:
        return this
    others = _by_shape(functions, kind + 1)

    def branch(curve: Record, points: Floats, value: float) -> T:
        return this(curve, points, value) if curve.kind == kind else others(curve, points, value)

    return kernel_part(branch, f"{name}_or_others")


_best_price = _by_shape([shape.price_kernel for shape in SHAPES])
_demand = _by_shape([shape.demand_kernel for shape in SHAPES])


@kernel_leaf
def best_price(curves: Table, points: Floats, index: int, weight: float) -> tuple[float, bool]:
    """The price on curve `index`, and whether to admit. A closed area shows its highest price."""
    return _best_price(curves[index], points, weight)


@kernel_leaf
def demand(curves: Table, points: Floats, index: int, price: float) -> float:
    """Expected packets per slot at a price."""
    return 0.0 if price > curves[index].max_price else _demand(curves[index], points, price)


@kernel
def is_menu(curve: Record) -> bool:
    """Whether only listed prices are on offer."""
    return bool(curve.end > curve.first)
