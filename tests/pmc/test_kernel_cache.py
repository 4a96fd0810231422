"""A kernel is compiled again when anything that it was built from changes, and not otherwise."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import grimp

import bandwise
from bandwise._support import kernel_cache

LIBRARY = Path(bandwise.__file__).parent
PROBE = """
from bandwise._support.jit import kernel
from bandwise.pmc._stages import faults

@kernel
def probe():
    return faults.GAINS
"""


def test_the_key_covers_every_import_of_every_kernel():
    graph = grimp.build_graph("bandwise", cache_dir=None)
    files = [path for path in LIBRARY.rglob("*.py") if "\n@kernel" in path.read_text("utf-8")]
    assert len(files) > 20
    for path in files:
        module = ".".join(path.relative_to(LIBRARY.parent).with_suffix("").parts)
        covered = kernel_cache.dependencies(module)
        assert covered >= graph.find_upstream_modules(module) | {"bandwise._support.jit"}, module
        assert "bandwise.pmc._slots.calls" not in covered, module


def test_an_upgrade_leaves_no_stale_kernel(tmp_path):
    copy = shutil.copytree(LIBRARY, tmp_path / "bandwise", ignore=shutil.ignore_patterns("*.pyc"))
    (copy / "probe.py").write_text(PROBE)
    (copy / "pmc" / "__init__.py").write_text("")  # So that no other kernel is loaded.
    env = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    program = "from bandwise.probe import probe; print(probe(), len(probe.stats.cache_hits))"

    def run():
        done = subprocess.run([sys.executable, "-Bc", program], env=env, capture_output=True)
        assert done.returncode == 0, done.stderr
        return tuple(map(int, done.stdout.split()))

    def edit(file, addition):
        (copy / file).write_text((copy / file).read_text("utf-8") + addition, "utf-8")

    value, _ = run()
    edit("pmc/_slots/calls.py", "# The slot rules are not compiled.\n")
    assert run() == (value, 1)
    edit("pmc/_stages/faults.py", "GAINS = 99\n")
    assert run() == (99, 0)
    edit("_support/jit.py", "# Other flags.\n")
    assert run() == (99, 0)
