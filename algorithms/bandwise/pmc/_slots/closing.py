"""How a slot ends: settled by its outcome, unsettled, dropped, or lost by the store."""

import math
from collections import Counter

from msgspec.structs import replace

from bandwise._model.errors import Conflict, Invalid
from bandwise._model.messages import OutcomeRequest, PlanRequest, Previous
from bandwise._model.schema import fingerprint
from bandwise._model.times import Moment
from bandwise._support.jit import Floats
from bandwise.pmc._layout import Layout
from bandwise.pmc._slots import bookkeeping, leasing, reported
from bandwise.pmc._slots import translation as translate
from bandwise.pmc._slots.reconfiguring import carry
from bandwise.pmc._slots.state import Booking, CellState, Totals


def outcome_content(state: CellState, slot: int, outcome: OutcomeRequest) -> bytes:
    """The same whether the outcome came by its own call or as `previous`."""
    collisions = set(outcome.collisions) if slot <= state.inherited else outcome.collisions
    content = (outcome.arrivals, sorted(collisions), outcome.delivered)
    if outcome.ongoing is None and outcome.revenue is None:  # As earlier formats stored it.
        return fingerprint(content)
    return fingerprint((*content, outcome.ongoing, outcome.revenue))


def close(state: CellState, outcome: OutcomeRequest | None, prefix: str = "") -> CellState:
    """Close the open slot: settled by `outcome`, or unsettled if there is none."""
    assert state.open is not None
    controller, decision = state.open
    layout, queues, shelf = controller.layout, state.queues, state.shelf
    reconfigured = controller is not state.controller
    if reconfigured:
        queues, shelf = carry(queues, shelf, state.controller, controller)

    flows = controller.new_flows()
    if outcome is None:
        settlement = controller.abandon(queues, decision)
        charged, content, arrivals = settlement.queues.collisions > queues.collisions, None, {}
        collisions = [name for name, i in layout.sensing_at.items() if charged[i]]
    else:
        zeros = [0.0] * len(layout.area_ids)
        hits, shelf = reported.count(layout, shelf, outcome.collisions, prefix + "collisions")
        settlement = controller.settle(
            queues,
            decision,
            translate.by_area(layout, outcome.arrivals, prefix + "arrivals", zeros),
            hits,
            _if_told(layout, outcome.delivered, prefix + "delivered", 0.0),
            ongoing=_if_told(layout, outcome.ongoing, prefix + "ongoing", 0.0),
            revenue=_if_told(layout, outcome.revenue, prefix + "revenue", math.nan),
            flows=flows,
        )
        content, collisions = (
            outcome_content(state, state.receipts[-1].slot, outcome),
            outcome.collisions,
        )
        arrivals = {a: n for a, n in outcome.arrivals.items() if decision.admit[layout.area_at[a]]}
        for area, packets in (outcome.ongoing or {}).items():
            arrivals[area] = arrivals.get(area, 0.0) + packets

    witnessed = outcome is not None
    pages, running = bookkeeping.booked(state, queues, settlement.queues, flows, witnessed)
    if shelf.leases:
        pages = bookkeeping.with_rent(pages, leasing.shelved_rent(shelf, state.unclosed))
        shelf = leasing.aged(shelf, state.unclosed)
    queues, revenue, arrived, delivered = settlement
    backlog = dict(zip(layout.area_ids, queues.backlog.tolist(), strict=True))
    if reconfigured:
        queues, shelf = carry(queues, shelf, controller, state.controller)
    totals = state.totals
    receipt = replace(
        state.receipts[-1],
        status="unsettled" if outcome is None else "settled",
        booking=Booking(content, arrivals, delivered, collisions, revenue, decision.cost, backlog),
    )
    return replace(
        state,
        queues=queues,
        shelf=shelf,
        totals=Totals(
            totals.slots + 1,
            totals.revenue + revenue,
            totals.cost + decision.cost,
            totals.arrivals + arrived,
            totals.delivered + delivered,
            totals.unsettled_slots + (outcome is None),
            totals.resyncs,
        ),
        open=None,
        receipts=(*state.receipts[:-1], receipt),
        last_closed=receipt.slot,
        last_reported=state.last_reported if content is None else (receipt.slot, content),
        pages=pages,
        running=running,
    )


def _if_told(
    layout: Layout, values: dict[str, float] | None, field: str, rest: float
) -> Floats | None:
    if values is None:
        return None
    return translate.by_area(layout, values, field, [rest] * len(layout.area_ids))


def catch_up(state: CellState, slot: int, request: PlanRequest, now: Moment | None) -> CellState:
    """Apply what a request says about earlier slots, leaving none of them open.

    The books turn only after that, so that a slot is booked in the minute in which it opened.
    """
    previous, unused_since = request.previous, request.unused_since
    lost = None
    if previous is not None:
        if previous.slot >= slot:
            raise Invalid(f"must be earlier than slot {slot}", field="previous.slot")
        if unused_since is not None and unused_since <= previous.slot:
            raise Invalid(
                f"must be later than slot {previous.slot}, which `previous` says was acted on",
                field="unused_since",
            )
        if state.open is not None and previous.slot == state.last_slot:
            state = close(state, previous, "previous.")
        elif (known := _book_again(state, previous)) is not None:
            state = known
        else:
            lost = previous
    if state.open is not None:
        receipt = state.receipts[-1]
        if unused_since is not None and receipt.slot >= unused_since:
            dropped = replace(receipt, status="dropped", calls={})
            state = replace(state, open=None, receipts=(*state.receipts[:-1], dropped))
        else:
            state = close(state, None)
    state = bookkeeping.turned(state, now)
    return _resync(state, lost) if lost or request.resync else state


def _book_again(state: CellState, previous: Previous) -> CellState | None:
    """Take in `previous` for a slot that is closed; None if the books lack that slot.

    Raises if it was settled with another outcome.
    """
    last, receipt = state.last_reported, state.receipt(previous.slot)
    content = outcome_content(state, previous.slot, previous)
    if last is not None and last[0] == previous.slot:
        settled: bytes | None = last[1]
    elif receipt is None or receipt.booking is None:
        return state if last is not None and previous.slot < last[0] else None
    elif (settled := receipt.booking.content) is None:
        if last is not None and previous.slot < last[0]:
            return state
        # It was closed unsettled, but its report may hold more than was presumed.
        beyond = Counter(previous.collisions) - Counter(receipt.booking.collisions)
        state = reported.charge(state, beyond.elements(), "previous.collisions")
        return replace(state, last_reported=(previous.slot, content))
    if settled != content:
        raise Conflict(
            f"slot {previous.slot} was settled with another outcome; repeat that one",
            field="previous",
            last=state.last_slot,
        )
    return state


def _resync(state: CellState, lost: Previous | None) -> CellState:
    """Slots are missing from the books, so assume that they spent every budget.

    A revocation may have been lost with them, so no permit can be trusted either.
    """
    if lost is not None:
        known = state.controller.layout.area_at
        for field in ("arrivals", "delivered", "ongoing", "revenue"):
            areas = getattr(lost, field) or {}
            translate.positions(areas, known, "an area of this cell", f"previous.{field}")
        state = reported.charge(state, lost.collisions, "previous.collisions")
        state = replace(state, last_reported=(lost.slot, outcome_content(state, lost.slot, lost)))
    totals = replace(state.totals, resyncs=state.totals.resyncs + 1)
    return replace(reported.spend_budgets(state), totals=totals, permits=state.permits.voided())
