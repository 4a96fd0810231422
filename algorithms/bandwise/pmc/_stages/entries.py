"""The stages, called without numba's look at each argument's type, which is a tenth of a slot.

So every call must have the types of the first. `Controller` sees to that.
"""

from collections.abc import Callable
from typing import Any

from bandwise.pmc._stages import opening, settling


def _skip_typing(name: str, stage: Any) -> Callable[..., Any]:
    def first_call(*arguments: Any) -> Any:
        result = stage(*arguments)
        compiled = list(getattr(stage, "overloads", {}).values())  # None if numba is turned off.
        if len(compiled) == 1:
            globals()[name] = compiled[0].entry_point
        return result

    return first_call


open_slot = _skip_typing("open_slot", opening.open_slot)
allocate = _skip_typing("allocate", opening.allocate)
close_slot = _skip_typing("close_slot", settling.close_slot)
