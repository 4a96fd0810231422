"""A cell's configuration: one base station, its channels and the areas that it sells to."""

import itertools
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from bandwise._model.conversions import Conversions
from bandwise._model.demand import Curve, convert_curves
from bandwise._model.errors import Invalid
from bandwise._model.mistakes import Misread
from bandwise._model.modems import Modem
from bandwise._model.schema import (
    Amount,
    Flag,
    Id,
    Positive,
    Probability,
    Schema,
    Size,
    require_unique,
)
from bandwise._model.units import STATED, convert_cell, stated

MAX_CHANNELS = 4096
MAX_AREAS = 256
MAX_GAINS = 65536
MAX_TECHNOLOGIES = 16
MAX_EXHAUSTIVE_CHANNELS = 12
MAX_THRESHOLD_SETS = 1e9
MAX_WIDTH_RATIO = 10_000
"""One subcarrier beside the widest carrier is within this; MHz mistaken for Hz is not."""

Policy = Literal["pmc", "pmc-paper"]
TargetDelay = Annotated[Amount, Field(ge=2, le=1e9)]
Decibels = Annotated[float, Field(strict=True, ge=-100, le=100)]
Rates = Annotated[
    list[tuple[Decibels, Annotated[Positive, Field(le=1000)]]], Field(min_length=1, max_length=100)
]
_PMC_ONLY = (
    "mixed_sensing", "backlog_smoothing", "collision_detection", "target_delay", "rates",
    "snr_margin_db", "max_channels", "price_hold",
)  # fmt: skip
_PMC_ONLY_ON_CHANNELS = ("switch_on_probability", "width", "needs_permit", "lease_term")
_OF_PRIMARY_USERS = (
    "collision_tolerance", "idle_probability", "transitions", "switch_on_probability",
)  # fmt: skip
_OF_LEASES = ("lease_term", "lease_price")


class Area(Schema):
    """Users who share a queue, a price and channel gains."""

    id: Id
    demand: Annotated[
        dict[Id, Curve],
        Field(min_length=1),
    ]
    target_delay: TargetDelay | None = None
    learn_demand: Flag = False

    @property
    def max_price(self) -> float:
        return max(curve.max_price for curve in self.demand.values())


class Technology(Schema):
    """A way to sense, with its cost per channel and its error rates."""

    id: Id
    cost: Amount
    false_alarm: Probability
    missed_detection: Probability


class Transitions(Schema):
    """A primary user that follows a two-state Markov chain."""

    idle_to_idle: Probability
    busy_to_idle: Probability

    @property
    def stationary(self) -> float:
        """The long-run idle probability; a half for a chain that never changes state."""
        turnover = 1 - self.idle_to_idle + self.busy_to_idle
        return self.busy_to_idle / turnover if turnover > 0 else 0.5


