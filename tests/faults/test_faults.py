import pytest

from tests.faults.harness import run
from tests.faults.subjects import BURST

pytestmark = pytest.mark.system


@pytest.mark.parametrize(
    ("setup", "faults"), [("embedded", 5), ("sentinel", 2), ("cluster", 3), ("upgrade", 4)]
)
def test_no_slot_is_lost_or_counted_twice(tmp_path, setup, faults):
    summary = run(tmp_path, setup, slots=1000, faults=faults)
    assert summary["violations"] == []
    assert len(summary["network_faults"]) == 4
    assert min(summary["agent_crashes"], summary["pool_events"]) > 0
    assert summary["calls_in_groups"] > 0 or setup == "upgrade"
    if setup != "upgrade":
        pressures = ("granted", "revoked", "transmissions", "ids removed")
        assert all(summary["permits_and_ids"].get(name) for name in pressures)
    assert summary["resyncs"] == summary["slots_missing_from_the_books"] == 0
    assert summary["worst_window_excess"] > BURST - 1, "the budget was never under pressure"


def test_the_books_add_up_on_clocks_that_disagree(tmp_path):
    summary = run(tmp_path, "clocks", slots=600, faults=1)
    assert summary["violations"] == []
    assert summary["periods_audited"] > 100
    assert summary["permits_and_ids"]["ids removed"] > 0


def test_budgets_hold_when_a_failover_loses_writes(tmp_path):
    summary = run(tmp_path, "sentinel-lossy", slots=1500, faults=1)
    assert summary["violations"] == []
    assert summary["slots_missing_from_the_books"] > 0, "no write was lost"


@pytest.mark.parametrize(
    ("bug", "complaint"),
    [
        ("acknowledge_without_writing", "no history explains"),
        ("count_twice", "no history explains"),
        ("forget_collisions", "collision budget exceeded"),
        ("let_permits_run_on", "no permit allowed"),
        ("drop_minutes_from_the_books", "in the books by minute, slots add up"),
    ],
)
def test_the_checker_catches_a_planted_bug(tmp_path, bug, complaint):
    summary = run(tmp_path, "embedded", slots=400, faults=0, planted=bug)
    assert any(complaint in violation for violation in summary["violations"])
