"""Tables as earlier formats stored them."""

import numpy as np

from bandwise._support.jit import Table


def record(columns: str) -> np.dtype:
    """From names, each a 64-bit float unless a type follows its colon."""
    parts = (column.partition(":") for column in columns.split())
    return np.dtype([(name, kind or "<f8") for name, _, kind in parts])


def copy_columns(old: Table, new: Table) -> None:
    """Copy the columns that both have."""
    for name in set(old.dtype.names or ()) & set(new.dtype.names or ()):
        new[name] = old[name].reshape(new[name].shape)
