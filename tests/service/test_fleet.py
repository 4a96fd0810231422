"""The commands for daily work, and the status that they and the console show."""

import json
import re
import signal
import subprocess
import sys
import time

import pytest
import redis

from bandwise_service._cli import app
from bandwise_service._storage.embedded import socket_url
from tests.support.cells import BOTH_IDLE, SEEN, small
from tests.support.commands import bandwise
from tests.support.models import EXAMPLES
from tests.support.service import ROOT, problem
from tests.support.sweeps import four_channels, sweep_text

REAL = ROOT / "examples/real-units.json"


def test_a_cells_life(service, name, tmp_path):
    def cells(*arguments, **options):
        return bandwise("cells", *arguments, "--url", service.url, **options)

    assert cells("apply", name, REAL, "--dry-run").stdout == f"Would create the cell {name}.\n"
    assert name not in cells("list", "--json")["cells"]
    assert cells("apply", name, REAL, "--json")["created"]
    assert "unchanged" in cells("apply", name, REAL).stdout

    saved = cells("show", name, "--json")
    saved["max_power"], saved["channels"] = "33 dBm", saved["channels"][1::-1]
    (edited := tmp_path / "edited.json").write_text(json.dumps(saved), "utf-16")
    said = cells("apply", name, edited).stdout.splitlines()
    assert [line.split(":")[0] for line in said] == [
        "~ max_power",
        "~ channels (order)",
        "- channels.lte1",
        f"Changed the cell {name}.",
    ]
    assert "delay none yet of 100 ms" in cells("show", name).stdout
    forecast = bandwise("simulate", edited, "--slots", 400).stdout
    assert all(word in forecast for word in ("Assumed", "EUR/h", "EUR/GB", "Mb/s", " ms"))
    assert not re.search(r"\b0\.00\b|× its tolerance", forecast)

    for given in ([], ["--token", "ignored"]):
        made = cells("token", name, *given)
        assert made.stdout.startswith(f"cell~{name}~")
        assert "protects nothing" in made.stderr
    assert "--yes" in cells("delete", name, expect=2).stderr
    cells("delete", name, "--yes")
    assert "no cell" in cells("show", name, expect=1).stderr


def test_a_pools_life(service, name, tmp_path):
    def pools(*arguments):
        return bandwise("pools", *arguments, env={"BANDWISE_URL": service.url})

    pools("apply", name, EXAMPLES / "elastic.json")
    model = json.loads((EXAMPLES / "elastic.json").read_text())
    (tmp_path / "more.json").write_text(json.dumps(model | {"capacity": 7}))
    assert [
        c["field"] for c in pools("apply", name, tmp_path / "more.json", "--json")["changes"]
    ] == ["capacity"]
    assert "Users in service" in (shown := pools("show", name).stdout)
    assert "_" not in shown
    assert pools("token", name, "--json")["token"].startswith("pool~")
    pools("delete", name, "--yes")
    assert name not in pools("list").stdout


def test_a_file_with_three_mistakes_gets_three_lines(service, name, tmp_path):
    wrong = small(max_power="4 dB", v=-1, polcy="pmc")
    (tmp_path / "c.json").write_text(json.dumps(wrong))
    for command in (("simulate",), ("cells", "apply", name)):
        assert len(bandwise(*command, tmp_path / "c.json", expect=2).stderr.splitlines()) == 3
    assert (
        len(problem(service.http.put(f"/v1/cells/{name}", json=wrong), 422, "invalid")["others"])
        == 2
    )


def test_status_puts_a_dead_agent_first(service, name):
    store, body = redis.from_url(socket_url(service.data)), SEEN | {"sensing": BOTH_IDLE}
    for kind in ("live", "new", "over", "silent"):
        service.put(f"{name}-{kind}", small(slot_length="1 min" if kind != "silent" else None))
        if kind != "new":
            service.call(f"{name}-{kind}", 0, "step", body).raise_for_status()
    service.call(f"{name}-over", 0, "outcome", {"arrivals": {}, "collisions": ["s1"] * 12})
    for kind in ("live", "silent"):  # A minute passes, which is only one slot of the first.
        earlier = {"seen": int(1000 * (time.time() - 60)), "version": kind}
        store.hset(f"bandwise:cell:{{{name}-{kind}}}", mapping=earlier)
    service.put(f"{name}-silent", small(v=50))  # That is no sign of life.
    own = [
        c for c in bandwise("status", "--url", service.url, "--json")["cells"] if name in c["cell"]
    ]
    assert [c["condition"] for c in own] == ["silent", "over_budget", "new", "live"]
    assert own[0]["seconds_since_slot"] >= 60
    assert re.search(
        f"{name}-over +over budget .* 120% ", bandwise("status", "--url", service.url).stdout
    )
    scraped = service.http.get("/metrics").text
    assert f'bandwise_cell_silent{{cell="{name}-silent"}} 1' in scraped
    assert f'bandwise_cell_silent{{cell="{name}-live"}} 0' in scraped


def test_survey_overwrites_only_when_told_and_replay_takes_an_edited_cell(service, tmp_path):
    (sweeps := tmp_path / "s.csv").write_text(sweep_text(four_channels()))
    (out := tmp_path / "cell.json").write_text("mine")
    survey = ("survey", sweeps, "--channel-width", "1M", "--out", out, "--max-price", "3 €/GB")
    assert "--force" in bandwise(*survey, expect=2).stderr
    assert "--max-power" in bandwise(*survey, "--force", "--max-power", "4dB", expect=2).stderr
    assert out.read_text() == "mine"
    bandwise(*survey, "--force")
    cell = json.loads(out.read_text())
    # The channel that is always busy, said to be idle, and the one that is always idle.
    cell["channels"] = [cell["channels"][1] | {"idle_probability": 0.99}, cell["channels"][3]]
    cell["sensing_technologies"] = [
        {"id": "poor", "cost": 0, "false_alarm": 0, "missed_detection": 0.5}
    ]
    out.write_text(json.dumps(cell))
    run = bandwise(
        "replay",
        sweeps,
        "--channel-width",
        "1M",
        "--cell",
        out,
        "--slots",
        300,
        "--url",
        service.url,
        "--json",
    )
    assert (run["currency"], run["profit_per_hour"] > 0) == ("€", True)
    assert run["collisions"]["101.5MHz"] > run["collisions"]["103.5MHz"] == 0


@pytest.mark.parametrize(("v", "warning"), [(1, "too small"), (1e5, "too large"), (1000, "")])
def test_simulate_warns_of_a_badly_scaled_v(v, warning):
    said = bandwise("simulate", "paper", "--v", v, "--slots", 2000).stderr
    assert warning in said
    assert ("target_delay" in said) == bool(warning)


def test_help_is_in_words():
    commands = [[c.name] for c in app.registered_commands]
    commands += [
        [g.name, c.name]
        for g in app.registered_groups
        for c in g.typer_instance.registered_commands
    ]
    for command in ([], ["cells"], *commands):
        said = bandwise(*command, "-h").stdout
        assert "-h, --help" in said
        assert not re.search(r"<\w+>|[<>]=|range|None", said), said


@pytest.mark.parametrize("module", ["typer", "numba"])
def test_an_early_ctrl_c_is_quiet(module):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "bandwise_service",
        "simulate",
        "paper",
        "--slots",
        "10000000",
    ]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if f" {module}." in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
