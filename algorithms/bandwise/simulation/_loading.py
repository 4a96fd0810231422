"""A scenario from a name or a file, or around a bare cell."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from bandwise._model.cell import Cell
from bandwise._model.errors import Invalid
from bandwise._support.cell_files import cell_fields
from bandwise._support.files import read_json
from bandwise.simulation._assumptions import list_assumptions
from bandwise.simulation._builtin import BUILT_IN
from bandwise.simulation._scenario import Scenario

_RAYLEIGH_MEAN = math.sqrt(math.pi / 2)
_PAPER_SIGMA = 36.0
"""Of the SNR with all the power on one channel, in the `paper` scenario."""
_NO_OFFER = 1e15


class Assumed(NamedTuple):
    """A scenario, and by its field, a sentence for each thing that was assumed."""

    scenario: Scenario
    assumptions: dict[str, str]


def assume_scenario(
    cell: Cell, *, snr_db: float | None = None, lease_price: float | str | None = None
) -> Assumed:
    """Fill in the world that a cell does not describe.

    `snr_db` is the mean SNR with all of `max_power` on one channel. Raises `Invalid`.
    """
    if snr_db is not None and not -100 <= snr_db <= 100:
        raise Invalid("must be from -100 to 100", field="snr_db")
    sigma = _PAPER_SIGMA if snr_db is None else 10 ** (snr_db / 10) / _RAYLEIGH_MEAN
    mean_db = 10 * math.log10(sigma * _RAYLEIGH_MEAN)
    fading = {"model": "rayleigh", "sigma": min(max(sigma / cell.max_power, 1e-15), 1e15)}
    fields: dict[str, Any] = {
        "cell": cell,
        "fading": {area.id: fading for area in cell.areas},
        "arrivals": {"model": "poisson", "max_packets": 10},
    }
    said = {
        "fading": f"gains: Rayleigh fading, mean SNR {mean_db:.1f} dB "
        "with all the power on one channel, new in each slot",
        "arrivals": "customers: as the demand curves say, at random, with 1 to 10 packets each",
    }
    if any(len(area.demand) > 1 for area in cell.areas):
        said["market"] = "market: each state equally likely in each slot"
    if sensed := cell.sensing_channels:
        said["primary_users"] = "primary users: as the channels say, and independent of each other"
    if any(channel.learned for channel in sensed):
        idle = {
            c.id: 0.5
            if c.learned
            else c.transitions.stationary
            if c.transitions
            else c.idle_probability
            for c in sensed
        }
        fields["primary_users"] = {"model": "bernoulli", "idle_probability": idle}
        said["primary_users"] = "primary users: idle half the time where no probability is given"
    leasing = [channel for channel in cell.channels if channel.band == "leasing"]
    if lease_price is None and leasing and all(c.lease_price is not None for c in leasing):
        said["lease_price"] = "leases: always on offer, at the channels' standing prices"
    elif leasing:
        fields["lease_price"] = {
            "model": "choice",
            "prices": [_NO_OFFER if lease_price is None else lease_price],
        }
        said["lease_price"] = (
            f"leases: {'none on offer' if lease_price is None else f'{lease_price} a channel'}"
        )
    if guarded := [channel.id for channel in cell.channels if channel.needs_permit]:
        fields["permits"] = {"assumed": {"caps": dict.fromkeys(guarded, cell.max_power)}}
        said["permits"] = "permits: always in force, for the cell's full power"
    scenario = Scenario.read(fields)
    return Assumed(scenario, said | list_assumptions(scenario))


def load_scenario(source: Path | str) -> Scenario:
    """A built-in scenario by name, or a JSON file. Paths in a file are relative to it.

    Raises `Invalid`, naming the file and the field.
    """
    if isinstance(source, str) and source in BUILT_IN:
        return Scenario.read(BUILT_IN[source])
    path = Path(source)
    if not path.exists():
        raise Invalid(f"{path} is neither a file nor a built-in scenario ({', '.join(BUILT_IN)})")
    fields = read_json(path)
    try:
        return Scenario.read(_resolve(fields, path.parent))
    except Invalid as error:
        raise error.within(path) from None


def _resolve(fields: Any, folder: Path) -> Any:
    if not isinstance(fields, dict):
        raise Invalid("must be a JSON object with `cell` and `fading`")
    if "channels" in fields:
        raise Invalid("this is a cell; a scenario names one as `cell`, and adds `fading`")
    if "cell" in fields:
        given = fields["cell"]
        try:
            fields["cell"] = cell_fields(
                read_json(folder / given) if isinstance(given, str) else given
            )
        except Invalid as error:
            raise Invalid(error.detail, field="cell") from None
    fading = fields.get("fading")
    for model in [
        fields.get("primary_users"),
        *(fading.values() if isinstance(fading, dict) else ()),
    ]:
        if isinstance(model, dict) and isinstance(model.get("path"), str):
            model["path"] = str(folder / model["path"])
    return fields
