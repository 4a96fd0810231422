import asyncio
import json
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from bandwise.inputs import read_cell
from bandwise.recordings import CHANNEL_PLANS
from bandwise_service._harness.capacity import find_capacity
from bandwise_service._harness.private_service import free_port
from tests.support.commands import bandwise
from tests.support.models import EXAMPLES
from tests.support.servers import wait_until
from tests.support.service import ROOT
from tests.support.sweeps import four_channels, sweep_text

PNG = b"\x89PNG"


@pytest.fixture
def sweeps(tmp_path):
    path = tmp_path / r"roof $\x$.csv"  # Not TeX, however much it looks like it.
    path.write_text(sweep_text(four_channels()))
    return path


def cell_ids(service):
    return service.http.get("/v1/cells?limit=10000").json()["cells"]


def test_help_and_the_client_do_not_load_the_compiler():
    imports = "import sys, bandwise_service._cli, bandwise_service.client"
    code = f"{imports}; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_demo_over_http_earns_what_the_simulator_does(tmp_path):
    demo = bandwise("demo", "--slots", 150, "--json", env={"BANDWISE_REDIS_URL": "not a url"})
    files = ("--plot", tmp_path / "p.png", "--csv", tmp_path / "p.csv")
    simulated = bandwise(
        "simulate", "paper", "--target-delay", 10, "--slots", 150, *files, "--json"
    )
    assert demo["profit_per_slot"] > 0
    assert demo.pop("areas").keys() == simulated["areas"].keys()
    for field, value in demo.items():
        assert value == pytest.approx(simulated[field])
    assert (tmp_path / "p.png").read_bytes().startswith(PNG)
    assert len((tmp_path / "p.csv").read_text().splitlines()) == 151


def test_survey_writes_a_cell_that_the_service_accepts(service, sweeps, name, tmp_path):
    files = ("--out", tmp_path / "cell.json", "--plot", tmp_path / "w.png")
    found = bandwise("survey", sweeps, "--channel-width", "1MHz", *files, "--json")
    assert [channel["idle_probability"] for channel in found["channels"]] == [1, 0, 0.5, 1]
    assert (tmp_path / "w.png").read_bytes().startswith(PNG)
    service.put(name, cell := json.loads((tmp_path / "cell.json").read_text()))
    assert cell["target_delay"] == 10


def test_survey_writes_the_users_own_units_and_rates(tmp_path):
    scan = subprocess.run([sys.executable, ROOT / "examples/make_scan.py"], capture_output=True)
    (tmp_path / "scan.csv").write_bytes(scan.stdout)
    own = ("--max-price", "€2,5/GB", "--rates", "lte", "--collision-tolerance", "180/h")
    done = bandwise("survey", "scan.csv", "--plan", "eu-tv", *own, "--out", "c.json", cwd=tmp_path)
    cell = read_cell(tmp_path / "c.json")
    assert (cell.rates, cell.currency, cell.channels[1].id, cell.channels[1].frequency) == (
        "lte",
        "€",
        "tv22",
        482e6,
    )
    assert cell.channels[1].collision_tolerance == pytest.approx(180 / 360_000)
    assert ("180 collisions an hour" in done.stderr, "--band" in done.stderr) == (True, False)


def test_a_doubtful_channel_gets_no_probability_anywhere(tmp_path):
    (tmp_path / "flat.csv").write_text(sweep_text(four_channels()[:, :10]))
    command = ("survey", tmp_path / "flat.csv", "--channel-width", "500k", "--margin-db", "3 dB")
    done = bandwise(*command, "--out", tmp_path / "cell.json")
    assert [line.split()[-1] for line in done.stdout.splitlines()[1:3]] == ["doubtful"] * 2
    assert all(word in done.stderr for word in ("--floor-db", "--band", *CHANNEL_PLANS))
    assert "idle_probability" not in (tmp_path / "cell.json").read_text()
    assert [c["idle_probability"] for c in bandwise(*command, "--json")["channels"]] == [None] * 2


def test_replay_says_what_was_measured_and_cleans_up(service, sweeps, tmp_path):
    (tmp_path / "cqi").write_text("9\n12\n15\n")
    before = cell_ids(service)
    options = (
        "--channel-width",
        "1e6",
        "--slots",
        200,
        "--gains",
        tmp_path / "cqi",
        "--url",
        service.url,
    )
    run = bandwise("replay", sweeps, *options, "--json")
    assert (run["profit_per_slot"] > 0, run["channels_over_budget"]) == (True, [])
    assert [part.split(":")[0] for part in run["measured"]] == ["primary users", "gains"]
    assert cell_ids(service) == before


