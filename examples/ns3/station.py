"""A base station on ns-3: its customers, its queue, and books of what really happened."""

from collections.abc import Callable

import numpy as np
from radio import CHANNELS, LEASED, SENSED, Radio

from bandwise_service.client import Agent

MAX_WATTS, TOLERANCE, BURST, TARGET_DELAY = 4.0, 0.003, 10, 10
CURVE = {"shape": "power", "scale": 2.5, "max_price": 5, "exponent": 2}
SENSING_COSTS = {"quick": 0.05, "careful": 0.2}


def cell(radio: Radio) -> dict:
    """All that the paper's controller can be told."""
    sensed = {"band": "sensing", "collision_tolerance": TOLERANCE, "idle_probability": 0.6}
    return {
        "max_power": MAX_WATTS,
        "rate_scale": radio.rate_scale,
        "collision_burst": BURST,
        "sensing_technologies": [
            {"id": name, "cost": cost, **radio.error_rates(name)}
            for name, cost in SENSING_COSTS.items()
        ],
        "channels": [{"id": name, **sensed} for name in SENSED]
        + [{"id": name, "band": "leasing"} for name in LEASED],
        "areas": [{"id": "town", "demand": {"always": CURVE}}],
    }


def modem_fields(radio: Radio) -> dict:
    return {"target_delay": TARGET_DELAY, "rates": radio.rates, "snr_margin_db": "learned"}


class Station:
    def __init__(self, radio: Radio, seed: int) -> None:
        self.radio = radio
        self._customers, self._lessor = np.random.default_rng(seed).spawn(2)
        self.queue = self.profit = self.arrived = self.waited = self.promised = self.carried = 0.0
        self.collisions, self.worst_excess = dict.fromkeys(SENSED, 0), 0.0
        self._excess = dict.fromkeys(SENSED, 0.0)

    def run(self, play: Callable[["Station", float], None], slots: int) -> dict:
        for _ in range(slots):
            play(self, float(self._lessor.choice([0.5, 1, 1.5])))
        self.radio.close()
        return {
            "profit_per_slot": self.profit / slots,
            "mean_delay_slots": self.waited / max(self.arrived, 1),
            "carried_share": self.carried / max(self.promised, 1),
            "worst_collision_ratio": max(self.collisions.values()) / (TOLERANCE * slots),
            "budgets_kept": self.worst_excess <= BURST + 1e-9,
        }

    def finish_slot(
        self, price: float | None, cost: float, blocks: dict[str, tuple[float, int]]
    ) -> dict:
        """Transmit, and sell unless the price is None. Returns the slot's outcome."""
        decoded, hit = self.radio.send(blocks)
        demand = 0 if price is None else CURVE["scale"] * (CURVE["max_price"] - price) ** 2
        files = self._customers.integers(1, 6, self._customers.poisson(demand / 3))
        delivered, arrivals = min(decoded, self.queue), float(files.sum())
        self.queue += arrivals - delivered
        self.profit += arrivals * (price or 0) - cost
        self.arrived += arrivals
        self.waited += self.queue
        self.carried += decoded
        for name in SENSED:
            self.collisions[name] += name in hit
            self._excess[name] = max(self._excess[name] + (name in hit) - TOLERANCE, 0)
        self.worst_excess = max(self.worst_excess, *self._excess.values())
        return {"arrivals": {"town": arrivals}, "collisions": hit, "delivered": {"town": delivered}}


def with_bandwise(agent: Agent, station: Station, lease_price: float) -> None:
    radio = station.radio
    plan = agent.plan(gains_db={"town": radio.gains_db}, lease_price=lease_price)
    blocks = {}
    for given in agent.allocation(radio.sense(plan.sense)).allocations:
        station.promised += given.rate
        # A cell without `rates` names no level, so the modem picks its own.
        level = radio.best_level(given.channel, given.power) if given.level is None else given.level
        if level is not None:
            blocks[given.channel] = (given.power, level)
    cost = sum(map(SENSING_COSTS.get, plan.sense.values())) + lease_price * len(plan.lease)
    price = plan.prices["town"] if plan.admit["town"] else None
    agent.report(**station.finish_slot(price, cost, blocks))


def with_a_fixed_rule(price: float, count: int, station: Station, lease_price: float) -> None:
    """Sense the best channels carefully, and share the power evenly among those that read idle."""
    radio = station.radio
    best = sorted(SENSED, key=lambda name: -radio.gains_db[CHANNELS.index(name)])
    idle = radio.sense(dict.fromkeys(best[: count if station.queue else 0], "careful"))
    usable, blocks = [name for name in idle if idle[name]], {}
    for name in usable:
        if (level := radio.best_level(name, MAX_WATTS / len(usable))) is not None:
            blocks[name] = (MAX_WATTS / len(usable), level)
            station.promised += radio.rates[level][1] * radio.rate_scale
    station.finish_slot(price, SENSING_COSTS["careful"] * len(idle), blocks)
