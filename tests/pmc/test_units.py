"""Cells and scenarios in an operator's units, against figures worked out by hand."""

import json

import pytest

from bandwise import Cell, Invalid
from bandwise._model.units import unambiguous
from bandwise.inputs import read_cell
from bandwise.simulation import Estimate, Scenario, load_scenario
from tests.support.cells import areas, leasing, small
from tests.support.service import ROOT

REAL = json.loads((ROOT / "examples/real-units.json").read_text())


def mistakes(read, source):
    with pytest.raises(Invalid) as caught:
        read(source)
    return [each.detail for each in (caught.value, *caught.value.others)]


def test_a_cell_in_real_units_is_its_plain_twin():
    cell = Cell.read(REAL)
    curve = cell.areas[0].demand["normal"]
    assert (cell.max_power, cell.channels[1].max_power, cell.target_delay) == (
        4,
        pytest.approx(1),
        10,
    )
    assert cell.rate_scale == pytest.approx(8e6 * 0.01 / 12_000)
    assert cell.sensing_technologies[0].cost == pytest.approx(0.05 / 360_000)
    assert curve.max_price == pytest.approx(2 * 1500 / 1e9)
    assert curve.scale * curve.max_price**2 == pytest.approx(200e6 * 0.01 / 12_000)
    assert Cell.read(cell.model_dump_json()) == cell == cell.changed()


def test_other_curves_and_a_scenario():
    menu = {"shape": "menu", "points": [["4 EUR per GB", "12 Mb/s"], [0, "3MB/s"]]}
    falling = {
        "shape": "exponential",
        "scale": "1.2 Gbit/s",
        "decay": "0.5 GB/EUR",
        "max_price": "1/MB",
    }
    cell = REAL | {
        "areas": [{"id": "a", "demand": {"day": menu, "night": falling}}],
        "price_hold": "1.1 s",
    }
    scenario = Scenario.read(
        {
            "cell": cell,
            "fading": {"a": {"model": "rayleigh", "sigma": 1}},
            "lease_price": {"model": "uniform", "low": "3.6 EUR/h", "high": "1 EUR/slot"},
            "market": {"model": "daily", "slots_per_day": "24 h", "states": ["day", "night"]},
            "arrivals": {"model": "poisson", "max_packets": "1.5 MB"},
            "primary_users": {"model": "bernoulli", "idle_probability": 0.5},
        }
    )
    day, night = scenario.cell.areas[0].demand.values()
    assert [*day.points[0], *day.points[1]] == pytest.approx([6e-6, 10, 0, 20])
    assert (night.scale, night.decay * 3e-6, night.max_price) == pytest.approx((1000, 1, 1.5e-3))
    assert (scenario.lease_price.low, scenario.lease_price.high) == pytest.approx((1e-5, 1))
    assert (
        scenario.market.slots_per_day,
        scenario.arrivals.max_packets,
        scenario.cell.price_hold,
    ) == (8_640_000, 1000, 110)


def curve(**fields):
    return {"areas": areas("a", curve=REAL["areas"][0]["demand"]["normal"] | fields)}


def tolerance(text):
    return {"channels": [REAL["channels"][0] | {"collision_tolerance": text}]}


def sensing_cost(text):
    return {"sensing_technologies": [REAL["sensing_technologies"][0] | {"cost": text}]}


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        *((curve(max_price=text), {}) for text in ("€2/GB", "2 eur / GB", "EUR 2 per GByte")),
        (curve(max_price="2,5EUR/GB"), curve(max_price="2.5 EUR/GB")),
        (curve(max_price="2,000.5 €/TB"), curve(max_price="2.0005 EUR/GB")),
        (curve(max_price="$2/GB") | sensing_cost("$0.05/h") | {"currency": "USD"}, {}),
        *((curve(scale=text), {}) for text in ("200 000 Kbps", "200 mbit/sec", "25 MByte/s")),
        *(({"channel_width": text}, {}) for text in ("8 Mhz", "8mhz", "8.000.000 HZ")),
        *(({"max_power": text}, {"max_power": 1}) for text in ("30dbm", "1 000 000 µW", "1 Watt")),
        ({"max_power": "0,5 W"}, {"max_power": 0.5}),
        ({"max_power": "0.125 W"}, {"max_power": 0.125}),
        ({"max_power": "30.000 dBm"}, {"max_power": 1}),
        *(({"packet_size": text}, {}) for text in ("1 500 B", "1.5 kB", "1'500 Bytes")),
        ({"slot_length": "10 msec", "target_delay": "10 slots"}, {}),
        (sensing_cost("36.5 EUR/month"), {}),
        ({"snr_margin_db": "3 dB"}, {"snr_margin_db": 3}),
        *((tolerance(t), tolerance(0.005)) for t in ("1800/h", "30 collisions a minute")),
    ],
)
def test_whatever_can_mean_one_thing_is_read(typed, plain):
    def figures(cell):
        demand, channel = next(iter(cell.areas[0].demand.values())), cell.channels[0]
        return [
            *(cell.max_power, cell.rate_scale, cell.target_delay, demand.max_price, demand.scale),
            *(
                cell.sensing_technologies[0].cost,
                channel.collision_tolerance,
                cell.snr_margin_db == 3,
            ),
        ]

    assert figures(Cell.read(REAL | typed)) == pytest.approx(
        figures(Cell.read(REAL | plain)), abs=0, rel=1e-9
    )


