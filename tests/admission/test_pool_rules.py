import pytest

from bandwise import Conflict, Invalid, admission
from tests.support.models import (
    ELASTIC,
    HOTSPOT,
    PREEMPTIVE,
    REALTIME,
    Pool,
    solved,
    with_classes,
    within,
)

EAGER = with_classes(HOTSPOT, reimbursement=0.01, arrival_rate=0.01)


def fill(pool, count, **fields):
    return [pool.arrive(**fields).admit[0] for _ in range(count)]


def test_events_are_numbered_and_retried_as_slots_are():
    pool = Pool(solved(ELASTIC))
    first = pool.arrive("a", priority="primary")
    fill(pool, 8, priority="secondary")
    event = admission.read_event({"priority": "primary", "user": "a", "type": "arrival"})
    again = admission.apply(pool.state, 1, event)
    assert (again.answer, again.state is pool.state) == (first, True)
    for number, code in ((2, "conflict"), (0, "stale_slot"), (10, "conflict")):
        with pytest.raises(Conflict) as caught:
            admission.apply(pool.state, number, event)
        assert (caught.value.code, caught.value.last) == (code, 9)
    pool.send("departure", user="stranger")
    assert (len(pool.users), pool.state.totals.departed) == (9, 0)


def test_the_newest_secondaries_are_evicted():
    pool = Pool(solved(within(PREEMPTIVE, "primary", bandwidth=2), channels=3, reward=3))
    users = fill(pool, 3, priority="secondary")
    answer = pool.arrive("p", priority="primary")
    assert (answer.admit, answer.evict, answer.reimbursement) == (["p"], users[:0:-1], 6)
    assert pool.arrive(priority="primary").admit == pool.arrive(priority="secondary").admit == []


def test_a_hotspot_can_lose_several_channels_at_once():
    pool = Pool(solved(EAGER))
    users = fill(pool, 7, **{"class": 1})
    answer = pool.send("channels", available=1)
    assert (answer.evict, answer.reimbursement) == (users[:1:-1], pytest.approx(0.05))


def test_solving_again_keeps_the_users_even_beyond_the_new_table():
    pool = Pool(solved(EAGER))
    users = fill(pool, 5, **{"class": 2})
    for changed in (solved(ELASTIC), solved(EAGER, classes=EAGER["classes"][:2])):
        with pytest.raises(Conflict):
            admission.configure(pool.state, changed)
    pool.state = admission.configure(pool.state, solved(EAGER, channels=2))
    assert (list(pool.users), pool.arrive(**{"class": 0}).admit) == (users, [])
    assert pool.send("channels", available=2).evict == users[:2:-1]

    calls = Pool(solved(REALTIME))
    admitted = calls.send("slot", available=5, waiting=list("abcde")).admit
    calls.state = admission.configure(calls.state, solved(REALTIME, channels=1, max_delay=0))
    answer = calls.send("slot", available=1, waiting=["z"])
    assert (answer.admit, answer.serve + answer.evict) == ([], admitted)


@pytest.mark.parametrize(
    ("model", "kind", "fields", "message"),
    [
        (HOTSPOT, "arrival", {"user": "u"}, "class: must be a number from 0 to 2"),
        (HOTSPOT, "arrival", {"user": "u", "class": 3}, "class"),
        (HOTSPOT, "arrival", {"user": "u", "class": 0, "priority": "primary"}, "priority"),
        (HOTSPOT, "channels", {"available": 4}, "only 3 channels"),
        (ELASTIC, "arrival", {"user": "u"}, "priority: is required"),
        (ELASTIC, "arrival", {"user": "<b>", "priority": "primary"}, "user: '<b>' is not an id"),
        (ELASTIC, "channels", {"available": 1}, "takes arrival, departure"),
        (REALTIME, "slot", {"available": 1, "waiting": ["a", "a"]}, "appears twice"),
    ],
)
def test_bad_events_name_their_field(model, kind, fields, message):
    with pytest.raises(Invalid, match=message):
        Pool(solved(model)).send(kind, **fields)
