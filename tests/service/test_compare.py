"""`bandwise compare`, and `simulate --policy`, with policies from users' files."""

import functools
import json
import runpy
import sys

import pytest

from bandwise.simulation import load_scenario, simulate
from tests.support.commands import bandwise
from tests.support.policies import world

RULE = """
from bandwise.simulation import Plan, Powers

class Rule:
    def __init__(self, cell, price=3, power=0.5):
        self.price, self.power = price, power
    def plan(self, seen):
        return Plan(self.price, lease=seen.lease_prices < 1.2)
    def allocate(self, usable):
        return Powers(usable * self.power)

class Broken(Rule):
    def plan(self, seen):
        return 1 / (3 - seen.slot) and super().plan(seen)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "my_rules.py").write_text(RULE)
    return tmp_path


def test_each_row_is_that_policys_own_run(folder):
    named = ("pmc(v=50)", "pmc-paper", "my_rules.py:Rule(price=3.5)", "my_rules:Rule")
    flags = ("--slots", 400, "--seed", 2)
    found = bandwise("compare", "paper", *named, *flags, "--json", cwd=folder)
    paper, rule = load_scenario("paper"), runpy.run_path(str(folder / "my_rules.py"))["Rule"]
    runs = [
        simulate(paper.with_cell(v=50), 400, 2),
        simulate(paper.with_cell(policy="pmc-paper"), 400, 2),
        simulate(paper, 400, 2, policy=functools.partial(rule, price=3.5)),
        simulate(paper, 400, 2, policy=rule),
    ]
    profits = [run.profit_per_slot.mean for run in runs]
    assert [row["profit_per_slot"] for row in found["runs"]] == profits
    alone = bandwise("simulate", "paper", "--policy", named[2], *flags, "--json", cwd=folder)
    assert (alone["policy"], alone["profit_per_slot"]) == ("Rule", profits[2])
    assert alone["profit_bound"] == found["profit_bound"]


def test_the_table_shows_a_broken_budget_and_packets_that_were_never_sent(folder):
    done = bandwise(
        "compare", "paper", "pmc", "pmc-paper", "my_rules.py:Rule(power=0)", "--slots", 3000,
        cwd=folder,
    )  # fmt: skip
    rows = {line.split()[0]: line for line in done.stdout.splitlines() if line.strip()}
    assert "kept" in rows["pmc"] and "EXCEEDED" in rows["pmc-paper"]
    assert " 0.0%" in rows["Rule(power=0)"]
    assert "Rule(power=0): 100% of the packets sold" in done.stderr


@pytest.mark.parametrize(
    ("policy", "said"),
    [
        ("greedy", "is not a policy"),
        ("absent.py:Rule", "there is no file absent.py"),
        ("absent:Rule", "there is no module"),
        ("my_rules.py:Other", "has no class"),
        ("my_rules.py:Rule(3)", "cannot read the arguments"),
        ("my_rules.py:Rule(prize=3)", "prize"),
        ("pmc(max_power=800)", "but not"),
        ("my_rules.py:Rule(power=800)", "above max_power, 8"),
    ],
)
def test_a_bad_policy_is_refused_with_its_cause(folder, policy, said):
    done = bandwise("compare", "paper", policy, "--slots", 20, expect=2, cwd=folder)
    assert said in " ".join(done.stderr.split())


def test_a_fault_in_a_policy_shows_the_users_own_line(folder):
    done = bandwise("compare", "paper", "my_rules.py:Broken", "--slots", 20, expect=1, cwd=folder)
    assert "1 / (3 - seen.slot)" in done.stderr and "ZeroDivisionError" in done.stderr
    assert done.stderr.count('File "') == 1
    assert "in slot 3" in done.stderr


def test_one_policys_fault_or_printing_spoils_no_other_row(folder):
    (folder / "loud.py").write_text(RULE + "print('hello')")
    named = ("loud.py:Broken", "pmc", "--slots", 20, "--json")
    done = bandwise("compare", "paper", *named, expect=1, cwd=folder)
    assert [run["label"] for run in json.loads(done.stdout)["runs"]] == ["pmc"]


def test_a_budget_kept_only_by_the_allowance_for_late_reports_is_shown_so(folder):
    scenario = world({"reporting": {"delay": 200}}, rates="lte").model_dump_json()
    (folder / "late.json").write_text(scenario)
    (folder / "greedy.py").write_text(RULE.replace("lease=seen.lease_prices < 1.2", "sense=0"))
    done = bandwise("compare", "late.json", "greedy.py:Rule", "--slots", 300, cwd=folder)
    assert "only with lateness" in done.stdout and "200 more collisions" in done.stdout
    done = bandwise("compare", "late.json", "--slots", 300, cwd=folder)
    assert "pmc-paper is left out" in done.stderr and "\npmc " in done.stdout