class Channel(Schema):
    """A sensing channel with neither `idle_probability` nor `transitions` is learned."""

    id: Id
    band: Literal["sensing", "leasing"]
    max_power: Amount | None = None
    collision_tolerance: Probability | None = None
    idle_probability: Probability | None = None
    transitions: Transitions | None = None
    # These default to None, which is never sent, so that earlier clients can read other cells.
    switch_on_probability: Probability | None = None
    width: Positive | None = None
    frequency: Positive | None = None
    needs_permit: Flag | None = None
    lease_term: Annotated[Size, Field(le=10**12)] | None = None
    lease_price: Amount | None = None

    @model_validator(mode="after")
    def _fits_its_band(self) -> Self:
        if self.band == "leasing":
            self._refuse(_OF_PRIMARY_USERS, "a leasing channel has no primary user")
            return self
        self._refuse(_OF_LEASES, "a sensing channel is not leased")
        if self.collision_tolerance is None:
            raise Invalid("is required on a sensing channel", field="collision_tolerance")
        if self.idle_probability is not None and self.transitions is not None:
            raise Invalid("give this or idle_probability, not both", field="transitions")
        return self

    def _refuse(self, names: tuple[str, ...], reason: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise Invalid(f"{reason}; remove it", field=name)

    @property
    def learned(self) -> bool:
        return self.band == "sensing" and self.idle_probability is None and not self.transitions


class Cell(Conversions, Schema):
    """One base station. One area makes the policy PMC; several make it M-PMC."""

    slot_length: str | None = None
    packet_size: str | None = None
    channel_width: str | None = None
    currency: Annotated[str, Field(strict=True, pattern=r"^[^\s\d/.,+-]{1,12}$")] | None = None
    policy: Policy = "pmc"
    v: Annotated[float, Field(strict=True, ge=1e-15, le=1e30)] = 100.0
    target_delay: TargetDelay | None = None
    max_power: Positive
    antenna_gain_db: Decibels | None = None
    rate_scale: Positive = 1.0
    rates: Modem | Rates | None = None
    snr_margin_db: Decibels | Literal["learned"] = 0.0
    max_channels: Size | None = None
    price_hold: Size | None = None
    collision_burst: Annotated[Amount, Field(ge=1)] = 10.0
    collision_detection: Probability = 1.0
    mixed_sensing: Flag = False
    backlog_smoothing: Annotated[Probability, Field(le=0.9)] = 0.0
    sensing_technologies: Annotated[list[Technology], Field(max_length=MAX_TECHNOLOGIES)] = []
    channels: Annotated[list[Channel], Field(min_length=1, max_length=MAX_CHANNELS)]
    areas: Annotated[list[Area], Field(min_length=1, max_length=MAX_AREAS)]

    @property
    def slot_seconds(self) -> float | None:
        return stated(self.slot_length, STATED["slot_length"]) if self.slot_length else None

    @property
    def packet_bits(self) -> float | None:
        return stated(self.packet_size, STATED["packet_size"]) if self.packet_size else None

    @property
    def sensing_channels(self) -> list[Channel]:
        return [channel for channel in self.channels if channel.band == "sensing"]

    @property
    def unlike_chains(self) -> bool:
        """Whether some sensing channels are Markov but not all share one chain."""
        return len({channel.transitions for channel in self.sensing_channels}) > 1

    def target_of(self, area: Area) -> float | None:
        """The mean delay, in slots, that the area is held to; None if it runs on `v`."""
        return area.target_delay or self.target_delay

    def width_of(self, channel: Channel) -> float | None:
        """The channel's width in Hz; None if the cell has no `channel_width`."""
        if self.channel_width is None:
            return None
        return channel.width or stated(self.channel_width, STATED["channel_width"])

    def relative_width(self, channel: Channel) -> float:
        """The channel's width over `channel_width`: the factor on its rate."""
        if channel.width is None:
            return 1.0
        return channel.width / stated(self.channel_width, STATED["channel_width"])

    def changed(self, **fields: object) -> "Cell":
        """A validated copy with some fields replaced."""
        return Cell.read(self.model_dump(include=set(Cell.model_fields)) | fields)

    @model_validator(mode="before")
    @classmethod
    def _in_plain_numbers(cls, fields: Any) -> Any:
        return convert_cell(fields, convert_curves)

    @field_validator(*STATED, mode="before")
    @classmethod
    def _has_a_unit(cls, text: Any, info: ValidationInfo) -> Any:
        if not (text is None or isinstance(text, Misread)):
            stated(text, STATED[info.field_name or ""])
        return text

    @field_validator("sensing_technologies", "channels", "areas")
    @classmethod
    def _are_distinct(cls, items: list[Any], info: ValidationInfo) -> list[Any]:
        require_unique(info.field_name or "", (item.id for item in items))
        return items

    @field_validator("rates")
    @classmethod
    def _rise(cls, rates: Any) -> Any:
        for low, high in itertools.pairwise(rates if isinstance(rates, list) else ()):
            # The standard's own tables dip a little where the modulation changes.
            if high <= low or high[1] < 0.99 * low[1]:
                raise Invalid(
                    f"[snr_db, efficiency] pairs must rise, but {list(high)} follows {list(low)}"
                )
        return rates

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (gains := len(self.channels) * len(self.areas)) > MAX_GAINS:
            raise Invalid(
                f"channels × areas is {gains:,}, above the {MAX_GAINS:,} gains that a call may "
                "carry; split the cell",
                field="areas",
            )
        if self.sensing_channels and not self.sensing_technologies:
            raise Invalid("sensing channels need at least one", field="sensing_technologies")
        self._has_sound_widths()
        if self.policy == "pmc-paper":
            self._is_defined_by_the_paper()
        return self

    def _has_sound_widths(self) -> None:
        for index, channel in enumerate(self.channels):
            if channel.width and self.channel_width is None:
                raise Invalid(
                    "is required if a channel has its own width, as rates are in proportion to it",
                    field="channel_width",
                )
            if not 1 / MAX_WIDTH_RATIO <= self.relative_width(channel) <= MAX_WIDTH_RATIO:
                raise Invalid(
                    f"is {channel.width:g} Hz, but must be within {MAX_WIDTH_RATIO:,} times the "
                    f"cell's channel_width of {self.channel_width}; a plain number is in Hz",
                    field=f"channels[{index}].width",
                )

    def _is_defined_by_the_paper(self) -> None:
        def refuse(what: str, field: str) -> Invalid:
            return Invalid(f"pmc-paper does not define {what}; use the policy pmc", field=field)

        for name in _PMC_ONLY:
            if getattr(self, name) != Cell.model_fields[name].default:
                raise refuse("this field", name)
        for index, area in enumerate(self.areas):
            for name in ("target_delay", "learn_demand"):
                if getattr(area, name):
                    raise refuse("this field", f"areas[{index}].{name}")
        for index, channel in enumerate(self.channels):
            if channel.max_power is not None:
                raise refuse("a channel's own power cap", f"channels[{index}].max_power")
            for name in _PMC_ONLY_ON_CHANNELS:
                if getattr(channel, name):
                    raise refuse("this field", f"channels[{index}].{name}")
            if channel.learned:
                raise refuse("learned idle probabilities", f"channels[{index}].idle_probability")
        sensing = self.sensing_channels
        if self.unlike_chains and len(sensing) > MAX_EXHAUSTIVE_CHANNELS:
            raise refuse(
                f"a search over more than {MAX_EXHAUSTIVE_CHANNELS} sensing channels whose "
                "transitions differ",
                "channels",
            )
        sets = (len(sensing) / 3 + 1) ** 3 * (len(self.channels) - len(sensing) + 1)
        if sensing and sensing[0].transitions and sets > MAX_THRESHOLD_SETS:
            raise refuse(f"a Markov search over {sets:.0e} sets in a slot", "channels")
