"""Cells that the second release left stuck keep their books, and earn again."""

import base64
import dataclasses

import pytest

from bandwise import pmc
from tests.release.stuck import BAD, CASES, GOOD
from tests.support.disturbances import Site, cell_of, promised_share
from tests.support.release import LATEST, run_python

pytestmark = pytest.mark.system


def test_stuck_cells_recover_after_the_upgrade():
    for name, then in run_python("-m", "tests.release.stuck", release=LATEST).items():
        site = Site(cell_of(**CASES[name][0]))
        (twin := site.twin()).run(GOOD + BAD)
        usual = twin.settled_profit()
        assert then["then earned"] < 0.6 * usual, name
        stored = {field.encode(): base64.b64decode(v) for field, v in then["stored"].items()}
        site.state = pmc.CellFormat().decode(stored)
        assert dataclasses.asdict(site.state.report().totals) == then["totals"]
        assert site.state.backlog() == then["backlog"]
        site.slot, site.queue, site.previous = GOOD + BAD, then["queue"], then["previous"]
        assert site.settled_profit() > promised_share(site.cell) * usual, name
