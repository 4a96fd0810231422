"""What the controller has learned of each area and market state.

These records are stored byte for byte, end to end in `Queues.learned`: changing one needs a new
stored format. All start as zeros, which means that nothing is known.
"""

from typing import NamedTuple

import numpy as np

from bandwise._support.jit import Floats, Table, kernel
from bandwise.pmc._kernels.tables import CellTables

AREA_MEMORY = np.dtype(
    [
        ("clock", "<f8"),  # Closed slots.
        # Long means, and the slots that they rest on; see `weights`.
        ("span", "<f8"),
        ("mean_backlog", "<f8"),
        ("mean_arrivals", "<f8"),
        ("mean_joined", "<f8"),  # The part of the arrivals that new customers brought,
        ("mean_square", "<f8"),  # and its square.
        # Holding a target delay; see `pacing` and `reach`.
        ("paced", "<f8"),  # Slots so far,
        ("powered", "<f8"),  # and those of them with power.
        ("log_worth", "<f8"),
        ("error", "<f8"),
        ("arrivals", "<f8"),
        ("capacity", "<f8"),
        ("lump", "<f8"),
        ("openings", "<f8"),
        ("power_price", "<f8"),
        # Packets that do not leave; see `stalls`.
        ("stalled", "<f8"),  # Slots for which packets have waited with none sent.
        ("floor", "<f8"),
        ("dry", "<f8"),
        ("suspect", "<f8"),
        ("answered", "<f8"),
        ("rested", "<f8"),
        ("written_off", "<f8"),
        # Learning the margin; see `margin`.
        ("margin_db", "<f8"),
        ("trials", "<f8"),
        ("loss", "<f8"),
        ("upper_loss", "<f8"),  # In the slots that went above the margin.
        ("clean_run", "<f8"),
        ("lost_run", "<f8"),
        ("rescued", "<f8"),  # Whether the last delivery needed a raised margin.
        # For the operator; see `troubles`.
        ("last_price", "<f8"),  # The last at which it was open.
        ("closed_share", "<f8"),
        ("unheard", "<f8"),  # Slots in a row with no outcome.
        ("excess", "<f8"),  # Packets or money over the most that its curves allow.
        ("cause", "<f8"),
        ("contested", "<f8"),  # Slots in a row that had another cause.
    ]
)
MARKET_MEMORY = np.dtype(
    [
        ("turn", "<f8"),  # Prices set so far.
        ("held_price", "<f8"),
        ("held_since", "<f8"),  # The area's clock after the first slot at that price.
        ("held_cost", "<f8"),
        ("held_discount", "<f8"),
        ("held_probe", "<f8"),
        # The next held price; see `clearing`.
        ("cleared", "<f8"),  # The slots that these means rest on.
        ("mean_price", "<f8"),
        ("mean_cost", "<f8"),
        ("mean_weight", "<f8"),
        ("open_share", "<f8"),
        # See `silence`.
        ("quiet", "<f8"),
        ("gap", "<f8"),
        ("found", "<f8"),
        # Learning a curve; see `demand`. Pairs are for the low probe and the high one.
        ("log_factor", "<f8"),
        ("rounds", "<f8"),
        ("sales", "<f8"),
        ("slots", "<f8", 2),
        ("prices", "<f8", 2),
        ("packets", "<f8", 2),
        ("costs", "<f8"),
        ("markup", "<f8"),  # These three are the last round's, for the operator.
        ("known_prices", "<f8", 2),
        ("known_demands", "<f8", 2),
    ]
)
AREA_WORDS, MARKET_WORDS = AREA_MEMORY.itemsize // 8, MARKET_MEMORY.itemsize // 8


class Memory(NamedTuple):
    """`markets` is empty unless the cell holds prices or learns demand."""

    areas: Table
    markets: Table


def words(cell: CellTables) -> int:
    """The length of `Queues.learned`."""
    by_market = cell.areas["learns"].any() or cell.settings["price_hold"][0]
    return len(cell.areas) * AREA_WORDS + (len(cell.curves) * MARKET_WORDS if by_market else 0)


def memory_of(cell: CellTables, learned: Floats) -> Memory:
    """Views of `learned`."""
    first = len(cell.areas) * AREA_WORDS
    return Memory(learned[:first].view(AREA_MEMORY), learned[first:].view(MARKET_MEMORY))


compiled_memory_of = kernel(memory_of)
