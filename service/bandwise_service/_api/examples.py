"""Request bodies for the OpenAPI page. Tried in order, they work."""

from typing import Any

CELL = {
    "target_delay": 10,
    "max_power": 4,
    "sensing_technologies": [
        {"id": "energy", "cost": 0.1, "false_alarm": 0.05, "missed_detection": 0.01}
    ],
    "channels": [
        {"id": "tv21", "band": "sensing", "collision_tolerance": 0.005, "idle_probability": 0.7},
        {"id": "lte1", "band": "leasing"},
    ],
    "areas": [
        {
            "id": "town",
            "demand": {"normal": {"shape": "power", "scale": 2, "max_price": 5, "exponent": 2}},
        }
    ],
}
PLAN = {"gains": {"town": [6, 4]}, "lease_price": 1, "backlog": {"town": 100}}
SLOT_CALLS: dict[str, dict[str, Any]] = {
    "step": PLAN | {"sensing": {"technology": "energy", "idle": {"tv21": True}}},
    "plan": PLAN,
    "allocation": {"idle": {"tv21": True}},
    "outcome": {"arrivals": {"town": 12}, "collisions": []},
}
BATCH = {"calls": [{"cell": "north", "slot": 2, "call": "step", "body": SLOT_CALLS["step"]}]}
POOL = {
    "model": "preemptive",
    "channels": 8,
    "primary": {"arrival_rate": 4, "service_rate": 1},
    "secondary": {"arrival_rate": 6, "service_rate": 1},
    "reward": 1,
    "reimbursement": 3,
    "discount_rate": 0.1,
}
EVENT = {"type": "arrival", "user": "u1", "priority": "secondary"}
