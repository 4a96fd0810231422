import json

import pytest

from bandwise import Invalid
from bandwise.simulation import load_scenario, profit_bound, simulate
from bandwise.simulation._builtin import BUILT_IN
from tests.support.cells import sensing, small
from tests.support.sweeps import four_channels, sweep_text

GOOD = BUILT_IN["paper"] | {"cell": small()}


def test_a_file_may_name_a_cell_a_recording_and_a_trace_beside_it(tmp_path):
    (tmp_path / "cell.json").write_text(
        json.dumps(small(channels=[sensing(n, 0.1) for n in "wxyz"]))
    )
    (tmp_path / "roof.csv").write_text(sweep_text(four_channels()))
    (tmp_path / "cqi.txt").write_text("12\n15\n9\n")
    fields = {
        "cell": "cell.json",
        "fading": {"a": {"model": "trace", "path": "cqi.txt"}},
        "primary_users": {"model": "recording", "path": "roof.csv", "channel_width": "1MHz"},
        "arrivals": {"model": "fluid"},
    }
    (tmp_path / "s.json").write_text(json.dumps(fields), encoding="utf-16")
    scenario = load_scenario(tmp_path / "s.json")
    run = simulate(scenario, 1000)
    assert run.collisions["w"] == run.collisions["z"] == 0 < run.collisions["y"]
    assert run.profit_per_slot.mean > 0
    assert profit_bound(scenario) is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"cell": ', "not valid JSON.*line 1"),
        ("[]", "must be a JSON object"),
        (small(), "this is a cell"),
        (GOOD | {"cell": "nowhere.json"}, "cell: cannot read .*nowhere.json"),
        (GOOD | {"cell": small(v=-1)}, "cell.v: must be at least"),
        (GOOD | {"fading": {}}, "fading: has no entry for the area 'a'"),
        (GOOD | {"fading": {"a": {"model": "rice"}}}, "fading.a: .*rayleigh"),
        (GOOD | {"fading": {"a": {"model": "rayleigh", "sigma": float("nan")}}}, "sigma"),
        (GOOD | {"lease_price": None}, "lease_price: is required"),
        (
            GOOD | {"lease_price": {"model": "uniform", "low": 2, "high": 1}},
            "high: must be at least",
        ),
        (GOOD | {"market": {"model": "random", "weights": {"noon": 1}}}, "no curve 'noon'"),
        (GOOD | {"primary_users": {"model": "bernoulli", "idle_probability": {"s1": 1}}}, "'s2'"),
        (GOOD | {"cell": small(channels=[sensing("s")])}, "primary_users: is required"),
        (GOOD | {"arivals": {}}, "arivals: unknown field"),
    ],
    ids=range(14),
)
def test_a_bad_scenario_gets_the_field_and_the_cause(tmp_path, content, message):
    (tmp_path / "s.json").write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(Invalid, match=message):
        load_scenario(tmp_path / "s.json")
