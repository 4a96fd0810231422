"""What `cells apply` says will change, in the cell's units."""

import json

import pytest

from bandwise import Cell
from bandwise_service._cli.changes import cell_changes
from tests.support.cells import sensing, small
from tests.support.service import ROOT

REAL = json.loads((ROOT / "examples/real-units.json").read_text())
POWER = {"shape": "power", "scale": "200 Mb/s", "max_price": "2 EUR/GB", "exponent": 2}
FALLING = {"shape": "exponential", "scale": "9 Mb/s", "decay": "0.5 GB/EUR", "max_price": 1}


def said(old, new, base=REAL):
    cells = Cell.read(base | old), Cell.read(base | new)
    return [str(change) for change in cell_changes(*cells, in_units=True)]


def selling(curve):
    return {"areas": [{"id": "a", "demand": {"m": curve}}]}


def leasing(**fields):
    return {"channels": [{"id": "c", "band": "leasing", **fields}]}


@pytest.mark.parametrize(
    ("old", "new", "lines"),
    [
        (
            selling(POWER),
            selling(POWER | {"max_price": "3 EUR/GB"}),
            ["~ areas.a.demand.m.max_price: 2 EUR/GB → 3 EUR/GB"],
        ),
        (
            selling(FALLING),
            selling(FALLING | {"scale": "1.5 Gb/s", "decay": "2 GB/EUR"}),
            [
                "~ areas.a.demand.m.scale: 9 Mb/s → 1.5 Gb/s",
                "~ areas.a.demand.m.decay: 0.5 GB/EUR → 2 GB/EUR",
            ],
        ),
        (
            selling({"shape": "menu", "points": [["1 EUR/GB", "5 Mb/s"]]}),
            selling({"shape": "menu", "points": [["2 EUR/GB", "5 Mb/s"]]}),
            ['~ areas.a.demand.m.points: [["1 EUR/GB", "5 Mb/s"]] → [["2 EUR/GB", "5 Mb/s"]]'],
        ),
        (leasing(), leasing() | {"slot_length": "5 ms"}, ['~ slot_length: "10 ms" → "5 ms"']),
        ({}, {"max_power": "33 dBm"}, ["~ max_power: 4 W → 1.995 W"]),
        ({}, {"max_power": "4.00001 W"}, ["~ max_power: 4 W → 4.00001 W"]),
        (
            {"channels": [sensing("c", 0.005)]},
            {"channels": [sensing("c", 0.0005)]},
            ["~ channels.c.collision_tolerance: 1800 collisions an hour → 180 collisions an hour"],
        ),
        ({}, {"price_hold": "5 min"}, ["+ price_hold: 5 min"]),
        (
            leasing(frequency="3625 MHz", lease_price="2 EUR/h"),
            leasing(frequency="3.635 GHz", lease_term="3 h"),
            [
                "~ channels.c.frequency: 3625 MHz → 3635 MHz",
                "- channels.c.lease_price: 2 EUR/h",
                "+ channels.c.lease_term: 3 h",
            ],
        ),
    ],
)
def test_a_change_reads_as_it_was_written(old, new, lines):
    assert sorted(said(old, new)) == sorted(lines)


def test_plain_numbers_stay_plain_and_no_change_is_hidden():
    assert said({}, {"max_power": 5}, small()) == ["~ max_power: 4.0 → 5.0"]
    assert said({"max_power": 4}, {"max_power": 4 + 1e-14}) == [
        "~ max_power: 4.0 → 4.00000000000001"
    ]
