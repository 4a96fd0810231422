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
    assert summary["resyncs"] == summary["slots_missing_from_the_books"] == 0
    assert summary["worst_window_excess"] > BURST - 1, "the budget was never under pressure"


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
    ],
)
def test_the_checker_catches_a_planted_bug(tmp_path, bug, complaint):
    summary = run(tmp_path, "embedded", slots=400, faults=0, planted=bug)
    assert any(complaint in violation for violation in summary["violations"])
