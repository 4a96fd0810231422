"""The releases' names, signatures, commands and flags are all still there."""

import ast
import itertools
import shutil
from pathlib import Path

import griffe
import pytest

from tests.release.programs import MODULES
from tests.support.commands import bandwise
from tests.support.release import (
    FIRST,
    LATEST,
    RELEASES,
    SOURCES,
    assert_holds,
    release_folder,
    run_python,
)
from tests.support.service import ROOT

pytestmark = pytest.mark.system

PROGRAMS = Path(__file__).with_name("programs.py")
LATER_MODULES = ["bandwise.inputs"]


def load(root):
    loader = griffe.GriffeLoader(search_paths=[root / part for part in SOURCES])
    for package in ("bandwise", "bandwise_service"):
        loader.load(package)
    loader.resolve_aliases(external=False)
    return loader.modules_collection


def breaks(root, commit):
    then, now = load(release_folder(commit)), load(root)
    return {
        change.explain()
        for module in MODULES + LATER_MODULES * (commit != FIRST)
        for change in griffe.find_breaking_changes(then[module], now[module])
        # These compare source text, which differs whenever a description or a type's name does.
        if change.kind != griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE
    }


@pytest.mark.parametrize("commit", RELEASES)
def test_no_public_name_or_signature_is_broken(commit):
    assert breaks(ROOT, commit) == set()


@pytest.mark.parametrize(
    ("old", "new"), [('"water_fill",', ""), ("    budget: float,\n    weights", "    weights")]
)
def test_a_planted_break_is_noticed(tmp_path, old, new):
    for part in SOURCES:
        shutil.copytree(release_folder(FIRST) / part, tmp_path / part)
    for path in (tmp_path / "algorithms/bandwise/pmc").glob("*.py"):
        text = path.read_text().replace(old, new)
        path.write_text(text if new else text.replace("import water_fill", "import pour"))
    assert any("water_fill" in change for change in breaks(tmp_path, FIRST))


@pytest.mark.parametrize(
    ("program", "commit"),
    [
        *itertools.product(["commands", "records", "simulations"], RELEASES),
        ("simulations_of_a_modem", LATEST),
    ],
)
def test_a_program_written_for_a_release_gets_the_same_result(program, commit):
    then, now = (run_python(PROGRAMS, program, release=each) for each in (commit, None))
    assert len(then) >= 8
    for flags in then.values() if program == "commands" else ():
        for flag in flags.values():
            if flag["required"]:  # It may have become optional.
                del flag["required"]
    if program == "commands":  # This flag now takes any text, so its released values are run.
        for choice in then["simulate"]["--policy"].pop("choices"):
            policy = ast.literal_eval(choice)
            run = bandwise("simulate", "paper", "--policy", policy, "--slots", 9, "--json")
            assert run["policy"] == policy
    assert_holds(now, then)
    if program == "commands":
        added = [now[name][flag] for name in then for flag in now[name].keys() - then[name].keys()]
        assert not any(flag["required"] for flag in added)
