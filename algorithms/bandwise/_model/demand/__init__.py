"""The shapes of demand curves. Each has one module here, and a place in `Curve`."""

from typing import Annotated, Any, get_args

from pydantic import Field

from bandwise._model.demand.exponential import ExponentialCurve
from bandwise._model.demand.menu import MenuCurve
from bandwise._model.demand.power import PowerCurve
from bandwise._model.demand.shape import Shape
from bandwise._model.units import Units

Curve = Annotated[PowerCurve | ExponentialCurve | MenuCurve, Field(discriminator="shape")]
SHAPES: tuple[type[Shape], ...] = get_args(get_args(Curve)[0])


def convert_curves(curves: Any, units: Units) -> Any:
    """`curves` maps market states to raw curves, whose quantities become plain numbers."""
    if not isinstance(curves, dict):
        return curves
    return {state: _convert_curve(curve, units) for state, curve in curves.items()}


def _convert_curve(curve: Any, units: Units) -> Any:
    for shape in SHAPES if isinstance(curve, dict) else ():
        if curve.get("shape") in get_args(shape.model_fields["shape"].annotation):
            return shape.in_plain_numbers(curve, units)
    return curve  # Validation says what is wrong with it.
