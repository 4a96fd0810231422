"""The example base station, on a radio that ns-3 simulates and judges."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.service import ROOT

pytestmark = pytest.mark.system


def test_ns3_carries_what_is_promised_within_the_budgets(service, tool):
    tool("g++")
    if not (os.environ.get("CI") or Path("/usr/include/ns3").exists()):
        pytest.skip("libns3-dev is not installed")
    subprocess.run(["make", "-s", ".venv/ns3-radio"], cwd=ROOT, check=True)
    command = [sys.executable, "examples/ns3/compare.py", ".venv/ns3-radio", "--url", service.url]
    done = subprocess.run(
        [*command, "--slots", "1200", "--json"], cwd=ROOT, capture_output=True, check=True
    )
    told, untold, _, fixed = json.loads(done.stdout).values()
    assert (told["budgets_kept"], untold["budgets_kept"]) == (True, True)
    assert told["carried_share"] > 0.95 > 0.6 > untold["carried_share"]
    assert told["mean_delay_slots"] < 11
    assert told["profit_per_slot"] > fixed["profit_per_slot"] > 0
