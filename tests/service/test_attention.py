"""A cell in trouble says so, with the true cause: in status, metrics, `cells why` and `show`."""

import re

from tests.support.cells import BOTH_IDLE, SEEN, small
from tests.support.commands import bandwise


def test_why_gives_each_reason_with_its_figure_in_the_cells_units(service, name):
    def why():
        return bandwise("cells", "why", name, "--url", service.url).stdout

    service.put(name, small(slot_length="10 ms"))
    assert "no slot yet" in why()
    call = SEEN | {"sensing": BOTH_IDLE, "backlog": {"a": 200}, "blocked": ["l1"]}
    service.call(name, 0, "step", call)
    service.call(name, 0, "outcome", {"arrivals": {}, "collisions": ["s1"] * 10})
    service.call(name, 1, "step", call)
    said = why()
    # One collision must drain, at 0.001 in each slot of 10 ms.
    assert re.search(r"^s1 +budget +It is resting.* returns in (10|9\.9\d) s$", said, re.M), said
    assert re.search(r"^s2 +used +It has power: \d", said, re.M)
    assert re.search(r"^l1 +blocked .*^l2 +not_worth_it .*^a +open ", said, re.M | re.S)
