"""Compilation of kernels, with a disk cache that is safe to keep."""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Table = NDArray[Any]
"""A structured array, whose records kernels read by attribute."""
Record = Any
"""One row of a table. It refers to the row, so a kernel that is given one can write to it."""


@functools.cache
def _cache_folder(package: str) -> str:
    # numba notices edits to a kernel's own file only, not to the kernels that it calls, so the
    # folder is named after all of them. It lies outside the package, which may be read-only.
    library, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in (package, "pmc") if package == "simulation" else (package,):
        for path in sorted((library / name).rglob("*.py")):
            if b"@kernel" in (text := path.read_bytes()) or b"np.dtype(\n" in text:
                digest.update(text)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    root = os.environ.get("NUMBA_CACHE_DIR") or Path(home, "bandwise")
    return str(Path(root, digest.hexdigest()[:16]))


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(function.__module__.split(".")[1])
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Nowhere to write: compile at every start instead.
        return cast(F, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = usual


def kernel(function: F) -> F:
    """Compile on first use. Kernels release the GIL and check no bounds."""
    return _compile(function, _nrt=True)  # Or it would inherit that of a leaf that calls it.


def kernel_leaf(function: F) -> F:
    """As `kernel`, for one that makes no array: it then need not count references to any."""
    return _compile(function, _nrt=False)


def kernel_simd(function: F) -> F:
    """As `kernel_leaf`, and sums may be reordered, which lets their loops be vectorised."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "nsz"})
