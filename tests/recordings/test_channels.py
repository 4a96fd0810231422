"""Named channel plans, against the published edges of their channels."""

import numpy as np
import pytest

from bandwise import Invalid
from bandwise.recordings import survey
from tests.support.sweeps import sweep_text


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    """From 51 MHz, which is on no raster, to 7,251 MHz. Only 527 MHz is busy."""
    levels = np.random.default_rng(0).normal(-60, 0.1, (2, 7200))
    levels[:, 527 - 51] += 20
    path = tmp_path_factory.mktemp("plans") / "sweeps.csv"
    path.write_text(sweep_text(levels, low=51e6, step=1e6))
    return path


@pytest.mark.parametrize(
    ("plan", "count", "edges", "busy"),
    [
        ("eu-tv", 28, {"tv21": (470, 478), "tv48": (686, 694)}, ["tv28"]),
        ("eu-tv-790", 40, {"tv60": (782, 790)}, ["tv28"]),
        (
            "us-tv",
            35,
            {"tv4": (66, 72), "tv5": (76, 82), "tv13": (210, 216), "tv36": (602, 608)},
            ["tv23"],
        ),
        ("cbrs", 15, {"cbrs1": (3550, 3560), "cbrs15": (3690, 3700)}, []),
        ("6ghz", 59, {"ch1": (5945, 5965), "ch233": (7105, 7125)}, []),
    ],
)
def test_plans(everything, plan, count, edges, busy):
    result = survey(everything, plan=plan)
    found = {c.id: (c.low_hz / 1e6, c.high_hz / 1e6) for c in result.channels}
    assert (len(found), {name: found[name] for name in edges}) == (count, edges)
    assert [c.id for c in result.channels if not (c.idle_probability or c.doubtful)] == busy
    assert [c.frequency for c in result.cell().channels] == [
        (low + high) / 2 * 1e6 for low, high in found.values()
    ]


def test_a_band_picks_whole_channels_of_a_plan(everything):
    result = survey(everything, band=(475e6, 502e6), plan="eu-tv")
    assert [c.id for c in result.channels] == ["tv22", "tv23", "tv24"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "unless a plan is named: eu-tv"),
        ({"plan": "tv"}, "not one of eu-tv"),
        ({"plan": "us-tv", "channel_width": 8e6}, "6 MHz wide"),
        ({"plan": "cbrs", "band": (470e6, 790e6)}, "no channel of cbrs lies within the band"),
    ],
)
def test_a_plan_that_does_not_fit(everything, options, message):
    with pytest.raises(Invalid, match=message):
        survey(everything, **options)
