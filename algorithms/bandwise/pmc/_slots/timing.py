"""What the time of a call does to a cell's state, before the call itself does anything."""

from msgspec.structs import replace

from bandwise._model.times import Moment
from bandwise.pmc._slots import bookkeeping
from bandwise.pmc._slots.state import CellState


def at(state: CellState, now: Moment | None) -> CellState:
    """The first call that has a time begins the books."""
    if now is None:
        return state
    if state.pages is None:
        state = bookkeeping.begun(state, now.seconds)
    return replace(state, moment=now, permits=state.permits.aged(state.moment, now))
