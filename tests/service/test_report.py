"""`bandwise report`, checked against the agent's own log of every slot."""

import csv
import io
import math
import random
import re
import time
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
import redis

from bandwise import ChannelFigures
from bandwise_service._cli.report.coverage import Coverage
from bandwise_service._cli.report.statement import within_budget
from bandwise_service._cli.times import LENGTHS, Calendar, Span
from bandwise_service._storage.embedded import socket_url
from tests.support.cells import small
from tests.support.commands import bandwise
from tests.support.past import live_through, mast
from tests.support.service import ROOT, Service

DAY = 86400
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """`north` has run for 50 days. Late reports took its tv22 over budget in last week's middle."""
    now = time.time()
    times = [now - 30 - 900 * n for n in range(50 * 96, -1, -1)]
    today = datetime.now(BERLIN).replace(hour=12, minute=0)
    thursday = (today - timedelta(days=today.weekday() + 4)).timestamp()
    burst = {min(times, key=lambda t: abs(t - thursday)): ["tv22"] * 11}
    with Service(tmp_path_factory.mktemp("books"), "--store-timeout", "20") as service:
        service.log_of = {
            "north": live_through(service, "north", mast(), times, burst),
            "007": live_through(service, "007", mast(), times[-200:]),
        }
        service.put("fresh", mast())
        yield service


def report(service, *arguments, zone="Europe/Berlin", **options):
    return bandwise("report", *arguments, "--zone", zone, "--url", service.url, **options)


def between(log, start, end):
    start, end = (datetime.fromisoformat(t) if isinstance(t, str) else t for t in (start, end))
    return [slot for slot in log if start.timestamp() <= slot.time < end.timestamp()]


def profit(slots):
    return math.fsum(slot.revenue - slot.cost for slot in slots)


def test_what_was_earned_yesterday_between_six_and_seven(fleet):
    six = (datetime.now(BERLIN) - timedelta(days=1)).replace(hour=18, minute=0, second=0)
    slots = between(fleet.log_of["north"], six, six + timedelta(hours=1))
    said = report(fleet, "north", "--from", "yesterday 18:00", "--to", "19:00").stdout
    assert re.search(rf"^Total +4 .* {profit(slots):,.2f} EUR +[\d.]+ GB$", said, re.M), said
    assert f"north: {six:%Y-%m-%d} 18:00 UTC+0" in said
    assert "Note" not in said
    assert "EUR/GB" in said


def test_whether_a_channel_kept_its_budget_last_week(fleet):
    said = report(fleet, "north", "--during", "last week").stdout
    assert re.search(r"^tv21 .* yes$", said, re.M)
    assert re.search(r"^tv22 .* 1\d\d% +NO$", said, re.M), said
    assert len(re.findall(r"^[A-Z][a-z]{2} \d{4}-\d\d-\d\d  ", said, re.M)) == 7
    everyone = report(fleet, "--during", "last week").stdout
    assert re.search(r"^north .* NO: tv22$", everyone, re.M)
    assert "fresh: The books have not begun" in everyone or "fresh: The books begin" in everyone
    assert "tv21" not in report(fleet, "north", "--from", "9d", "--channel", "tv22").stdout
    assert "no channel 'tv9'" in report(fleet, "--channel", "tv9", expect=2).stderr


@pytest.mark.parametrize(
    ("zone", "asked", "notes"),
    [
        ("UTC", ["--from", "start"], []),
        ("UTC", ["--from", "90min", "--by", "minute"], []),
        ("Europe/Berlin", ["--during", "yesterday"], []),
        ("Asia/Kolkata", ["--during", "last week"], ["begins at", "rows are not days"]),
        ("Asia/Tokyo", ["--from", "45d", "--by", "day"], ["whole days", "rows are not days"]),
        ("UTC", ["--from", "1y", "--by", "week"], ["The books begin at"]),
    ],
)
def test_each_row_holds_exactly_the_slots_of_the_time_that_it_names(fleet, zone, asked, notes):
    [cell] = report(fleet, "north", *asked, "--json", zone=zone)["cells"]
    for row in (*cell["periods"], cell["total"]):
        slots = between(fleet.log_of["north"], row["start"], row["end"])
        assert (row["slots"], row["profit"]) == (len(slots), pytest.approx(profit(slots)))
        for name, seen in row["channels"].items():
            assert seen["collisions"] == sum(slot.collisions.count(name) for slot in slots)
            highest = max(slot.powers.get(name, 0) for slot in slots)
            assert seen["highest_power"] == pytest.approx(highest, rel=1e-3)
    assert all(a["end"] == b["start"] for a, b in pairwise(cell["periods"]))
    assert cell["total"]["slots"] > 0
    assert all(any(note in line for line in cell["notes"]) for note in notes), cell["notes"]
    assert notes or not cell["notes"]


