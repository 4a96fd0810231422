"""The built-in scenario `week`: seven days of an ordinary cell that nobody is watching.

An hour is 3,000 slots. The load is made up, with the shape of a city cell's.
"""

from typing import Any

HOUR = 3000
_WEEKDAY = (
    1.2, 0.8, 0.5, 0.35, 0.3, 0.3, 0.4, 0.75, 1.15, 1.2, 1.1, 1.05,
    1.1, 1.2, 1.15, 1.2, 1.3, 1.4, 1.6, 1.85, 2.0, 1.95, 1.8, 1.5,
)  # fmt: skip
_WEEKEND = (
    1.4, 1.05, 0.75, 0.55, 0.45, 0.4, 0.35, 0.35, 0.5, 0.75, 1.0, 1.15,
    1.25, 1.2, 1.2, 1.25, 1.2, 1.3, 1.5, 1.7, 1.7, 1.7, 1.75, 1.55,
)  # fmt: skip
_DAYS = (0.85, 1.0, 1.1, 0.95, 0.7, 0.95, 1.0)
_EMPTY_HOURS = range(3 * 24 + 1, 3 * 24 + 6)


def _load() -> list[float]:
    hours = [
        level * factor
        for day, level in enumerate(_DAYS)
        for factor in (_WEEKDAY if day < 5 else _WEEKEND)
    ]
    return [0.0 if hour in _EMPTY_HOURS else round(load, 3) for hour, load in enumerate(hours)]


def _area(name: str, scale: float) -> dict[str, Any]:
    curve = {"shape": "power", "scale": scale, "max_price": 5, "exponent": 2}
    return {"id": name, "demand": {"normal": curve}}


def _outage(kind: str, day: int, hour: float, hours: float) -> dict[str, Any]:
    start = round((24 * day + hour) * HOUR)
    return {"kind": kind, "from_slot": start, "until_slot": start + round(hours * HOUR)}


_SENSING = {"band": "sensing", "collision_tolerance": 0.005, "idle_probability": 0.6}
_FADING = {"model": "lognormal", "sigma_db": 4, "correlation": 0.9}

WEEK = {
    "cell": {
        "max_power": 6,
        "target_delay": 10,
        "sensing_technologies": [
            {"id": "quick", "cost": 0.1, "false_alarm": 0.1, "missed_detection": 0.08},
            {"id": "careful", "cost": 0.5, "false_alarm": 0.008, "missed_detection": 0.005},
        ],
        "channels": [{"id": f"s{n}", **_SENSING} for n in range(1, 9)]
        + [{"id": f"l{n}", "band": "leasing"} for n in range(1, 5)],
        "areas": [_area("streams", 2.5), _area("files", 2.5)],
    },
    "fading": {"streams": _FADING | {"mean_db": 10}, "files": _FADING | {"mean_db": 9}},
    "lease_price": {"model": "choice", "prices": [1, 2, 3]},
    "area_arrivals": {
        "streams": {"model": "streams", "mean_slots": 100, "packets_a_slot": 0.25},
        "files": {"model": "pareto", "mean_packets": 20, "shape": 1.5},
    },
    "load": {"slots": HOUR, "factors": _load()},
    "outages": [
        _outage("radio", 1, 10, 1.5),
        _outage("blocked", 4, 15, 2),
        _outage("radio", 5, 20, 0.2),
    ],
    "dropped_share": 0.001,
    "shadowing": {"slots": 300},
}
