"""The releases of Bandwise, taken from the git history and run beside this one."""

import functools
import io
import json
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from bandwise_service._settings import environment_without_settings
from tests.support.service import ROOT, Service

FIRST, LATEST = RELEASES = ("e801ccf", "d512443")
SOURCES = ("algorithms", "service")


@functools.cache
def release_folder(commit=LATEST):
    """Always the same path, so that the release's kernels are compiled only once."""
    folder = ROOT / ".venv" / f"release-{commit}"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
        assert archive.returncode == 0, f"these tests need the git history: {archive.stderr}"
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            unpacked = Path(scratch, "release")
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(unpacked, filter="data")
            try:
                unpacked.rename(folder)
            except OSError:
                assert folder.exists()  # Another test process came first.
    return folder


def release_path(commit=LATEST):
    return {"PYTHONPATH": ":".join(str(release_folder(commit) / part) for part in SOURCES)}


def run_python(*arguments, release=None):
    """Run a program on a release or on this code, and parse the JSON that it prints."""
    env = environment_without_settings() | (release_path(release) if release else {})
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def as_released(commit=LATEST):
    """The options that make a `Service` run a release."""
    options = {"env": release_path(commit)}
    return options | {"module": "bandwise_service._local"} if commit == FIRST else options


def released_service(folder, *flags, commit=LATEST):
    return Service(folder, *flags, **as_released(commit))


def assert_holds(now, then, where=""):
    """All that was said then is said now; a later release may say more."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where}.{key} is gone"
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), f"{where}: {now} was {then}"
        for n, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where}[{n}]")
    elif isinstance(then, float):
        assert abs(now - then) <= 1e-9 * abs(then) + 1e-12, f"{where}: {now} was {then}"
    else:
        assert now == then, f"{where}: {now!r} was {then!r}"