def test_a_stored_cell_keeps_the_meaning_that_it_was_given():
    stored = json.dumps(REAL | {"packet_size": "1.500 kB", "slot_length": "10.000ms"}).encode()
    assert Cell.read(unambiguous(stored)).rate_scale == Cell.read(REAL).rate_scale


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"max_power": "36 dB"}, "max_power: the unit 'dB' is ambiguous"),
        ({"max_power": "4 MW"}, "'MW' is ambiguous"),
        ({"max_power": "4 MHz"}, "'MHz' is not a unit of power"),
        ({"max_power": "1,5,0 W"}, "not a number with a unit"),
        ({"packet_size": "1.500 B"}, "'1.500' is ambiguous, as its mark may group thousands"),
        ({"packet_size": "1,500 B"}, "write 1500 or 1.5"),
        ({"channel_width": "1.125 MHz"}, "write 1125 or 1.1250"),
        ({"packet_size": "12 Kb"}, "write kB"),
        ({"snr_margin_db": "3 dBm"}, "'dBm' is not a unit of gain"),
        (curve(max_price="15.000 EUR/GB"), "'15.000' is ambiguous"),
        (curve(max_price="$2/GB"), "is in '$', but the cell has the currency 'EUR'"),
        (curve(scale="200 KBps"), "write kbps"),
        (tolerance("3"), "a rate such as '180/h'"),
        (tolerance("101/s"), "more than one collision in every slot"),
        ({"max_power": "4"}, "needs a unit of power"),
        ({"max_power": "9999 dBm"}, "max_power: must be at most"),
        ({"price_hold": "9" * 400 + " s"}, "not a number with a unit"),
        ({"slot_length": 10}, "slot_length: needs a unit of time"),
        ({"slot_length": "10 m"}, "'m' is ambiguous"),
        ({"packet_size": "0 B"}, "packet_size: must be a size above 0"),
        ({"packet_size": "1 KB"}, "'KB' is ambiguous"),
        ({"rate_scale": 1}, "rate_scale: channel_width"),
        ({"target_delay": "5 ms"}, "target_delay: must be at least 2"),
        (curve(scale="200 mbps"), "'mbps' is ambiguous"),
        (curve(scale=4), "scale: is ambiguous"),
        (curve(max_price="2 EUR/Gb"), "'Gb' is ambiguous"),
        (curve(max_price="2 USD/GB"), "is in 'USD', but the cell has the currency 'EUR'"),
        (curve(max_price="2 EUR"), "what the money is for"),
        (curve(max_price="2 EUR/h"), "'h' is not a unit of size"),
    ],
)
def test_a_wrong_or_ambiguous_unit_is_one_mistake_named(change, message):
    [said] = mistakes(Cell.read, REAL | change)
    assert message in said


def test_a_unit_needs_what_it_is_measured_against():
    [said] = mistakes(Cell.read, small(target_delay="100 ms"))
    assert "target_delay: needs the cell's slot_length" in said


def test_every_mistake_in_a_file_is_reported(tmp_path):
    wrong = small(max_power="4 dB", channels=[leasing("l"), leasing("l")], snr_margin_db="some")
    wrong["areas"][0]["demand"]["peak"]["exponant"] = wrong["areas"][0]["demand"]["peak"].pop(
        "exponent"
    )
    (path := tmp_path / "cell.json").write_text(json.dumps(wrong))
    fields = [said.split(": ")[1] for said in mistakes(read_cell, path)]
    assert fields == [
        "areas[0].demand.peak.power.exponant",
        "max_power",
        "snr_margin_db",
        "channels",
    ]
    world = {"cell": small(), "fading": {}, "market": {"model": "random", "weights": {"noon": 1}}}
    path.write_text(json.dumps(world))
    assert [said.split(": ")[1] for said in mistakes(load_scenario, path)] == [
        "fading",
        "lease_price",
        "market",
    ]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-8-sig", "utf-32"])
def test_json_in_any_unicode(tmp_path, encoding):
    (path := tmp_path / "cell.json").write_text(json.dumps(REAL | {"config_version": 3}), encoding)
    assert read_cell(path) == Cell.read(json.dumps(REAL).encode(encoding)) == Cell.read(REAL)


@pytest.mark.parametrize(
    ("estimate", "shown"),
    [
        ((68.3, 0.52), "68.30 ± 0.52"),
        ((8.57e-5, 4e-7), "0.0000857 ± 0.0000004"),
        ((3.2e-9, 1e-10), "3.2e-09 ± 1e-10"),
        ((10, 0.003), "10.000 ± 0.003"),
        ((0, 0), "0"),
    ],
)
def test_no_figure_rounds_to_nothing(estimate, shown):
    assert str(Estimate(*estimate)) == shown
