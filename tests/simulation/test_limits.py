"""What the bound's prices say of a cell's limits, against runs that really have more or less."""

import dataclasses
import json

import pytest

from bandwise import Cell
from bandwise.simulation import Estimate, Scenario, assume_scenario, profit_limits, simulate
from bandwise.simulation._limits import with_more
from bandwise_service._cli.limits import beside_bound
from tests.support.commands import bandwise

SLOTS = 4000


def cell(demand="200 Mb/s", tolerance=0.005, missed=0.005, **fields):
    curve = {"shape": "power", "scale": demand, "max_price": "2 EUR/GB", "exponent": 2}
    channel = {"band": "sensing", "collision_tolerance": tolerance, "idle_probability": 0.7}
    return {
        "slot_length": "10 ms",
        "packet_size": "1500 B",
        "channel_width": "8 MHz",
        "currency": "EUR",
        "max_power": "4 W",
        "target_delay": 10,
        "sensing_technologies": [
            {"id": "t", "cost": "0.01 EUR/h", "false_alarm": 0.05, "missed_detection": missed}
        ],
        "channels": [channel | {"id": f"tv{21 + n}"} for n in range(8)],
        "areas": [{"id": "all", "demand": {"normal": curve}}],
    } | fields


def around(fields, snr_db=20):
    return assume_scenario(Cell.read(fields), snr_db=snr_db).scenario


def profit(scenario, slots=SLOTS):
    """After the first half, in which the queues fill and the burst is spent."""
    course = simulate(scenario, slots).course
    earned, half = course.revenue.sum(axis=1) - course.cost, course.slots.searchsorted(slots // 2)
    return (earned[-1] - earned[half]) / (slots - course.slots[half])


@pytest.mark.parametrize(
    ("limit", "fields", "snr_db"),
    [
        ("demand", cell(), 20),
        ("spectrum", cell("50 Gb/s", rates="lte"), 40),
        ("power", cell("400 Mb/s", 0.05), -3),
    ],
)
def test_each_gain_is_what_a_run_with_more_earns(limit, fields, snr_db):
    scenario = around(fields, snr_db)
    limits, base = profit_limits(scenario, simulate(scenario, SLOTS)), profit(scenario)
    assert limits.binding[0] == limit
    for name in ("demand", "power", "spectrum"):
        earned = profit(with_more(scenario, name)) - base
        assert limits.gains[name] == pytest.approx(earned, abs=0.01 * base), name


def test_a_budget_that_binds_is_named_and_priced():
    def scenario(tolerance):
        return around(cell("50 Gb/s", tolerance, missed=0.5, rates="lte"), 40)

    base, slots = profit(scenario(0.06)), 6000
    limits = profit_limits(scenario(0.06), simulate(scenario(0.06), slots))
    assert "budget" in limits.binding
    # A difference of two runs needs longer ones.
    earned = profit(scenario(0.066), 30_000) - profit(scenario(0.06), 30_000)
    assert limits.gains["budget"] == pytest.approx(earned, rel=0.3)
    assert limits.stricter[0.1] == pytest.approx(profit(scenario(0.006), slots), rel=0.3)
    # Channels that rest for thousands of slots cannot keep the delay, which the bound ignores.
    assert profit(scenario(0.0006), slots) <= 1.3 * limits.stricter[0.01] < 0.02 * base


def test_a_short_delay_that_costs_profit_is_named():
    scenario = around(cell(channels=cell()["channels"][:1], target_delay=2))
    assert "delay" in profit_limits(scenario, simulate(scenario, SLOTS)).binding


def test_where_the_bound_is_loose_the_run_is_repeated():
    """The bound lets the peak's packets wait for the night, and so sees spectrum to spare."""
    day = {"load": {"slots": 500, "factors": [0] * 7 + [8]}}
    scenario = Scenario.read(dict(around(cell("400 Mb/s"))) | day)
    run = simulate(scenario, SLOTS)
    wider = around(cell("400 Mb/s", channel_width="8.8 MHz"), 20 - 0.414)
    earned = simulate(Scenario.read(dict(wider) | day), SLOTS).profit_per_slot.mean
    gain = profit_limits(scenario, run).gains["spectrum"]
    assert gain == pytest.approx(earned - run.profit_per_slot.mean, rel=0.1)


def test_the_forecast_says_what_matters(tmp_path):
    channels = cell(tolerance="1800/h")["channels"][:4]
    channels[0] |= {"needs_permit": True}
    (tmp_path / "cell.json").write_text(json.dumps(cell("20 Mb/s", channels=channels)))
    files = ("--plot", "run.svg", "--csv", "run.csv")
    said = bandwise("simulate", "cell.json", "--slots", 300, *files, cwd=tmp_path).stdout
    rows = dict(line.strip().split("  ", 1) for line in said.splitlines() if "  " in line.strip())
    assert rows["Limited by"].strip() == "demand"
    assert rows["Tolerance"].strip() == "1,800 collisions an hour on each channel"
    assert "18 collisions an hour" in rows["Tolerance / 100"]
    assert rows["Permits"].strip() == "kept in every slot"
    assert all(word in said for word in ("Shannon", "power curve of exponent 2", "permits: "))
    drawn = (tmp_path / "run.svg").read_text()
    assert all(f"<!-- {word} -->" in drawn for word in ("tv21", "tv24", "budget"))
    assert "price_EUR_per_GB:all" in (tmp_path / "run.csv").read_text().partition("\n")[0]


def test_a_share_over_the_bound_is_explained():
    run = simulate(around(cell()), 100)
    earned = run.profit_per_slot.mean
    assert "by luck" in beside_bound(run, Estimate(earned / 1.01, 0))
    assert beside_bound(run, Estimate(earned / 0.99, 0)).endswith("99.0% of it)")
    broken = dataclasses.replace(run, over_budget=["tv21"])
    assert "broke the collision budget" in beside_bound(broken, Estimate(earned / 1.01, 0))
