"""The release's names, signatures, commands and flags are all still there."""

import shutil
from pathlib import Path

import griffe
import pytest

from tests.release.programs import MODULES
from tests.support.release import SOURCES, assert_holds, release_folder, run_python
from tests.support.service import ROOT

pytestmark = pytest.mark.system

PROGRAMS = Path(__file__).with_name("programs.py")


def load(root):
    loader = griffe.GriffeLoader(search_paths=[root / part for part in SOURCES])
    for package in ("bandwise", "bandwise_service"):
        loader.load(package)
    loader.resolve_aliases(external=False)
    return loader.modules_collection


def breaks(root):
    then, now = load(release_folder()), load(root)
    return {
        change.explain()
        for module in MODULES
        for change in griffe.find_breaking_changes(then[module], now[module])
        # These compare source text, which differs whenever a description or a type's name does.
        if change.kind != griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE
    }


def test_no_public_name_or_signature_is_broken():
    assert breaks(ROOT) == set()


@pytest.mark.parametrize(
    ("old", "new"), [('"water_fill",', ""), ("    budget: float,\n    weights", "    weights")]
)
def test_a_planted_break_is_noticed(tmp_path, old, new):
    for part in SOURCES:
        shutil.copytree(release_folder() / part, tmp_path / part)
    for path in (tmp_path / "algorithms/bandwise/pmc").glob("*.py"):
        text = path.read_text().replace(old, new)
        path.write_text(text if new else text.replace("import water_fill", "import pour"))
    assert any("water_fill" in change for change in breaks(tmp_path))


@pytest.mark.parametrize("program", ["commands", "records", "simulations"])
def test_a_program_written_for_the_release_gets_the_same_result(program):
    then, now = (run_python(PROGRAMS, program, released=old) for old in (True, False))
    assert len(then) >= 8
    assert_holds(now, then)
    if program == "commands":
        added = [now[name][flag] for name in then for flag in now[name].keys() - then[name].keys()]
        assert not any(flag["required"] for flag in added)
