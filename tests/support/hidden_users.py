"""Primary users that sensing does not catch, around an agent that hears of no collision."""

from bandwise.simulation import Scenario
from bandwise.simulation._builtin import BUILT_IN
from tests.support.cells import PAPER

MEAN_MISSED = {t["id"]: t["missed_detection"] for t in PAPER["sensing_technologies"]}


def deaf(stated_starts=None, stated_missed=0, **world):
    """`paper`. Its cell is told of these starts, and that no sensor misses less than this."""
    channels = [
        c | {"switch_on_probability": stated_starts} if c["band"] == "sensing" else c
        for c in PAPER["channels"]
    ]
    sensors = [
        t | {"missed_detection": max(t["missed_detection"], stated_missed)}
        for t in PAPER["sensing_technologies"]
    ]
    cell = PAPER | {"channels": channels, "sensing_technologies": sensors, "collision_detection": 0}
    return Scenario.read(BUILT_IN["paper"] | {"cell": cell, "reporting": {"share": 0}} | world)


def shadows(worst):
    return {"slots": 1000, "worst_missed_detection": worst, "mean_missed_detection": MEAN_MISSED}


CASES = {
    "independent misses, and no starts in mid-slot": deaf(),
    "starts of 0.04, not stated": deaf(switch_on_probability=0.04),
    "starts of 0.04, stated": deaf(0.04),
    "shadows that hide the signal, with the mean rates stated": deaf(shadowing=shadows(1)),
    "the same, with missed_detection 1": deaf(None, 1, shadowing=shadows(1)),
    "shadows that miss 0.3, with the mean rates stated": deaf(shadowing=shadows(0.3)),
    "the same, with missed_detection 0.3": deaf(None, 0.3, shadowing=shadows(0.3)),
}