def test_tune_and_figures(tmp_path):
    tuned = bandwise(
        "tune", ROOT / "examples/scenarios/town.json", "--max-delay", 20, "--slots", 2000, "--json"
    )
    assert 12 < tuned["mean_delay_slots"] <= 20
    numbers = bandwise("figures", "--out", tmp_path, "--slots", 300, "--json")
    backlogs = numbers["figure_6"]["pmc"]["mean_backlog"]
    assert backlogs[-1] > 1.5 * backlogs[-2] > 4 * backlogs[0]
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        f"figure-{n}.png" for n in (5, 6, 7, 8)
    ]


@pytest.mark.parametrize(
    ("kind", "flags", "expected"),
    [
        ("hotspot", [], "+154.1%"),
        ("hotspot", ["--best-channels", "0.06666666667,2.5", "--max-channels", "4"], "-0.0553887"),
        ("hotspot", ["--best-prices", "1"], "Best prices"),
        ("elastic", [], "finds 0 to 30 flows"),
        ("realtime", [], "over greedy (+7.7%)"),
        ("preemptive", ["--method", "newMPI"], "42.3022"),
    ],
)
def test_solve_prints_and_plots(tmp_path, kind, flags, expected):
    done = bandwise("solve", EXAMPLES / f"{kind}.json", *flags, "--plot", tmp_path / "p.png")
    assert expected in done.stdout
    assert (tmp_path / "p.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["survey", "missing.csv", "--channel-width", "1M"], "cannot read missing.csv"),
        (["survey", "x", "--channel-width", "wide"], "not a frequency"),
        (["survey", "x"], "give --plan"),
        (["survey", "x", "--plan", "cbrs", "--out", "c", "--max-price", "1.500/GB"], "--max-price"),
        (["survey", "x", "--plan", "cbrs", "--out", "c", "--rates", "wifi"], "--rates: must be"),
        (["simulate", "papr"], "paper, two-areas, near-far"),
        (["simulate", "paper", "--v", "nan"], "v: "),
        (["simulate", "paper", "--csv", "no/such/folder.csv"], "cannot write"),
        (["solve", ROOT / "examples/cell.json"], "'model'"),
        (["serve", "--fsync", "never"], "fsync"),
        (["serve", "--redis-url", "http://x", "--port", free_port()], "redis_url"),
        (["load", "--url", "localhost"], "http://"),
    ],
    ids=range(12),
)
def test_bad_input_exits_with_2_and_the_cause(tmp_path, arguments, message):
    done = bandwise(*arguments, expect=2, cwd=tmp_path)
    assert (message in done.stderr, done.stdout, list(tmp_path.iterdir())) == (True, "", [])


@pytest.mark.parametrize("mode", ["one-call", "two-call"])
def test_load_runs_every_slot_and_removes_its_cells(service, mode):
    before = cell_ids(service)
    clock = ("--cells", 3, "--slot-ms", 100, "--seconds", 1, "--deadline-ms", 5000)
    result = bandwise("load", "--url", service.url, *clock, "--mode", mode, "--json")
    assert (result["slots_due"], result["slots_answered"], result["errors"]) == (30, 30, 0)
    assert 0 < result["p50_ms"] <= result["p99_ms"] <= result["max_ms"]
    assert cell_ids(service) == before


def test_load_charges_a_stall_to_every_slot_that_fell_due_in_it(service):
    command = [sys.executable, "-m", "bandwise_service", "load", "--url", service.url, "--json"]
    with subprocess.Popen(
        [*command, "--cells", "1", "--seconds", "3"], stdout=subprocess.PIPE
    ) as load:
        [name] = wait_until(lambda: [c for c in cell_ids(service) if c.startswith("load-")])
        wait_until(lambda: service.state(name)["last_slot"])
        os.kill(service.process.pid, signal.SIGSTOP)
        time.sleep(1)
        os.kill(service.process.pid, signal.SIGCONT)
        result = json.load(load.stdout)
    assert (result["missed_deadlines"] >= 90, result["p90_ms"] > 500) == (True, True)


def test_load_fails_cleanly_with_no_service():
    done = bandwise("load", "--url", f"http://127.0.0.1:{free_port()}", "--cells", 1, expect=1)
    assert "gave no answer" in done.stderr


@pytest.mark.parametrize("capacity", [0, 1, 7, 333, 10**6])
def test_the_search_for_capacity_ends_within_a_tenth(capacity):
    async def trial(cells):
        return SimpleNamespace(
            cells=cells, errors=0, slots_due=100, missed_deadlines=2 * (cells > capacity)
        )

    tried = [result.cells for result in asyncio.run(find_capacity(trial, 10))]
    best = max((cells for cells in tried if cells <= capacity), default=0)
    assert best >= 0.9 * min(capacity, 20_000)
