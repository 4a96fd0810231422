"""Worlds that use each of a cell's limits, for the tests of policies."""

from bandwise.simulation import Scenario, load_scenario
from bandwise.simulation._builtin import BUILT_IN
from tests.support.cells import areas, leasing, sensing, small


def world(scenario=None, **cell):
    return Scenario.read(BUILT_IN["paper"] | {"cell": small(**cell)} | (scenario or {}))


_MENU = {"shape": "menu", "points": [[1, 20], [2.5, 10], [4, 3]]}
_PERMIT = {"caps": {"s": 1, "l": 0.5}, "from_slot": 10, "until_slot": 300}
_GUARDED = [
    sensing("s", 0.05, idle_probability=0.8, needs_permit=True),
    leasing("l", needs_permit=True),
]
_OUTAGES = [{"from_slot": 50, "until_slot": 90, "kind": "blocked"}]
VARIED = {name: load_scenario(name) for name in ("paper", "two-areas")} | {
    "pmc-paper": world(policy="pmc-paper"),
    "permits": world({"permits": {"grant": _PERMIT}}, channels=_GUARDED),
    "few channels": world({"outages": _OUTAGES}, max_channels=1, rates="lte"),
    "held menu": world(areas=areas("a", curve=_MENU), target_delay=10, price_hold=50),
    "terms": world(channels=[leasing(n, lease_term=40) for n in "ab"], target_delay=10),
    "streams": world({"arrivals": {"model": "streams", "mean_slots": 20}}, target_delay=10),
    "dropping": world({"dropped_share": 0.2}),
    "measured": world({"dropped_share": 0.2, "reports_backlog": True}),
    "late": world({"reporting": {"delay": 5}, "reveal_previous": True}),
}
