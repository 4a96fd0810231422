import math

import pytest

from bandwise import Cell, Invalid
from tests.support.cells import small
from tests.support.service import ROOT

REAL = Cell.read((ROOT / "examples/real-units.json").read_bytes())  # 10 ms, 1500 B, EUR


@pytest.mark.parametrize(
    ("value", "unit", "plain"),
    [
        (4500, "B", 3),
        (1.5, "MB", 1000),
        (12, "Mb/s", 10),
        (2, "EUR/GB", 3e-6),
        (3.6, "EUR/h", 1e-5),
        (7, "EUR", 7),
        (2, "min", 12_000),
        (36, "dBm", 3.981071706),
        (-math.inf, "dBm", 0),
        (250, "mW", 0.25),
    ],
)
def test_a_figure_goes_both_ways(value, unit, plain):
    assert REAL.from_unit(value, unit) == pytest.approx(plain)
    assert REAL.to_unit({"town": plain}, unit) == {"town": pytest.approx(value)}


@pytest.mark.parametrize(
    ("cell", "unit", "complaint"),
    [
        (REAL, "USD/GB", "currency 'EUR'"),
        (REAL, "USD/h", "EUR/h"),
        (REAL, "Mb", "not a unit"),
        (REAL, "", "not a unit"),
        (Cell.read(small()), "B", "packet_size"),
        (Cell.read(small()), "/h", "slot_length"),
    ],
)
def test_a_unit_that_the_cell_cannot_convert_is_refused(cell, unit, complaint):
    with pytest.raises(Invalid, match=complaint):
        cell.from_unit(1, unit)
