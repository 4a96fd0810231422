"""A scenario: a cell, and models of all that happens to it."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from bandwise._model.cell import Cell, Curve, PowerCurve
from bandwise._model.errors import Invalid, quoted
from bandwise._model.schema import Amount, Count, Flag, Id, Positive, Probability, Schema, Size
from bandwise._support.files import read_text
from bandwise.simulation._builtin import BUILT_IN

Weights = Annotated[dict[Id, Amount], Field(min_length=1)]
IdleProbability = Probability | dict[Id, Probability]
Level = Annotated[float, Field(strict=True, ge=-200, le=200)]
Correlation = Annotated[Probability, Field(lt=1, description="From one slot to the next.")]


class Rayleigh(Schema):
    """The gain itself is Rayleigh-distributed, as in the paper."""

    model: Literal["rayleigh"]
    sigma: Positive
    correlation: Correlation = 0.0


class LogNormal(Schema):
    model: Literal["lognormal"]
    mean_db: Level
    sigma_db: Annotated[Amount, Field(le=30)]
    correlation: Correlation = 0.0


class GainTrace(Schema):
    """A CQI or SNR trace, which each channel plays from a different point."""

    model: Literal["trace"]
    path: str
    column: str | None = None
    unit: Literal["cqi", "db"] | None = None


class RandomMarket(Schema):
    """Each area draws its state in each slot; evenly, without `weights`."""

    model: Literal["random"] = "random"
    weights: Weights | None = None


class DailyMarket(Schema):
    """All areas go through `states`, in equal parts of the day."""

    model: Literal["daily"]
    slots_per_day: Size
    states: Annotated[list[Id], Field(min_length=1)]


class PriceChoice(Schema):
    model: Literal["choice"]
    prices: Annotated[list[Amount], Field(min_length=1)]


class PriceRange(Schema):
    model: Literal["uniform"]
    low: Amount
    high: Amount

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.low > self.high:
            raise Invalid("must be at least low", field="high")
        return self


class PoissonArrivals(Schema):
    """Users come at the rate that gives the curve's demand, with uniformly drawn file sizes."""

    model: Literal["poisson"] = "poisson"
    min_packets: Annotated[Size, Field(le=10**9)] = 1
    max_packets: Annotated[Size, Field(le=10**9)] = 1

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.min_packets > self.max_packets:
            raise Invalid("must be at least min_packets", field="max_packets")
        return self


class FluidArrivals(Schema):
    """Exactly the expected demand arrives."""

    model: Literal["fluid"]


class AsConfigured(Schema):
    """The primary users behave as the cell's channels say."""

    model: Literal["cell"] = "cell"


class Bernoulli(Schema):
    model: Literal["bernoulli"]
    idle_probability: IdleProbability


class Markov(Schema):
    model: Literal["markov"]
    idle_to_idle: Probability
    busy_to_idle: Probability


class Phase(Schema):
    slots: Annotated[Size, Field(le=10**12)]
    idle_probability: IdleProbability


class Changing(Schema):
    """Bernoulli primary users that go through `phases`, over and over."""

    model: Literal["changing"]
    phases: Annotated[list[Phase], Field(min_length=1, max_length=10_000)]


class Recorded(Schema):
    """A sweep recording, one sweep a slot, looping. Its channels are the sensing ones."""

    model: Literal["recording"]
    path: str
    channel_width: Positive | str
    band: str | None = None
    floor_db: Level | None = None
    margin_db: Level | None = None


class Reporting(Schema):
    """The agent learns of a `share` of the collisions, `delay` slots late.

    It passes them on in one batch `every` so many slots.
    """

    share: Probability = 1.0
    delay: Annotated[Count, Field(le=10**9)] = 0
    every: Annotated[Size, Field(le=10**9)] = 1

    @property
    def lateness(self) -> int:
        """The most slots by which a report follows its collision."""
        return self.delay + self.every - 1


class GainReports(Schema):
    """Reported gains are `delay` slots old, `bias_db` too high, and scattered by `noise_db`."""

    bias_db: Level = 0.0
    noise_db: Annotated[Amount, Field(le=30)] = 0.0
    delay: Annotated[Count, Field(le=1000)] = 0


class TrueDemand(Schema):
    """From this slot on, these curves are the truth, in place of those that the cell is told."""

    from_slot: Count = 0
    areas: dict[Id, dict[Id, Curve]]


Fading = Annotated[Rayleigh | LogNormal | GainTrace, Field(discriminator="model")]


