"""How a slot ends: settled by its outcome, unsettled, dropped, or lost by the store."""

import numpy as np
from msgspec.structs import replace

from bandwise._model.errors import Conflict, Invalid
from bandwise._model.messages import OutcomeRequest, PlanRequest, Previous
from bandwise._model.schema import fingerprint
from bandwise.pmc._slots import translation as translate
from bandwise.pmc._slots.reconfiguring import carry
from bandwise.pmc._slots.state import Booking, CellState, Totals


def outcome_content(outcome: OutcomeRequest) -> bytes:
    """The same whether the outcome came by its own call or as `previous`."""
    return fingerprint((outcome.arrivals, sorted(set(outcome.collisions)), outcome.delivered))


def close(state: CellState, outcome: OutcomeRequest | None, prefix: str = "") -> CellState:
    """Close the open slot: settled by `outcome`, or unsettled if there is none."""
    assert state.open is not None
    controller, decision = state.open
    layout, queues, shelf = controller.layout, state.queues, state.shelf
    reconfigured = controller is not state.controller
    if reconfigured:
        queues, shelf = carry(queues, shelf, state.controller, controller)

    if outcome is None:
        settlement = controller.abandon(queues, decision)
        power, content, arrivals = decision.channels["power"], None, {}
        collisions = [name for name, i in layout.sensing_at.items() if power[i] > 0]
    else:
        zeros, measured = [0.0] * len(layout.area_ids), outcome.delivered
        hit = translate.sensing_positions(layout, outcome.collisions, prefix + "collisions")
        settlement = controller.settle(
            queues,
            decision,
            translate.by_area(layout, outcome.arrivals, prefix + "arrivals", zeros),
            translate.flags(layout, hit),
            None
            if measured is None
            else translate.by_area(layout, measured, prefix + "delivered", zeros),
        )
        content, collisions = outcome_content(outcome), list(dict.fromkeys(outcome.collisions))
        arrivals = {a: n for a, n in outcome.arrivals.items() if decision.admit[layout.area_at[a]]}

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
    )


def catch_up(state: CellState, slot: int, request: PlanRequest) -> CellState:
    """Apply what a request says about earlier slots, leaving none of them open."""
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
        elif not _accounted_for(state, previous):
            lost = previous
    if state.open is not None:
        receipt = state.receipts[-1]
        if unused_since is not None and receipt.slot >= unused_since:
            dropped = replace(receipt, status="dropped", calls={})
            state = replace(state, open=None, receipts=(*state.receipts[:-1], dropped))
        else:
            state = close(state, None)
    return _resync(state, lost) if lost or request.resync else state


def _accounted_for(state: CellState, previous: Previous) -> bool:
    """Whether that slot is in the books already. Raises if it is, with another outcome."""
    reported, receipt = state.last_reported, state.receipt(previous.slot)
    if reported is not None and reported[0] == previous.slot:
        settled: bytes | None = reported[1]
    elif receipt is not None and receipt.booking is not None:
        settled = receipt.booking.content
    else:
        return reported is not None and previous.slot < reported[0]
    if settled not in (None, outcome_content(previous)):
        raise Conflict(
            f"slot {previous.slot} was settled with another outcome; repeat that one",
            field="previous",
            last=state.last_slot,
        )
    return True


def _resync(state: CellState, lost: Previous | None) -> CellState:
    """Slots are missing from the books, so assume that they spent every budget."""
    layout, burst = state.controller.layout, state.controller.cell.collision_burst
    ledger, reported = state.queues.ledger.copy(), state.last_reported
    if lost is not None:
        for field, areas in (("arrivals", lost.arrivals), ("delivered", lost.delivered or {})):
            translate.positions(areas, layout.area_at, "an area of this cell", f"previous.{field}")
        hit = translate.sensing_positions(layout, set(lost.collisions), "previous.collisions")
        ledger["queue"][hit] += 1
        ledger["collisions"][hit] += 1
        reported = (lost.slot, outcome_content(lost))
    ledger["queue"] = np.maximum(ledger["queue"], burst * layout.channels["sensing"])
    shelved = {
        name: (max(queue, burst), count) for name, (queue, count) in state.shelf.channels.items()
    }
    return replace(
        state,
        queues=state.queues._replace(ledger=ledger),
        shelf=replace(state.shelf, channels=shelved),
        totals=replace(state.totals, resyncs=state.totals.resyncs + 1),
        last_reported=reported,
    )
