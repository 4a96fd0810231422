"""The cell that `bandwise survey --out` writes: the user's figures, and examples for the rest."""

import re
from typing import TYPE_CHECKING, Any

from bandwise import Cell, Invalid
from bandwise_service._cli.runs import tolerances
from bandwise_service._cli.scenarios import plain_or_text

if TYPE_CHECKING:
    from bandwise.recordings import Survey

_EXAMPLES = {
    "max_power": "4 W",
    "slot_length": "10 ms",
    "max_price": "2 EUR/GB",
    "demand": "200 Mb/s",
}
_FLAGS = {"scale": "demand", "currency": "max_price", "cost": "max_price"}
"""For the fields that are not named as their flags are."""
_MODEMS = ("lte", "nr-64qam", "nr-256qam")


def example_cell(result: "Survey", tolerance: float) -> Cell:
    return result.cell(tolerance).changed(target_delay=10)


class StarterCell:
    """It is in real units if any figure was given with one. Mistakes show before any reading."""

    def __init__(self, own: dict[str, str | None], tolerance: str, rates: str | None) -> None:
        self._own, self._tolerance = own, plain_or_text(tolerance)
        self._in_units = any(own.values()) or isinstance(self._tolerance, str)
        self._rates = {"rates": rates.lower()} if rates else {}
        if rates and rates.lower() not in _MODEMS:
            raise Invalid(f"must be one of {', '.join(_MODEMS)}", field="--rates")
        sensor = {"id": "t", "cost": 0, "false_alarm": 0, "missed_detection": 0}
        try:
            Cell.read(self._real([{"id": "c", "band": "sensing"}], [sensor], 1e6))
        except Invalid as error:
            path, _, cause = error.detail.partition(": ")
            name = path.rpartition(".")[2]
            raise Invalid(cause, field="--" + _FLAGS.get(name, name).replace("_", "-")) from None

    def fields(self, result: "Survey") -> dict[str, Any]:
        tolerance = 0.0 if isinstance(self._tolerance, str) else self._tolerance
        plain = example_cell(result, tolerance).model_dump(exclude_none=True)
        if not self._in_units:
            return plain | self._rates
        width = result.channels[0].high_hz - result.channels[0].low_hz
        channels = [c | {"frequency": _hertz(c["frequency"])} for c in plain["channels"]]
        return self._real(channels, plain["sensing_technologies"], width)

    def describe(self, cell: Cell) -> str:
        examples = "power, sensing and demand"
        if self._in_units:
            unsaid = [name.replace("_", " ") for name, text in self._own.items() if not text]
            examples = ", ".join([*unsaid, "sensing costs and errors"])
        said = f"Its {examples} are examples: put in your own. It tolerates {tolerances(cell)}."
        if not self._rates:
            said += " It assumes Shannon's rates, which no modem reaches: give --rates."
        return said

    def _real(
        self, channels: list[dict[str, Any]], sensors: list[dict[str, Any]], width: float
    ) -> dict[str, Any]:
        given = _EXAMPLES | {name: text for name, text in self._own.items() if text}
        money = re.split(r"/|\s(?:per|an?)\s", given["max_price"])[0]
        currency = re.sub(r"\de[-+]?\d+|[-+\d.,'\s]", "", money)
        if re.fullmatch("[a-z]{3}", currency):
            currency = currency.upper()
        curve = {
            "shape": "power",
            "scale": given["demand"],
            "max_price": given["max_price"],
            "exponent": 2,
        }
        costs = (f"{cost} {currency}/h" for cost in (0.01, 0.05))
        return {
            "slot_length": given["slot_length"],
            "packet_size": "1500 B",
            "channel_width": _hertz(width),
            **({"currency": currency} if currency else {}),
            "max_power": given["max_power"],
            "target_delay": 10,
            **self._rates,
            "sensing_technologies": [t | {"cost": c} for t, c in zip(sensors, costs, strict=False)],
            "areas": [{"id": "all", "demand": {"normal": curve}}],
            "channels": [c | {"collision_tolerance": self._tolerance} for c in channels],
        }


def _hertz(hertz: float) -> str:
    """Never with three decimals, which could be taken for thousands."""
    megahertz = f"{hertz / 1e6:.12g}"
    return megahertz + "0" * (len(megahertz.partition(".")[2]) == 3) + " MHz"
