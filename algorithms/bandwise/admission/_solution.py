"""One way in to the four models."""

from dataclasses import dataclass
from types import ModuleType
from typing import Annotated, Any, NamedTuple

from pydantic import Field, TypeAdapter

from bandwise._model.errors import Invalid, quoted
from bandwise._model.schema import read_as
from bandwise.admission import _elastic, _hotspot, _preemptive, _realtime
from bandwise.admission._base import Progress, Tables
from bandwise.admission._elastic import ElasticModel, ElasticResult
from bandwise.admission._hotspot.model import HotspotModel, HotspotResult
from bandwise.admission._preemptive.model import PreemptiveModel, PreemptiveResult
from bandwise.admission._realtime.model import RealtimeModel, RealtimeResult

Model = Annotated[
    HotspotModel | ElasticModel | RealtimeModel | PreemptiveModel, Field(discriminator="model")
]
AnyResult = HotspotResult | ElasticResult | RealtimeResult | PreemptiveResult
_MODEL: TypeAdapter[Model] = TypeAdapter(Model)


class Kind(NamedTuple):
    """`module` has `METHODS`, `solve` and `decide`."""

    module: ModuleType
    result: type[AnyResult]
    events: tuple[str, ...]


KINDS = {
    "hotspot": Kind(_hotspot, HotspotResult, ("arrival", "departure", "channels")),
    "elastic": Kind(_elastic, ElasticResult, ("arrival", "departure")),
    "realtime": Kind(_realtime, RealtimeResult, ("slot",)),
    "preemptive": Kind(_preemptive, PreemptiveResult, ("arrival", "departure")),
}


@dataclass(frozen=True, eq=False)
class Solution:
    """A model, its figures, and the policy to serve. The layout of `tables` is not an interface."""

    model: Model
    result: AnyResult
    tables: Tables


def read_model(source: bytes | str | dict[str, Any]) -> Model:
    """Validate a model of any kind, given as JSON or a dictionary, or raise `Invalid`."""
    return read_as(_MODEL, source)


def solve(model: Model, method: str | None = None, *, progress: Progress | None = None) -> Solution:
    """Raises `Invalid` for a model past its size limit, and `NotConverged` rather than guess."""
    module = KINDS[model.model].module
    methods = {name.lower(): name for name in module.METHODS}
    if method is not None and method.lower() not in methods:
        known = ", ".join(module.METHODS)
        raise Invalid(f"{model.model} has no {quoted(method)}; it has {known}", field="method")
    chosen = methods[method.lower()] if method else module.METHODS[0]
    return Solution(model, *module.solve(model, chosen, progress or (lambda _: None)))
