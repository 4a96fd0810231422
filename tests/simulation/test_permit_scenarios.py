"""Permits that are granted, suspended and ended, and channels of unlike widths, in the world."""

import csv
import io

import numpy as np
import pytest

from bandwise import Allocation, Invalid, PlanAnswer
from bandwise.pmc import Controller
from bandwise.simulation import Scenario, Station, Tally, simulate
from bandwise.simulation._builtin import BUILT_IN
from tests.support.bounds import quick_bound
from tests.support.cells import PAPER, leasing, sensing, small

UNITS = {"channel_width": "8 MHz", "slot_length": "1 ms", "packet_size": "1000 B"}
GUARDED = [
    sensing("s", 0.05, idle_probability=0.9, needs_permit=True),
    leasing("l", needs_permit=True),
]
PERMITS = {
    "grant": {
        "caps": {"s": "30 dBm", "l": 2},
        "from_slot": 10,
        "until_slot": "0.1 s",
        "suspended": [{"from_slot": 30, "until_slot": 45}, {"from_slot": 40, "until_slot": 50}],
    },
    "lower": {"caps": {"l": "500 mW"}, "from_slot": 80, "until_slot": 120},
}


def scenario(permits=PERMITS, **cell):
    fields = {"cell": small(**{"channels": GUARDED} | UNITS | cell), "permits": permits}
    return Scenario.read(BUILT_IN["paper"] | fields)


def rows(chosen, slots, **more):
    file = io.StringIO()
    run = simulate(chosen, slots, per_slot=file, **more)
    return run, list(csv.DictReader(io.StringIO(file.getvalue())))


def test_a_cell_transmits_only_while_a_permit_is_in_force():
    run, written = rows(scenario(), 200)
    powered = [int(row["slot"]) for row in written if row["powered"] != "0"]
    assert powered == [*range(10, 30), *range(50, 120)]
    assert run.unpermitted == {}


def test_a_run_stops_at_a_controller_that_ignores_permits(monkeypatch):
    plan = Controller.plan
    monkeypatch.setattr(
        Controller, "plan", lambda *seen, **more: plan(*seen, **more | {"permit_caps": [0.9, 0.9]})
    )
    with pytest.raises(Invalid, match=r"pmc, in slot \d: power: .* above its cap in this slot, 0"):
        simulate(scenario(), 200)


def test_a_station_passes_on_each_change_and_judges_what_is_sent():
    chosen, changes, exceeded = scenario(), {}, {"s": [], "l": []}
    station, tally = Station(chosen, block=16), Tally(chosen.cell, 130)
    plan = PlanAnswer(0, {"a": 1.0}, {"a": True}, {}, [])
    for slot in range(130):
        station.observe()
        changes |= {slot: station.permits} if station.permits else {}
        sent = [Allocation("s", "a", 1.0, 1.0), Allocation("l", "a", 0.6, 1.0)]
        arrivals = station.transmit(plan.prices, plan.admit, sent)["arrivals"]
        tally.add_by_id(plan, arrivals, 0, {"a": 0}, station.collided, station.unpermitted)
        for channel in station.unpermitted:
            exceeded[channel].append(slot)
    caps, off = {"s": 1, "l": 2}, ({}, None)
    assert changes == {
        10: {"grant": (caps, 90)},
        30: {"grant": off},
        50: {"grant": (caps, 50)},
        80: {"lower": ({"l": 0.5}, 40)},
        100: {"grant": off},
        120: {"lower": off},
    }
    assert exceeded["s"] == [*range(10), *range(30, 50), *range(100, 130)]
    assert exceeded["l"] == [*range(10), *range(30, 50), *range(80, 130)]
    assert tally.finish().unpermitted == {"s": 60, "l": 80}


def test_the_bound_takes_a_permit_as_a_cap_while_it_lasts():
    capped = [channel | {"needs_permit": False, "max_power": 0.5} for channel in GUARDED]
    permit = {"caps": {"s": 0.5, "l": 0.5}}
    lasting, half = (
        quick_bound(scenario({"p": permit | end})) for end in ({}, {"until_slot": 50_000})
    )
    assert lasting == quick_bound(scenario({}, channels=capped))
    assert 0.5 * lasting.mean < half.mean < 0.6 * lasting.mean
    assert quick_bound(scenario({})).mean < 0.01 * lasting.mean


@pytest.mark.parametrize(
    ("permit", "message"),
    [
        ({"caps": {"x": 1}}, "permits.p.caps: the cell has no `needs_permit` channel 'x'"),
        ({"caps": {}}, "permits.p.caps"),
        ({"caps": {"s": "30 dB"}}, "permits.p.caps.s"),
        ({"caps": {"s": 1}, "from_slot": 5, "until_slot": 5}, "until_slot: must be later"),
    ],
)
def test_mistakes_in_permits_are_named(permit, message):
    with pytest.raises(Invalid, match=message):
        scenario({"p": permit})


@pytest.mark.parametrize(
    "fields",
    [{}, {"rates": "lte", "max_channels": 2}, {"collision_burst": 2}, {"target_delay": 10}],
)
def test_wider_channels_are_the_same_as_a_wider_cell(fields):
    """The margin makes the world judge each block by its true SNR."""
    plain = small()["channels"]
    common = {"permits": {}, "snr_margin_db": 0.5} | fields
    own = scenario(channels=[channel | {"width": "16 MHz"} for channel in plain], **common)
    wide = scenario(channels=plain, channel_width="16 MHz", **common)
    assert simulate(own, 1000).profit_per_slot == simulate(wide, 1000).profit_per_slot
    assert quick_bound(own, 6) == quick_bound(wide, 6)


def test_with_unlike_widths_the_controller_stays_near_the_bound():
    widths = np.resize([1.4e6, 6e6, 8e6, 10e6, 20e6], 32)
    channels = [c | {"width": width} for c, width in zip(PAPER["channels"], widths, strict=True)]
    mixed = scenario({}, channels=channels, max_power=8, target_delay=10)
    share = simulate(mixed, 10_000).profit_per_slot.mean / quick_bound(mixed).mean
    assert 0.98 < share < 1.01


def test_rows_are_in_the_cells_units_on_request():
    chosen = scenario(currency="EUR")
    plain, real = (rows(chosen, 60, real_units=wanted)[1][-1] for wanted in (False, True))
    assert (real["seconds"], real["profit"]) == ("0.059", plain["profit"])
    for name, column, factor in [
        ("delivered", "delivered_bytes", 1000),
        ("arrivals:a", "arrivals_bytes:a", 1000),
        ("backlog:a", "backlog_bytes:a", 1000),
        ("price:a", "price_EUR_per_GB:a", 1e6),
    ]:
        assert float(real[column]) == pytest.approx(float(plain[name]) * factor)
    unitless = Scenario.read(BUILT_IN["paper"])
    assert rows(unitless, 5, real_units=True)[1] == rows(unitless, 5)[1]
