"""The scenarios of Li, Huang and Li, section 7, one with very unequal areas, and `week`.

The paper gives no leasing price; ours is uniform on {0.5, 1, 1.5}. Its demand counts users of
1 to 10 packets, hence the scales.
"""

from typing import Any

from bandwise.simulation._week import WEEK


def _scenario(**sigma_by_area: float) -> dict[str, Any]:
    demand = {
        state: {"shape": "power", "scale": scale, "max_price": 5, "exponent": 2}
        for state, scale in (("peak", 5.5), ("quiet", 2.75))
    }
    sensing = [
        {
            "id": f"s{n}",
            "band": "sensing",
            "collision_tolerance": 0.001 if n <= 10 else 0.005,
            "idle_probability": 0.6,
        }
        for n in range(1, 21)
    ]
    return {
        "cell": {
            "max_power": 8,
            "sensing_technologies": [
                {"id": "guess", "cost": 0, "false_alarm": 0.5, "missed_detection": 0.5},
                {"id": "low", "cost": 0.1, "false_alarm": 0.1, "missed_detection": 0.08},
                {"id": "high", "cost": 0.5, "false_alarm": 0.008, "missed_detection": 0.005},
            ],
            "channels": sensing + [{"id": f"l{n}", "band": "leasing"} for n in range(1, 13)],
            "areas": [{"id": area, "demand": demand} for area in sigma_by_area],
        },
        "fading": {area: {"model": "rayleigh", "sigma": s} for area, s in sigma_by_area.items()},
        "lease_price": {"model": "choice", "prices": [0.5, 1, 1.5]},
        "arrivals": {"model": "poisson", "min_packets": 1, "max_packets": 10},
    }


BUILT_IN = {
    "paper": _scenario(a=4.5),
    "two-areas": _scenario(a=4.5, b=5.5),
    "near-far": _scenario(far=1, near=8),
    "week": WEEK,
}
