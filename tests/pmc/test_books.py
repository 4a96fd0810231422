"""The books against a second set, kept slot by slot from the requests and answers alone."""

import math
from collections import Counter, defaultdict

import numpy as np
import pytest

from bandwise import BookPeriod, Invalid
from tests.support.calls import LOADED, QUIET, StoredCalls
from tests.support.cells import areas, leasing, sensing, small
from tests.support.permits import T0

SECONDS = {"minute": 60, "hour": 3600, "day": 86400}
SOLD = {"arrivals": {"a": 7.3}}


def assert_adds_up(calls):
    report = calls.report
    for by in SECONDS:
        periods = calls.books(by).periods
        whole = BookPeriod.combined(periods)
        assert [p.start for p in periods] == sorted({p.start for p in periods})
        for name in ("slots", "unsettled_slots", "resyncs"):
            assert getattr(whole, name) == getattr(report.totals, name)
        for name in ("revenue", "cost", "profit", "arrivals", "delivered"):
            assert getattr(whole, name) == pytest.approx(getattr(report.totals, name), rel=1e-13)
        assert whole.config_changes == calls.state.config_version - 1
        reported, estimated = calls.state.collisions_ever()
        channels = whole.channels.values()
        assert sum(each.collisions for each in channels) == reported
        assert sum(each.estimated_collisions for each in channels) == pytest.approx(estimated)
        for name, count in report.totals.collisions.items():
            assert count == (whole.channels[name].collisions if name in whole.channels else 0)


def _config(rng):
    channels = [sensing(f"s{n}", rng.choice([0.05, 0.2]), idle_probability=0.7) for n in range(3)]
    channels += [leasing("l0"), leasing("l1")]
    chosen = [channels[n] for n in rng.permutation(5)[:4]]
    return small(
        channels=chosen, areas=areas(*rng.permutation(["a", "b"])), collision_detection=0.5, v=20
    )


def _run(rng, slots, pause):
    """Returns the calls, and for each slot its time and what the books should have of it."""
    calls, log, previous = StoredCalls(_config(rng), T0), [], None
    for slot in range(slots):
        calls.now += pause()
        cell, sums = calls.state.cell, Counter()
        idle = {c.id: bool(rng.random() < 0.7) for c in cell.sensing_channels}
        price = rng.uniform(0.1, 1)
        seen = {
            "market": None,
            "gains": {area: rng.exponential(5, 4).tolist() for area in "ab"},
            "lease_price": price,
            "sensing": {"technology": "high", "idle": idle},
            "previous": previous,
        }
        answer = calls.step(slot, **seen)
        assert calls.step(slot, **seen) == answer
        for channel in cell.channels:
            sums[channel.id, "slots"] = 1
            sums[channel.id, "allowed_collisions"] = channel.collision_tolerance or 0
            sums[channel.id, "lease_cost"] = price * (channel.id in answer.lease)
        sums.update((each.channel, "powered_slots") for each in answer.allocations)
        if rng.random() < 0.1:
            calls.put(_config(rng))
        hit = [a.channel for a in answer.allocations if a.channel in idle and rng.random() < 0.2]
        arrivals = dict(zip("ab", rng.exponential(9, 2).tolist(), strict=True))
        happened = {"arrivals": arrivals, "collisions": hit}
        previous = happened | {"slot": slot}
        if slot == slots - 1 or rng.random() < 0.5:
            calls.outcome(slot, **happened)
        sums.update((name, "collisions") for name in hit)
        for area, admitted in answer.admit.items():
            sums[area, "closed_slots"] = 1 - admitted
            sums[area, "arrivals"] = arrivals[area] * admitted
            sums[area, "prices"] = answer.prices[area] * admitted
            sums[None, "revenue"] += answer.prices[area] * arrivals[area] * admitted
        log.append((calls.now, sums, {a.channel: a.power for a in answer.allocations}))
    return calls, log


