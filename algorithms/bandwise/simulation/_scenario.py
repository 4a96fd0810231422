"""A scenario: a cell, and models of all that happens to it."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from bandwise._model.cell import Cell
from bandwise._model.demand import Curve, convert_curves
from bandwise._model.errors import Invalid, gathered, quoted
from bandwise._model.schema import Amount, Count, Flag, Id, Positive, Probability, Schema, Size
from bandwise._model.units import Units, convert
from bandwise.simulation._permits import Permit
from bandwise.simulation._sensing import Shadowing
from bandwise.simulation._traffic_models import Arrivals, Load, Outage, PoissonArrivals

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
    unit: Literal["cqi", "db", "linear"] | None = None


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
    channel_width: Positive | str | None = None
    plan: str | None = None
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
    arrivals: Arrivals = PoissonArrivals()
    area_arrivals: dict[Id, Arrivals] = {}
    load: Load | None = None
    outages: Annotated[list[Outage], Field(max_length=1000)] = []
    dropped_share: Annotated[Probability, Field(le=0.5)] = 0.0
    reports_backlog: Flag = False
    primary_users: Annotated[
        AsConfigured | Bernoulli | Markov | Changing | Recorded, Field(discriminator="model")
    ] = AsConfigured()
    switch_on_probability: Probability | dict[Id, Probability] | None = None
    shadowing: Shadowing | None = None
    permits: Annotated[dict[Id, Permit], Field(max_length=64)] = {}
    reveal_previous: Flag = False
    reporting: Reporting = Reporting()
    gain_reports: GainReports = GainReports()
    true_demand: Annotated[list[TrueDemand], Field(max_length=1000)] = []

    def arrivals_of(self, area: str) -> Arrivals:
        return self.area_arrivals.get(area, self.arrivals)

    def with_cell(self, **fields: object) -> "Scenario":
        """A copy in which some of the cell's fields, such as `policy` or `v`, are replaced."""
        return Scenario.read(dict(self) | {"cell": self.cell.changed(**fields)})

    @model_validator(mode="before")
    @classmethod
    def _in_plain_numbers(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        cell = fields.get("cell")
        units = Units(dict(cell) if isinstance(cell, dict | Cell) else {})
        for paths, conversion in (
            ("lease_price.prices.* lease_price.low lease_price.high", units.money_a_slot),
            (_of_arrivals("min_packets", "max_packets", "mean_packets"), units.whole_packets),
            (_of_arrivals("mean_slots"), units.slots),
            (_of_arrivals("packets_a_slot"), units.packets_a_slot),
            ("load.slots outages.*.from_slot outages.*.until_slot", units.whole_slots),
            (
                "market.slots_per_day primary_users.phases.*.slots reporting.delay reporting.every",
                units.whole_slots,
            ),
            ("gain_reports.delay true_demand.*.from_slot shadowing.slots", units.whole_slots),
            ("permits.*.from_slot permits.*.suspended.*.from_slot", units.whole_slots),
            ("permits.*.until_slot permits.*.suspended.*.until_slot", units.whole_slots),
            ("permits.*.caps.*", units.watts),
            ("fading.*.mean_db fading.*.sigma_db", units.decibels),
            ("gain_reports.bias_db gain_reports.noise_db", units.decibels),
            ("primary_users.margin_db primary_users.floor_db", units.decibels),
        ):
            for path in paths.split():
                fields = convert(fields, path, conversion)
        if isinstance(changes := fields.get("true_demand"), list):
            fields["true_demand"] = [_with_plain_curves(change, units) for change in changes]
        return fields

    @model_validator(mode="after")
    def _fits_the_cell(self) -> Self:
        if mistakes := list(self._mismatches()):
            raise gathered(mistakes)
        return self

    def _mismatches(self) -> Iterator[Invalid]:
        cell, market, users = self.cell, self.market, self.primary_users
        yield from _same_ids(self.fading, [area.id for area in cell.areas], "area", "fading")
        unpriced = [c.id for c in cell.channels if c.band == "leasing" and c.lease_price is None]
        if self.lease_price is None and unpriced:
            why = f"the leasing channel {quoted(unpriced[0])} has no standing lease_price"
            yield Invalid(f"is required, as {why}", field="lease_price")
        if isinstance(market, RandomMarket) and market.weights and not any(market.weights.values()):
            yield Invalid("cannot all be 0", field="market.weights")
        states = market.states if isinstance(market, DailyMarket) else market.weights or ()
        for area in cell.areas:
            for state in dict.fromkeys(states):
                if state not in area.demand and len(area.demand) > 1:
                    yield Invalid(f"area {area.id} has no curve {quoted(state)}", field="market")
            if any(curve.too_large for curve in area.demand.values()):
                yield Invalid(f"demand in area {area.id} exceeds 1e15 packets", field="cell")
        known = {area.id: area.demand for area in cell.areas}
        if unknown := sorted(self.area_arrivals.keys() - known.keys()):
            yield Invalid(f"the cell has no area {quoted(unknown[0])}", field="area_arrivals")
        for change in self.true_demand:
            for name, curves in change.areas.items():
                if unknown := [state for state in curves if state not in known.get(name, ())]:
                    yield Invalid(
                        f"the cell has no area {name} with a curve {quoted(unknown[0])}",
                        field="true_demand",
                    )
        sensing = [channel.id for channel in cell.sensing_channels]
        for part in users.phases if isinstance(users, Changing) else [users]:
            if isinstance(given := getattr(part, "idle_probability", None), dict):
                yield from _same_ids(
                    given, sensing, "sensing channel", "primary_users.idle_probability"
                )
        if isinstance(starts := self.switch_on_probability, dict):
            yield from _known_ids(starts, sensing, "sensing channel", "switch_on_probability")
        if self.shadowing and isinstance(means := self.shadowing.mean_missed_detection, dict):
            sensors = [technology.id for technology in cell.sensing_technologies]
            yield from _known_ids(means, sensors, "technology", "shadowing.mean_missed_detection")
        guarded = [channel.id for channel in cell.channels if channel.needs_permit]
        for name, permit in self.permits.items():
            yield from _known_ids(
                permit.caps, guarded, "`needs_permit` channel", f"permits.{name}.caps"
            )
        if isinstance(users, AsConfigured) and any(channel.learned for channel in cell.channels):
            yield Invalid(
                "is required, as the cell leaves idle probabilities to be learned",
                field="primary_users",
            )


def _of_arrivals(*names: str) -> str:
    return " ".join(f"arrivals.{name} area_arrivals.*.{name}" for name in names)


def _with_plain_curves(change: Any, units: Units) -> Any:
    if not (isinstance(change, dict) and isinstance(areas := change.get("areas"), dict)):
        return change
    return change | {
        "areas": {name: convert_curves(curves, units) for name, curves in areas.items()}
    }


def _known_ids(given: Iterable[str], known: list[str], noun: str, field: str) -> Iterator[Invalid]:
    if unknown := sorted(set(given) - set(known)):
        yield Invalid(f"the cell has no {noun} {quoted(unknown[0])}", field=field)


def _same_ids(given: Iterable[str], needed: list[str], noun: str, field: str) -> Iterator[Invalid]:
    if unknown := list(_known_ids(given, needed, noun, field)):
        yield from unknown
    elif missing := sorted(set(needed) - set(given)):
        yield Invalid(f"has no entry for the {noun} {quoted(missing[0])}", field=field)
