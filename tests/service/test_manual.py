"""The examples, and the code in the docs, do what they say."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.commands import bandwise
from tests.support.service import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCKS = re.findall(
    r"<!-- tested -->\n```(\w+)\n(.*?)```", "".join(map(Path.read_text, PAGES)), re.DOTALL
)


def run(language, code, url, folder):
    command = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}[language]
    # A busy test machine has no business with a radio's deadlines.
    code = re.sub(r"deadline=[\d.]+", "deadline=30", code.replace("http://127.0.0.1:8000", url))
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    return subprocess.run([*command, code], capture_output=True, text=True, cwd=folder, env=env)


def test_the_example_agent_gets_answers_and_earns(service):
    command = [sys.executable, ROOT / "examples/agent.py", service.url]
    done = subprocess.run(command, capture_output=True, text=True)
    totals = service.state("example")["totals"]
    assert f"{totals['slots']} slots, profit" in done.stdout, done.stderr
    assert (totals["slots"] > 250, totals["profit"] > 0, totals["delivered"] > 0) == (True,) * 3


def test_the_code_in_the_docs_runs(service, tool, tmp_path):
    tool("curl")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    assert len(BLOCKS) >= 5
    for language, code in BLOCKS:
        done = run(language, code, service.url, tmp_path)
        assert (done.returncode, '"code"' in done.stdout) == (0, False), done.stdout + done.stderr
    by_hand, by_client = (service.state(cell)["totals"] for cell in ("north", "mast-7"))
    assert (by_hand["slots"], by_hand["arrivals"]) == (1, 11)
    assert (by_client["slots"] >= 9, by_client["delivered"] > 0) == (True, True)
    guided = service.http.get("/v1/cells/mast/status").json()
    assert (guided["slots"], guided["currency"], guided["profit_per_slot"] > 0) == (
        500,
        "EUR",
        True,
    )
    again = ("replay", "scan.csv", "--channel-width", "8M", "--live", "mast", "--url", service.url)
    assert "has run already" in bandwise(*again, expect=2, cwd=tmp_path).stderr


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
                assert anchor in slugs, f"{page.name}: {target}#{anchor}"