def test_every_figure_is_in_the_period_of_its_slot():
    rng = np.random.default_rng(1)
    calls, log = _run(rng, 300, lambda: rng.choice([3, 200, 20000], p=[0.8, 0.14, 0.06]))
    for by, seconds in SECONDS.items():
        wanted, highest = defaultdict(Counter), defaultdict(float)
        for time, sums, powers in log:
            wanted[start := time // seconds * seconds].update(sums)
            for name, power in powers.items():
                highest[start, name] = max(highest[start, name], power)
        periods = calls.books(by).periods
        assert [period.start.timestamp() for period in periods] == list(wanted)
        for period, (start, sums) in zip(periods, wanted.items(), strict=True):
            parts = period.areas | period.channels | {None: period}
            for (name, figure), value in sums.items():
                part = parts[name]
                if figure == "prices":
                    found = (part.mean_price or 0) * (part.slots - part.closed_slots)
                else:
                    found = getattr(part, figure) or 0
                assert found == pytest.approx(value), (by, name, figure)
            for name, channel in period.channels.items():
                assert (1 - 2e-7) * highest[start, name] <= channel.highest_power
                assert channel.highest_power <= highest[start, name]
            delivered = math.fsum(area.delivered for area in period.areas.values())
            assert delivered == pytest.approx(period.delivered)
    assert_adds_up(calls)
    assert calls.state.collisions_ever() > (10, 0)
    hours, [*days] = calls.books("hour").periods, calls.books("day").periods
    merged, whole = BookPeriod.combined(hours), BookPeriod.combined(days)
    assert merged.areas["a"].delay == pytest.approx(whole.areas["a"].delay)
    assert merged.areas["a"].mean_price == pytest.approx(whole.areas["a"].mean_price)


def test_they_add_up_when_clocks_jump_about():
    rng = np.random.default_rng(2)
    calls, _ = _run(rng, 300, lambda: rng.choice([25, 1e5, -1e5, -70], p=[0.8, 0.07, 0.07, 0.06]))
    assert_adds_up(calls)


def test_lost_slots_late_reports_and_removed_channels():
    calls = StoredCalls(small(), T0)
    calls.step(0, **LOADED)
    calls.now += 60
    calls.step(1, **LOADED)  # Closes slot 0 with no outcome.
    calls.outcome(1)
    calls.put(small(channels=[*small()["channels"][1:], leasing("l3")], collision_burst=4))
    calls.now += 60
    calls.collided(7, "s1", "s1", "s2")
    calls.now += 60
    calls.step(2, resync=True, sensing=None)
    first, second, third, fourth = calls.books("minute").periods
    assert (first.unsettled_slots, first.channels["s1"].presumed_collisions) == (1, 1)
    assert first.channels["s1"].budget_spent == 0.1
    assert (second.config_changes, second.channels["s2"].collision_burst) == (1, 10)
    assert (third.slots, third.channels["s1"].collisions) == (0, 2)
    assert third.channels["s2"].budget_spent == pytest.approx(1.999 / 4)
    assert (fourth.resyncs, fourth.channels["s2"].budget_spent) == (1, 1)
    assert fourth.channels["l1"].allowed_collisions is None
    assert_adds_up(calls)


def test_delay_is_the_backlog_over_what_was_delivered():
    calls = StoredCalls(small(), T0)
    for slot in range(10):
        calls.step(slot, backlog={"a": 30})
        calls.outcome(slot, arrivals={"a": 10}, delivered={"a": 10})
    assert calls.books("day").periods[0].areas["a"].delay == 3


def _slots(calls, pauses):
    for pause in pauses:
        calls.now = pause and calls.now + pause
        slot = calls.state.totals.slots
        calls.step(slot, **LOADED)
        calls.outcome(slot, **SOLD, collisions=["s1"] * (slot % 50 == 0))


@pytest.mark.parametrize(("by", "kept"), [("minute", 120), ("hour", 35 * 24), ("day", 731)])
def test_each_ring_keeps_its_time_and_what_leaves_it_joins_the_opening_entry(by, kept):
    calls, seconds = StoredCalls(small(), T0), SECONDS[by]
    _slots(calls, [seconds] * (kept + 60))
    for _ in range(33):
        _slots(calls, [seconds])
        assert len(calls.format.books_fields(calls.state, by)) >= kept
    books = calls.books(by)
    opening, *periods = books.periods
    assert (opening.opening, opening.end) == (True, periods[0].start)
    assert books.kept_from[by] == periods[0].start
    assert {period.slots for period in periods} == {1}
    assert (
        sum(name[:1] == by[:1].encode() and name[1:].isdigit() for name in calls.fields)
        == kept + 32
    )
    assert_adds_up(calls)
    middle = periods[50].start.timestamp()
    assert calls.books(by, middle, middle + 2 * seconds).periods == periods[50:52]
    assert calls.books(by, middle + 1, middle + 2).periods == periods[50:51]
    assert calls.books(by, None, middle).periods == [opening, *periods[:50]]
    assert len(calls.format.books_fields(calls.state, by, periods[50].start, periods[51].end)) <= 64


def test_totals_from_before_the_books_are_one_opening_entry():
    calls = StoredCalls(small(), None)
    _slots(calls, [None] * 5)
    [only] = calls.books("hour").periods
    assert (only.opening, only.slots, only.channels["s1"].collisions) == (True, 5, 1)
    calls.now = T0
    _slots(calls, [1] * 3)
    opening, running = calls.books("hour").periods
    assert (opening.slots, opening.end.timestamp(), running.slots) == (5, T0 + 1, 3)
    assert calls.books("hour", T0 - 86400).periods == [running]
    assert_adds_up(calls)


def test_a_clock_that_was_a_year_ahead_is_left_behind_within_a_minute():
    calls, year = StoredCalls(small(), T0), 365 * 86400
    _slots(calls, [1, year, -year] + [10] * 20)
    found = {p.start.timestamp() - T0: p.slots for p in calls.books("minute").periods}
    assert found == {0: 1, 60: 6, 120: 6, 180: 3, year: 7}


def test_a_question_that_makes_no_sense_is_refused():
    calls = StoredCalls(small(), T0)
    assert calls.books("day").periods == []
    with pytest.raises(Invalid, match="by: must be minute"):
        calls.books("week")
    with pytest.raises(Invalid, match="to: must not be earlier"):
        calls.books("day", T0, T0 - 1)


def test_the_reasons_outlast_the_outcome_and_a_new_configuration():
    calls = StoredCalls(small(), T0)
    assert calls.state.why().slot is None
    calls.collided(0, *["s2"] * 10)
    calls.step(4, blocked=["l1"], **LOADED)
    why = calls.state.why()
    assert [why.channels[name].reason for name in ("s1", "s2", "l1")] == [
        "used",
        "budget",
        "blocked",
    ]
    assert why.channels["s2"].figures["returns_in_slots"] == pytest.approx(1000, abs=1)
    assert (why.slot, why.areas["a"].reason) == (4, "open")
    calls.outcome(4, **QUIET)
    assert calls.state.why() == why
    calls.put(small(channels=[leasing("other")]))
    calls.put(small(channels=[leasing("another")]))
    assert calls.state.why() == why


def test_a_closed_area_keeps_its_reason_after_the_outcome():
    calls = StoredCalls(small(), T0)
    assert calls.step(0, backlog={"a": 10**6}).admit == {"a": False}
    calls.outcome(0)
    closed = calls.state.why().areas["a"]
    assert (closed.reason, closed.figures) == (
        "queue_full",
        {"backlog_limit": 5 * calls.state.cell.v},
    )
