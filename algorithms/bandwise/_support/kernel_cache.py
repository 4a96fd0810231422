"""Names the folder in which a module's compiled kernels are kept.

numba notices edits to a kernel's own file only, but it also compiles in the kernels, constants and
table layouts of other files. So the name covers the module and all of the library that it imports,
directly or not. That includes `jit`, and with it the compiler's flags.
"""

import functools
import hashlib
import os
import re
from pathlib import Path

import numba
import numpy as np

_ROOT = Path(__file__).parents[2]
# Parsing every file properly would add a quarter of a second to each start.
_IMPORT = re.compile(rb"^ *(?:from (bandwise\S*) import (\([^)]*\)|.*)|import (bandwise\S*))", re.M)
_NOT_COMPILER_SETTINGS = ("NUMBA_CACHE_DIR", "NUMBA_DEBUG_CACHE", "NUMBA_NUM_THREADS")


@functools.cache
def cache_folder(module: str) -> str:
    """It lies outside the package, which may be read-only."""
    settings = sorted(
        item
        for item in os.environ.items()
        if item[0].startswith("NUMBA_") and item[0] not in _NOT_COMPILER_SETTINGS
    )
    digest = hashlib.sha256(repr((numba.__version__, np.__version__, settings)).encode())
    for name in sorted(dependencies(module)):
        digest.update(_source(name))
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    root = os.environ.get("NUMBA_CACHE_DIR") or Path(home, "bandwise")
    return str(Path(root, digest.hexdigest()[:16]))


def dependencies(module: str) -> set[str]:
    """The module, and those of the library that it imports, directly or not."""
    found, waiting = set(), {module}
    while waiting:
        found.add(name := waiting.pop())
        waiting |= _imports(name) - found
    return found


@functools.cache
def _imports(module: str) -> frozenset[str]:
    found = set()
    for origin, names, whole in _IMPORT.findall(_source(module)):
        if whole:
            found.add(whole.decode())
        for name in re.findall(r"(\w+)(?: as \w+)?", names.decode()):
            inner = f"{origin.decode()}.{name}"
            found.add(inner if _source(inner) else origin.decode())
    return frozenset(found)


@functools.cache
def _source(module: str) -> bytes:
    """Empty if the library has no such module."""
    path = _ROOT.joinpath(*module.split("."))
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if file.is_file():
            return file.read_bytes()
    return b""
