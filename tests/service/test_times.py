"""Times as people type them."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from bandwise import Invalid
from bandwise_service._cli.times import Calendar, read_range

NOW = datetime(2026, 11, 4, 10, 20, tzinfo=UTC)  # A Wednesday.
BERLIN = Calendar.named("Europe/Berlin")


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("start", "end", "first", "last"),
    [
        ("yesterday 18:00", "19:00", "2026-11-03 17:00", "2026-11-03 18:00"),
        ("6 PM yesterday", "yesterday at 7pm", "2026-11-03 17:00", "2026-11-03 18:00"),
        ("yesterday 22:00", "2:00", "2026-11-03 21:00", "2026-11-04 01:00"),
        ("18:00", "midnight", "2026-11-03 17:00", "2026-11-03 23:00"),
        ("yesterday noon", "24:00", "2026-11-03 11:00", "2026-11-03 23:00"),
        ("Yesterday", "yesterday", "2026-11-02 23:00", "2026-11-03 23:00"),
        ("today", None, "2026-11-03 23:00", "2026-11-04 10:20"),
        ("7d", "now", "2026-10-28 10:20", "2026-11-04 10:20"),
        ("last 2 weeks", "1h30m ago", "2026-10-21 10:20", "2026-11-04 08:50"),
        ("last hour", "-90s", "2026-11-04 09:20", "2026-11-04 10:18:30"),
        ("2 months ago", None, "2026-09-04 09:20", "2026-11-04 10:20"),
        ("last week", "last week", "2026-10-25 23:00", "2026-11-01 23:00"),
        ("last month", "last month", "2026-09-30 22:00", "2026-10-31 23:00"),
        ("last wednesday", "Mon", "2026-10-27 23:00", "2026-11-02 23:00"),
        ("2026-03-04 18:00", "2026-07-04T18:00", "2026-03-04 17:00", "2026-07-04 16:00"),
        ("2026-03-04T18:00:00Z", "2026-03-05 18:00 UTC", "2026-03-04 18:00", "2026-03-05 18:00"),
        ("2026-03-04T18:00+05:30", "13:00 UTC-01:00", "2026-03-04 12:30", "2026-03-04 14:00"),
        ("4 March 2026", "Mar 5th, 2026 6:30pm", "2026-03-03 23:00", "2026-03-05 17:30"),
        ("04.03.2026", "2026/3/4", "2026-03-03 23:00", "2026-03-04 23:00"),
        ("december", "2026-02", "2025-11-30 23:00", "2026-02-28 23:00"),
        ("2025", "2025", "2024-12-31 23:00", "2025-12-31 23:00"),
        ("18:00 sat", "18:00 sun", "2026-10-31 17:00", "2026-11-01 17:00"),
        ("18:00 4 oct", "18:00 oct 5", "2026-10-04 16:00", "2026-10-05 16:00"),
        ("2026-10-25 02:30 CEST", "2026-10-25 02:30 CET", "2026-10-25 00:30", "2026-10-25 01:30"),
    ],
)
def test_a_range_in_berlin(start, end, first, last):
    assert read_range(start, end, BERLIN, NOW) == (utc(first), utc(last))


@pytest.mark.parametrize(
    ("start", "end", "cause"),
    [
        ("03/04/2026", None, "--from: .* day or the month first"),
        ("2026-03-29 02:30", None, "did not happen"),
        ("2026-10-25 02:30", None, r"twice.*02:30 UTC\+02:00.*02:30 UTC\+01:00"),
        ("2026-03-04 18:00 PST", None, "another time zone"),
        ("2026-02-30", None, "not in the calendar"),
        ("999999d", None, "not in the calendar"),
        ("100y", None, "before 1970"),
        ("3M", None, "minutes or months"),
        ("yesterday 25:00", None, "not a time of day"),
        ("yesterday 18:61", None, "not a time of day"),
        ("2027", None, "in the future"),
        ("today", "2d", "--to: .* is not after"),
        ("today", "", "--to: '' is not a time"),
        ("7", None, "not a time; write it as in"),
        ("last week 18:00", None, "not a time; write it as in"),
    ],
)
def test_what_is_unclear_is_refused_with_the_cause(start, end, cause):
    with pytest.raises(Invalid, match=cause):
        read_range(start, end, BERLIN, NOW)


@pytest.mark.parametrize(
    ("zone", "day", "start", "hours"),
    [
        ("Europe/Berlin", "2026-03-29", "2026-03-28 23:00", 23),
        ("Europe/Berlin", "2026-10-25", "2026-10-24 22:00", 25),
        ("America/Santiago", "2026-09-06", "2026-09-06 04:00", 23),  # It has no 00:00.
        ("America/Havana", "2026-11-01", "2026-11-01 04:00", 25),  # It has two.
        ("Australia/Lord_Howe", "2026-10-04", "2026-10-03 13:30", 23.5),
        ("Asia/Kathmandu", "2026-10-04", "2026-10-03 18:15", 24),
    ],
)
def test_a_day_lasts_as_long_as_it_did_in_a_named_zone_and_in_the_machines(zone, day, start, hours):
    expected = (utc(start), utc(start) + timedelta(hours=hours))
    assert read_range(day, day, Calendar.named(zone.lower()), NOW) == expected
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", zone)
            time.tzset()
            assert read_range(day, day, Calendar(), NOW) == expected
    finally:
        time.tzset()


def test_a_time_reads_back_as_it_is_shown():
    for zone in ("UTC", "+05:30", "America/St_Johns", "Europe/Berlin"):
        dates, moment = Calendar.named(zone), utc("2026-10-25 01:30")
        assert read_range(dates.show(moment), None, BERLIN, NOW).start == moment
    with pytest.raises(Invalid, match="--zone: 'Mars' is not a time zone"):
        Calendar.named("Mars")
