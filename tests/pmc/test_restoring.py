"""A cell that is taken back from a backup owes primary users no less than before."""

import pytest

from bandwise import Cell, Invalid, pmc
from tests.support.calls import LOADED, StoredCalls
from tests.support.cells import sensing, small
from tests.support.permits import T0, licensed, stamp


def test_each_channel_keeps_the_longer_queue_even_one_that_the_backup_lacks():
    calls = StoredCalls(small(), T0)
    calls.collided(0, "s1", "s2", "s2", "s2")
    backup, other = (
        calls.state,
        StoredCalls(small(channels=[sensing(n) for n in ("s1", "s2", "s3")]), T0),
    )
    other.collided(0, *["s1"] * 7, "s2", "s3", "s3")
    calls.keep(pmc.restore(backup, other.state))
    assert calls.report.collision_queue == {"s1": 7, "s2": 3}
    assert calls.report.totals == backup.report().totals
    calls.put(small(channels=[sensing("s3")]))
    assert calls.report.collision_queue == {"s3": 2}
    assert pmc.restore(backup, backup) is backup


@pytest.mark.parametrize(
    ("saved", "replaced", "left"), [("pmc", "pmc-paper", 10), ("pmc-paper", "pmc", 40)]
)
def test_queues_cross_policies_as_in_a_reconfiguration(saved, replaced, left):
    calls, other = (StoredCalls(small(policy=policy), T0) for policy in (saved, replaced))
    other.collided(0, *["s1"] * 40)
    calls.keep(pmc.restore(calls.state, other.state))
    calls.put(small())
    assert calls.report.collision_queue["s1"] == left


def test_permits_are_void_and_a_revocation_since_the_backup_still_holds():
    calls = StoredCalls(licensed(), T0)
    granted = {"issued": stamp(T0), "expires": stamp(T0 + 200)}
    calls.permit("a", caps={"l1": 1}, **granted)
    calls.permit("b", caps={"s1": 1}, **granted)
    backup = calls.state
    calls.permit("a", caps={}, issued=stamp(T0 + 1))
    calls.keep(pmc.restore(backup, calls.state))
    assert [permit.status for permit in calls.report.permits.values()] == ["revoked", "void"]
    assert calls.conflict(calls.permit, "a", caps={"l1": 1}, **granted) == "conflict"
    calls.permit("b", caps={"s1": 1}, **granted)
    assert {each.channel for each in calls.step(0, **LOADED).allocations} & {"s1", "l1"} == {"s1"}
    assert pmc.restore(backup).permit_reports(T0)["a"].status == "void"


def test_a_stored_quantity_that_is_now_refused_as_ambiguous_keeps_its_meaning():
    fields = StoredCalls(licensed(packet_size="1.5 B"), T0).fields
    fields[b"config"] = fields[b"config"].replace(b"1.5 B", b"1.500 B")
    with pytest.raises(Invalid, match="ambiguous"):
        Cell.read(fields[b"config"])
    assert pmc.CellFormat().decode(fields).cell.packet_bits == 12
