"""What the controller has learned of each area, market state and point of a menu.

These records are stored byte for byte, end to end in `Queues.trend`: changing one needs a new
stored format. All start as zeros, which means that nothing is known.
"""

from typing import NamedTuple

import numpy as np

from bandwise._support.jit import Floats, Table, kernel
from bandwise.pmc._kernels.tables import CellTables

AREA_MEMORY = np.dtype(
    [
        ("clock", "<f8"),  # Closed slots.
        ("mean_backlog", "<f8"),
        ("span", "<f8"),  # The slots that this mean and the next rest on.
        ("mean_arrivals", "<f8"),
        ("stalled", "<f8"),  # Slots for which packets have waited with none sent.
        ("steady_cost", "<f8"),  # The mean of w over about one price hold.
        # Holding a target delay; see `pacing`.
        ("paced", "<f8"),  # Slots so far.
        ("log_worth", "<f8"),
        ("arrivals", "<f8"),
        ("error", "<f8"),
        ("openings", "<f8"),
        ("capacity", "<f8"),
        ("power_price", "<f8"),
        # Learning the margin; see `margin`.
        ("margin_db", "<f8"),
        ("loss", "<f8"),
        ("upper_loss", "<f8"),  # In the slots that went above the margin.
        ("trials", "<f8"),
        ("clean_run", "<f8"),
    ]
)
MARKET_MEMORY = np.dtype(
    [
        ("held_price", "<f8"),
        ("held_since", "<f8"),  # The area's clock after the first slot at that price.
        ("held_probe", "<f8"),
        # Learning demand; see `demand`. Pairs are for the low probe and the high one.
        ("markup", "<f8"),
        ("rounds", "<f8"),
        ("slots", "<f8", 2),
        ("prices", "<f8", 2),
        ("packets", "<f8", 2),
        ("sales", "<f8"),
        ("known_prices", "<f8", 2),
        ("known_demands", "<f8", 2),
        ("level", "<f8"),  # A menu's mean arrivals,
        ("scatter", "<f8"),  # and their variance at one price.
    ]
)
POINT_MEMORY = np.dtype(
    [
        ("demand", "<f8"),
        ("evidence", "<f8"),  # The slots that it rests on,
        ("tried", "<f8"),  # as of this round of its market state.
    ]
)
AREA_WORDS, MARKET_WORDS, POINT_WORDS = (
    kind.itemsize // 8 for kind in (AREA_MEMORY, MARKET_MEMORY, POINT_MEMORY)
)


class Memory(NamedTuple):
    """`markets` and `points` are empty unless the cell holds prices or learns demand."""

    areas: Table
    markets: Table
    points: Table


def words(cell: CellTables) -> int:
    """The length of `Queues.trend`."""
    learns = bool(cell.areas["learns"].any())
    markets = len(cell.curves) if learns or cell.settings["price_hold"][0] else 0
    return (
        len(cell.areas) * AREA_WORDS
        + markets * MARKET_WORDS
        + learns * len(cell.points) * POINT_WORDS
    )


def memory_of(cell: CellTables, trend: Floats) -> Memory:
    """Views of `trend`."""
    first = len(cell.areas) * AREA_WORDS
    end = min(first + len(cell.curves) * MARKET_WORDS, len(trend))
    return Memory(
        trend[:first].view(AREA_MEMORY),
        trend[first:end].view(MARKET_MEMORY),
        trend[end:].view(POINT_MEMORY),
    )


compiled_memory_of = kernel(memory_of)
