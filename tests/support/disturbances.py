"""A small site with its own queue and customers, and all that can go wrong with it.

It shares no code with the simulator. Its draws go by the slot, so a twin meets the same ones.
"""

import copy
import random

import numpy as np

from bandwise import Cell, StepRequest, pmc
from tests.support.cells import leasing, sensing

WARM, TROUBLED, GRACE, JUDGED = 2000, 3000, 1000, 2000
CURVE = {"shape": "power", "scale": 2, "max_price": 5, "exponent": 2}
SENSOR = {"id": "energy", "cost": 0.05, "false_alarm": 0.05, "missed_detection": 0.01}
TROUBLES = {
    "night": {"load": 0},
    "trickle": {"load": 0.02},
    "rush": {"load": 8},
    "outage": {"down": True},
    "outage at night": {"down": True, "load": 0},
    "outage that empties the radio": {"down": True, "lost": 1e9},
    "blocked": {"blocked": True},
    "zero gains": {"gain": 0},
    "weak gains": {"gain": 0.03},
    "lost packets": {"lost": 1},
    "unsettled slots": {"reports": False},
    "skipped slots": {"skips": True},
    "backlog too low": {"backlog": 0},
    "backlog too high": {"backlog": 150},
    "backlog absurd": {"backlog": 1e6},
    "price spike": {"lease_price": 1000},
    "less power": {"fields": {"max_power": 0.1}},
    "other target": {"fields": {"target_delay": 200}},
    "no learning": {"fields": {"price_hold": None, "snr_margin_db": 10}},
}


def cell_of(*, sensed=0, leased=4, areas=1, learn=False, curve=None, **fields):
    channels = [sensing(f"s{n}", 0.005, idle_probability=0.6) for n in range(sensed)]
    area = {"learn_demand": learn, "demand": {"m": curve or CURVE}}
    return Cell.read(
        {
            "max_power": 4,
            "target_delay": 10,
            "sensing_technologies": [SENSOR],
            "channels": channels + [leasing(f"l{n}") for n in range(leased)],
            "areas": [area | {"id": f"a{j}"} for j in range(areas)],
        }
        | fields
    )


def random_site(seed):
    dice = random.Random(seed)
    menu = {"shape": "menu", "points": [[n / 2, 2 * (5 - n / 2) ** 2] for n in range(1, 10)]}
    sensed, leased = dice.choice([(0, 4), (4, 2), (5, 0)])
    cell = cell_of(
        sensed=sensed,
        leased=leased,
        areas=dice.choice([1, 1, 2]),
        learn=dice.random() < 0.4,
        curve=dice.choice([None, None, menu]),
        rates=dice.choice([None, "lte"]),
        snr_margin_db=dice.choice([0, "learned"]),
        price_hold=dice.choice([None, None, 50, 500]),
    )
    bias = dice.choice([0, 3]) if cell.snr_margin_db else 0
    return Site(cell, seed, lease_price=dice.choice([0.01, 1.5]), bias_db=bias)


def random_troubles(seed):
    """One to four of them, which fill `TROUBLED` slots."""
    dice = random.Random(f"troubles {seed}")
    cuts = [0, *sorted(dice.sample(range(1, TROUBLED), dice.randrange(4))), TROUBLED]
    return [(dice.choice(list(TROUBLES)), slots) for slots in np.diff(cuts).tolist()]


def promised_share(cell):
    return 0.8 if cell.price_hold or cell.areas[0].learn_demand else 0.9


class Site:
    """Customers buy 2 (5 - price)² packets a slot. Reported gains are `bias_db` too high."""

    def __init__(self, cell, seed=0, *, lease_price=0.01, bias_db=0, slots=20_000):
        self.cell, self.state = cell, pmc.configure(None, cell)
        self.lease_price, self.bias = lease_price, 10 ** (bias_db / 10)
        self.areas, self.ids = [a.id for a in cell.areas], [c.id for c in cell.channels]
        self.slot, self.previous, self.queue = 0, None, dict.fromkeys(self.areas, 0.0)
        dice, shape = np.random.default_rng(seed), (slots, len(self.ids))
        self.gains = 10 ** (dice.normal(12, 3, (slots, len(self.areas), len(self.ids))) / 10)
        self.idle = (dice.random(shape) < 0.6) | [c.band == "leasing" for c in cell.channels]
        self.reads_idle = dice.random(shape) < np.where(self.idle, 0.95, 0.01)
        self.people, self.cost, self.prices = np.random.default_rng((seed, 1)), 0.0, []

    def twin(self):
        other = copy.copy(self)
        other.queue, other.people, other.prices = dict(self.queue), copy.deepcopy(self.people), []
        return other

    def suffer(self, troubles):
        for name, slots in troubles:
            self.run(slots, **TROUBLES[name])
        return self

    def settled_profit(self):
        self.run(GRACE)
        return self.run(JUDGED)

    def run(self, slots, *, fields=None, skips=False, **trouble):
        """Returns the profit a slot, as the site itself counts it."""
        self._configure(self.cell.changed(**fields or {}))
        profit = 0.0
        for _ in range(slots):
            profit += 0.0 if skips and self.slot % 50 else self._play(**trouble)
            self.slot += 1
        self._configure(self.cell)
        return profit / slots

    def _configure(self, cell):
        layout = pmc.CellFormat()
        self.state = layout.decode(layout.encode(None, pmc.configure(self.state, cell)))

    def _ask(self, gains, *, blocked=False, backlog=None, lease_price=None):
        read = self.reads_idle[self.slot].tolist()
        idle = {name: read[i] for i, name in enumerate(self.ids) if name[0] == "s"}
        request = {
            "gains": dict(zip(self.areas, (gains * self.bias).tolist(), strict=True)),
            "lease_price": lease_price or self.lease_price,
            "sensing": {"technology": "energy", "idle": idle},
            "blocked": self.ids if blocked else None,
            "backlog": None if backlog is None else dict.fromkeys(self.areas, backlog),
            "previous": self.previous,
        }
        self.state, answer, _ = pmc.step(self.state, self.slot, StepRequest.read(request))
        return answer, request["lease_price"] * len(answer.lease) + SENSOR["cost"] * len(idle)

    def _play(self, *, load=1, down=False, lost=0, gain=1, reports=True, **seen):
        gains = self.gains[self.slot] * gain
        answer, cost = self._ask(gains, **seen)
        carried, hits = dict.fromkeys(self.areas, 0.0), []
        for given in answer.allocations:
            i, j = self.ids.index(given.channel), self.areas.index(given.area)
            if not self.idle[self.slot, i]:
                hits.append(given.channel)
            elif not down and self._is_decoded(given, gains[j, i] * given.power):
                carried[given.area] += given.rate
        sent, came, revenue = {}, {}, 0.0
        for area, price in answer.prices.items():
            wanted = 2 * load * max(5 - price, 0) ** 2 * answer.admit[area]
            sent[area] = min(carried[area], self.queue[area])
            came[area] = float(self.people.poisson(wanted))
            self.queue[area] = max(self.queue[area] - sent[area] + came[area] - lost, 0.0)
            revenue += price * came[area]
        outcome = {"slot": self.slot, "arrivals": came, "collisions": hits, "delivered": sent}
        self.previous, self.cost = outcome if reports else None, self.cost + cost
        self.prices.append(answer.prices[self.areas[0]])
        return revenue - cost

    def _is_decoded(self, given, snr):
        if given.level is None:
            return given.rate <= np.log2(1 + snr) * (1 + 1e-9)
        levels = self.state.controller.layout.levels
        return snr * (1 + 1e-9) >= levels["snr"][levels["number"] == given.level][0]
