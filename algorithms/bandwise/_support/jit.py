"""Compilation of kernels, with a disk cache that is safe to keep."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from bandwise._support.kernel_cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Table = NDArray[Any]
"""A structured array, whose records kernels read by attribute."""
Record = Any
"""One row of a table. It refers to the row, so a kernel that is given one can write to it."""


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = cache_folder(function.__module__)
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


def kernel_part(function: F, name: str) -> F:
    """A leaf that is only compiled into its callers. `name` must be unique in the library."""
    function.__qualname__ = name  # Cached code is linked by name.
    return cast(F, numba.njit(nogil=True, error_model="numpy", _nrt=False)(function))


def kernel_simd(function: F) -> F:
    """As `kernel_leaf`, and sums may be reordered, which lets their loops be vectorised."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "nsz"})