class Scenario(Schema):
    """`reveal_previous` tells the controller each slot's true states afterwards."""

    cell: Cell
    fading: dict[Id, Fading]
    market: Annotated[RandomMarket | DailyMarket, Field(discriminator="model")] = RandomMarket()
    lease_price: Annotated[PriceChoice | PriceRange, Field(discriminator="model")] | None = None
    arrivals: Annotated[PoissonArrivals | FluidArrivals, Field(discriminator="model")] = (
        PoissonArrivals()
    )
    primary_users: Annotated[
        AsConfigured | Bernoulli | Markov | Changing | Recorded, Field(discriminator="model")
    ] = AsConfigured()
    reveal_previous: Flag = False
    reporting: Reporting = Reporting()
    gain_reports: GainReports = GainReports()
    true_demand: Annotated[list[TrueDemand], Field(max_length=1000)] = []

    def with_cell(self, **fields: object) -> "Scenario":
        """A copy in which some of the cell's fields, such as `policy` or `v`, are replaced."""
        return Scenario.read(dict(self) | {"cell": self.cell.changed(**fields)})

    @model_validator(mode="after")
    def _fits_the_cell(self) -> Self:
        cell, market, users = self.cell, self.market, self.primary_users
        _same_ids(self.fading, [area.id for area in cell.areas], "area", "fading")
        if self.lease_price is None and len(cell.sensing_channels) < len(cell.channels):
            raise Invalid("is required, as the cell has leasing channels", field="lease_price")
        if isinstance(market, RandomMarket) and market.weights and not any(market.weights.values()):
            raise Invalid("cannot all be 0", field="market.weights")
        states = market.states if isinstance(market, DailyMarket) else market.weights or ()
        for area in cell.areas:
            for state in states:
                if state not in area.demand and len(area.demand) > 1:
                    raise Invalid(f"area {area.id} has no curve {quoted(state)}", field="market")
            for curve in area.demand.values():
                if isinstance(curve, PowerCurve) and curve.too_large:
                    raise Invalid(f"demand in area {area.id} exceeds 1e15 packets", field="cell")
        known = {area.id: area.demand for area in cell.areas}
        for change in self.true_demand:
            for name, curves in change.areas.items():
                if unknown := [state for state in curves if state not in known.get(name, ())]:
                    raise Invalid(
                        f"the cell has no area {name} with a curve {quoted(unknown[0])}",
                        field="true_demand",
                    )
        sensing = [channel.id for channel in cell.sensing_channels]
        for part in users.phases if isinstance(users, Changing) else [users]:
            if isinstance(given := getattr(part, "idle_probability", None), dict):
                _same_ids(given, sensing, "sensing channel", "primary_users.idle_probability")
        if isinstance(users, AsConfigured) and any(channel.learned for channel in cell.channels):
            raise Invalid(
                "is required, as the cell leaves idle probabilities to be learned",
                field="primary_users",
            )
        return self


def _same_ids(given: Iterable[str], needed: list[str], noun: str, field: str) -> None:
    if unknown := sorted(set(given) - set(needed)):
        raise Invalid(f"the cell has no {noun} {quoted(unknown[0])}", field=field)
    if missing := sorted(set(needed) - set(given)):
        raise Invalid(f"has no entry for the {noun} {quoted(missing[0])}", field=field)


def load_scenario(source: Path | str) -> Scenario:
    """A built-in scenario by name, or a JSON file. Paths in a file are relative to it.

    Raises `Invalid`, naming the file and the field.
    """
    if isinstance(source, str) and source in BUILT_IN:
        return Scenario.read(BUILT_IN[source])
    path = Path(source)
    if not path.exists():
        raise Invalid(f"{path} is neither a file nor a built-in scenario ({', '.join(BUILT_IN)})")
    text = read_text(path)
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise Invalid(f"{path} is not valid JSON: {error}") from None
    try:
        return Scenario.read(_resolve(fields, path.parent))
    except Invalid as error:
        raise Invalid(f"{path}: {error.detail}") from None


def _resolve(fields: Any, folder: Path) -> Any:
    if not isinstance(fields, dict):
        raise Invalid("must be a JSON object with `cell` and `fading`")
    if "channels" in fields:
        raise Invalid("this is a cell; a scenario names one as `cell`, and adds `fading`")
    if isinstance(name := fields.get("cell"), str):
        try:
            fields["cell"] = Cell.read(read_text(folder / name))
        except Invalid as error:
            raise Invalid(f"{name}: {error.detail}", field="cell") from None
    fading = fields.get("fading")
    for model in [
        fields.get("primary_users"),
        *(fading.values() if isinstance(fading, dict) else ()),
    ]:
        if isinstance(model, dict) and isinstance(model.get("path"), str):
            model["path"] = str(folder / model["path"])
    return fields