def test_the_csv_adds_up_to_the_totals_and_keeps_text_as_text(fleet, tmp_path):
    report(fleet, "--from", "start", "--csv", tmp_path / "all.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "all.csv").read_text())))
    assert {row["cell"] for row in rows} == {"'007", "fresh", "north"}
    for column in ("revenue", "cost", "profit", "slots"):
        booked = sum(float(row[column]) for row in rows if row["cell"] == "north")
        assert booked == pytest.approx(fleet.state("north")["totals"][column], rel=1e-10)
    fleet.put("odd", small(currency="=€"))
    try:
        printed = report(fleet, "odd", "--csv", "-").stdout
        assert (printed[0], printed.splitlines()[1].split(",")[3]) == ("\ufeff", "'=€")
    finally:
        fleet.http.delete("/v1/cells/odd")


def test_the_page_shows_a_licensee_budgets_but_no_money(fleet, tmp_path):
    def page(*flags):
        report(fleet, "north", "--during", "last week", "--html", tmp_path / "p.html", *flags)
        return (tmp_path / "p.html").read_text()

    shown = page()
    assert "Over the collision budget: tv22." in shown
    assert "tolerance of 0.005 collisions a slot" in shown
    assert "reporting every collision" in shown
    assert not re.search(r"EUR|<script|<link|src=|href=|url\(", shown)
    assert "EUR" in page("--earnings")
    assert not re.search("tv22|lte1", page("--channel", "tv21"))


def test_totals_from_before_the_upgrade_are_one_entry_that_has_no_time(tmp_path):
    backup = ROOT / "tests/fixtures/cell2-pool1.backup.jsonl"
    bandwise("import", backup, "--data-dir", tmp_path / "data")
    with Service(tmp_path) as service:
        cells = report(service, "--from", "start", "--json")["cells"]
        for cell in cells:
            totals = service.state(cell["cell"])["totals"]
            assert cell["total"]["slots"] == totals["slots"]
            assert cell["total"]["profit"] == pytest.approx(totals["profit"])
        name = max(cells, key=lambda cell: cell["total"]["slots"])["cell"]
        assert "Opening entry" in report(service, name, "--from", "start").stdout
        assert "are left out" in report(service, name, "--from", "7d").stdout

        store = redis.from_url(socket_url(service.data))
        store.hset(f"bandwise:cell:{{{name}}}", mapping={"state": "damaged", "version": "other"})
        partial = report(service, expect=1)
        assert (name in partial.stderr, "Total" in partial.stdout) == (True, True)


@pytest.mark.parametrize(
    ("reported", "unseen", "spent", "within"),
    [(50, 9, 1.0, True), (50, 11, 0.9, False), (12, 0, 1.2, False), (0, 0, 1.5, True)],
)
def test_the_verdict_covers_every_stretch_of_the_range_and_no_other(
    reported, unseen, spent, within
):
    seen = ChannelFigures(collisions=reported, estimated_collisions=unseen, budget_spent=spent)
    seen.allowed_collisions, seen.collision_burst = 50, 10
    assert within_budget(seen) == within


def test_a_burst_that_was_raised_later_does_not_excuse_a_breach():
    seen = ChannelFigures(collisions=8, budget_spent=8 / 3)
    seen.allowed_collisions, seen.collision_burst = 1, 50
    assert not within_budget(seen, reconfigured=True)


def test_requests_tile_each_row_with_periods_that_are_still_kept():
    rng = random.Random(1)
    for _ in range(120):
        now = datetime(2026, 4, 1, tzinfo=UTC) + timedelta(minutes=rng.randrange(400_000))
        kept = {"minute": now - timedelta(hours=2), "day": None}
        kept["hour"] = now.replace(minute=0) - timedelta(days=35)
        reach = rng.choice([150, 3000, 51_000, 60_000])
        ages = rng.uniform(0.7 * reach, reach), rng.choice([0, rng.uniform(0, 0.7 * reach)])
        wanted = Span(*(now - timedelta(minutes=age) for age in ages))
        dates = Calendar.named(rng.choice(["+00:00", "+05:45", "Australia/Lord_Howe"]))
        coverage = Coverage(wanted, kept)
        rows = coverage.rows(dates, rng.choice([None, "minute", "hour", "day", "month"]))
        edges = [coverage.span.start]
        for grain, span in coverage.requests(rows):
            assert span.start == edges[-1] >= (kept[grain] or span.start)
            assert span.start.timestamp() % LENGTHS[grain].total_seconds() == 0
            while edges[-1] < span.end:
                edges.append(edges[-1] + LENGTHS[grain])
        assert edges[0] <= wanted.start < wanted.end <= edges[-1] == rows[-1].end
        assert {row.start for row in rows} <= set(edges)
        if wanted.start >= kept["hour"]:
            assert max(wanted.start - edges[0], edges[-1] - wanted.end) < LENGTHS["hour"]
