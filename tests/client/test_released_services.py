"""Today's client still serves agents whose service has not been upgraded."""

import pytest

from bandwise_service.client import Client, Refused
from tests.support.cells import SEEN, small
from tests.support.release import RELEASES, as_released
from tests.support.service import Service

pytestmark = pytest.mark.system


@pytest.mark.parametrize("commit", RELEASES)
def test_a_group_goes_singly_and_a_new_field_costs_no_more_than_itself(tmp_path, commit):
    with Service(tmp_path, **as_released(commit)) as service, Client(service.url) as client:
        for cell in "ab":
            client.put_cell(cell, small())
        group = client.group([client.agent(cell, deadline=60) for cell in "ab"], deadline=60)
        assert not any(step.fallback for step in group.step(dict.fromkeys("ab", SEEN)).values())
        group.agents["a"].report({"a": 3}, ["s1"])
        group.agents["b"].report({"a": 3}, ["s1"], ongoing={"a": 2})
        steps = group.step(dict.fromkeys("ab", SEEN))
        assert (steps["a"].fallback, type(steps["b"])) == (False, Refused)
        assert "ongoing" in steps["b"].detail
        assert not group.agents["b"].step(**SEEN).fallback
        for cell in "ab":
            totals = client.state(cell).totals
            assert (totals.arrivals, totals.collisions["s1"], totals.resyncs) == (3, 1, 0)
