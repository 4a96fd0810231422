"""The controller on arrays: what the service, the simulator and an importing program all run."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from bandwise._model.cell import Cell
from bandwise._model.errors import Invalid
from bandwise._support.jit import Flags, Floats, Table
from bandwise.pmc._kernels.beliefs import PRIOR_EVIDENCE
from bandwise.pmc._kernels.collision_budget import START_LOG_PRICE
from bandwise.pmc._kernels.memory import memory_of, words
from bandwise.pmc._kernels.tables import (
    DECISION,
    FLOW,
    LEDGER,
    NONE,
    OFFER,
    Outcome,
    Packed,
    Queues,
)
from bandwise.pmc._layout import Layout
from bandwise.pmc._stages import faults, opening, settling

# Bound once, as looking these up in NumPy would take a twentieth of a slot.
_contiguous, _empty, _over = np.ascontiguousarray, np.empty, np.frombuffer
_FLOAT, _INT, _FLAG = np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_)
_NO_FLOATS = np.empty(0)
_NO_INTS = np.empty(0, np.int64)


class _Decided(NamedTuple):
    prices: Floats
    admit: Flags
    channels: Table
    cost: float
    power_price: float
    weights: Floats
    gains: Floats


class Decision(_Decided):
    """One slot's decisions. Arrays go by the cell's order of areas and of channels.

    `channels` has the columns `technology` (an index, or -1), `leased`, `area` (an index, or -1),
    `power`, `rate` and `level` (-1 without `rates`). `weights` (w, by area) and `gains`, less any
    margin, are what the decision was made on.
    """

    # Beside the tuple, as programs unpack its seven fields.
    offers: Table | None = None
    _edited = False

    def _replace(self, /, **fields: Any) -> Self:
        """A copy with some fields replaced, which can still be allocated and settled."""
        copy = super()._replace(**fields)
        copy.offers, copy._edited = self.offers, True
        return copy

    __replace__ = _replace


class Settlement(NamedTuple):
    """The queues after a slot, its revenue, and the packets that came and went."""

    queues: Queues
    revenue: float
    arrivals: float
    delivered: float


class Controller:
    """PMC or M-PMC for one cell. It holds no state, and no method changes its arguments.

    With J areas and N channels, `market` holds J indexes into each area's market states, `gains`
    is J × N, and `lease_prices` holds N prices: infinite where a channel is not on offer, ignored
    on sensing channels. `previous_idle` and sensing `results` hold 1 (idle), 0 (busy) or -1.

    Gains are linear SNRs at unit power, traffic is in packets, and prices are money a packet or a
    channel and slot. Every method raises `Invalid` for a wrong shape or a value out of range.
    """

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        self.layout = layout = Layout(cell)
        self._tables = layout.tables[:]  # A slice is a plain tuple.
        self._by_area, self._by_channel = (len(cell.areas),), (len(cell.channels),)
        self._by_both = self._by_area + self._by_channel
        self._learned_shape = (words(layout.tables),)
        self._has_margin = cell.snr_margin_db != 0
        self._nothing = np.zeros(self._by_channel, np.bool_)
        self._uncapped = np.full(self._by_channel, np.inf)
        self._unknown = np.full(self._by_channel, NONE)
        self._unread = self.new_flows()

    def start(self) -> Queues:
        """Empty queues."""
        ledger = np.zeros(self._by_channel, LEDGER)
        ledger["log_price"], ledger["evidence"] = START_LOG_PRICE, PRIOR_EVIDENCE
        ledger["belief"] = self.layout.channels["idle_probability"]
        return Queues(np.zeros(self._by_area), np.zeros(self._learned_shape), ledger)

    def plan(
        self,
        queues: Queues,
        market: ArrayLike,
        gains: ArrayLike,
        lease_prices: ArrayLike,
        *,
        blocked: ArrayLike | None = None,
        previous_idle: ArrayLike | None = None,
        skipped: int = 0,
        sensing: tuple[int, ArrayLike] | None = None,
        power_caps: ArrayLike | None = None,
        permit_caps: ArrayLike | None = None,
    ) -> Decision:
        """Set prices and choose what to sense and lease.

        `skipped` counts the slots since the last settled one. Given `sensing`, a technology's
        index and its results, this is `step`: power is allocated too. `power_caps` holds the most
        power for each channel in this slot; infinite for no limit.

        `permit_caps` holds the cap of each channel's permits, and is infinite where none lasts
        through the slot. A channel that `needs_permit` gets no power without one.
        """
        layout, by_channel = self.layout, self._by_channel
        remembered = self._checked(queues)
        technology, results = NONE, _NO_INTS
        if sensing is not None:
            technology, results = (
                int(sensing[0]),
                _array(sensing[1], _INT, by_channel, "results"),
            )
            if not 0 <= technology < len(layout.technologies) and results.max() != NONE:
                raise Invalid("no technology has that index", field="sensing")
        gain = _array(gains, _FLOAT, self._by_both, "gains")
        gain = gain.copy() if self._has_margin else gain
        seen = (  # An `Observation`.
            _array(market, _INT, self._by_area, "market"),
            gain,
            _array(lease_prices, _FLOAT, by_channel, "lease_prices"),
            self._nothing if blocked is None else _array(blocked, _FLAG, by_channel, "blocked"),
            self._uncapped if power_caps is None else self._caps(power_caps, "power_caps"),
            self._uncapped if permit_caps is None else self._caps(permit_caps, "permit_caps"),
            self._unknown
            if previous_idle is None
            else _array(previous_idle, _INT, by_channel, "previous_idle"),
            int(skipped),
            technology,
            results,
        )
        prices, admit = _empty(self._by_area), _empty(self._by_area, _FLAG)
        weights, decisions = _empty(self._by_area), _rows(by_channel, DECISION)
        offers = _rows(self._by_area, OFFER)
        chosen = (prices, admit, weights, offers, decisions)
        fault, cost, power_price = opening.open_slot(self._tables, remembered, seen, chosen)
        if fault:
            raise faults.refusal(fault)
        return _decision((prices, admit, decisions, cost, power_price, weights, gain), offers)

    def allocate(
        self, plan: Decision, idle: ArrayLike, *, permit_caps: ArrayLike | None = None
    ) -> Decision:
        """Give out the power, knowing which of the sensed channels were found `idle`.

        `permit_caps` are as in `plan`, for permits that may have changed since. They can only
        lower the plan's caps.
        """
        if plan.offers is None or plan._edited:
            plan = self._vetted(plan)
        prices, admit, planned, cost, _, weights, gains = plan
        if gains.shape != self._by_both or planned.shape != self._by_channel:
            raise Invalid("this plan was made for another cell")
        found = _array(idle, _FLAG, self._by_channel, "idle")
        decisions = _rows(self._by_channel, DECISION)
        caps = _NO_FLOATS if permit_caps is None else self._caps(permit_caps, "permit_caps")
        if len(caps) and not caps.min() >= 0:
            raise faults.refusal(faults.PERMIT_CAPS)
        price = opening.allocate(self._tables, weights, gains, planned, found, caps, decisions)
        return _decision((prices, admit, decisions, cost, price, weights, gains), plan.offers)

    def settle(
        self,
        queues: Queues,
        decision: Decision,
        arrivals: ArrayLike,
        collisions: ArrayLike,
        delivered: ArrayLike | None = None,
        *,
        ongoing: ArrayLike | None = None,
        revenue: ArrayLike | None = None,
        flows: Table | None = None,
    ) -> Settlement:
        """Close the slot, with packets by area and the number of collisions on each channel.

        Without `delivered`, the rates that did not collide count. `ongoing` packets are from
        customers who were admitted earlier, and count even in a closed area. `revenue` is the money
        really charged in each area, or NaN for price × packets. `flows`, from `new_flows`, is
        filled with each area's share of the result.
        """
        outcome = (  # An `Outcome`.
            _array(arrivals, _FLOAT, self._by_area, "arrivals"),
            _array(collisions, _INT, self._by_channel, "collisions"),
            _NO_FLOATS if delivered is None else self._per_area(delivered, "delivered"),
            True,
            float(decision.power_price),
            _NO_FLOATS if ongoing is None else self._per_area(ongoing, "ongoing"),
            _NO_FLOATS if revenue is None else self._per_area(revenue, "revenue"),
        )
        if flows is not None and (flows.dtype, flows.shape) != (FLOW, self._by_area):
            raise Invalid("must come from this controller's new_flows", field="flows")
        return self._close(queues, decision, outcome, self._unread if flows is None else flows)

    def new_flows(self) -> Table:
        """Zeros for each area's `arrivals`, `delivered` and `revenue`."""
        return np.zeros(self._by_area, FLOW)

    def abandon(self, queues: Queues, decision: Decision) -> Settlement:
        """Close a slot whose outcome is unknown: nothing moved, and all that had power collided."""
        nothing = np.zeros(self._by_area)
        powered = (decision.channels["power"] > 0).astype(_INT)
        price = float(decision.power_price)
        outcome = Outcome(nothing, powered, nothing, False, price, _NO_FLOATS, _NO_FLOATS)
        return self._close(queues, decision, outcome[:], self._unread)

    def _caps(self, caps: ArrayLike, field: str) -> Floats:
        if self.cell.policy == "pmc-paper":
            raise Invalid("pmc-paper does not define them; use the policy pmc", field=field)
        return _array(caps, _FLOAT, self._by_channel, field)

    def _per_area(self, values: ArrayLike, field: str) -> Floats:
        return _array(values, _FLOAT, self._by_area, field)

    def _close(
        self, queues: Queues, decision: Decision, outcome: Packed, flows: Table
    ) -> Settlement:
        if decision.offers is None or decision._edited:
            decision = self._vetted(decision)
        remembered = self._checked(queues)
        offers = self._plain_offers(decision) if decision.offers is None else decision.offers
        if offers.shape != self._by_area or decision.channels.shape != self._by_channel:
            raise Invalid("this decision belongs to another cell")
        after = Queues(
            _empty(self._by_area), _empty(self._learned_shape), _rows(self._by_channel, LEDGER)
        )
        chosen = (decision.prices, decision.admit, decision.weights, offers, decision.channels)
        fault, revenue, arrived, served = settling.close_slot(
            self._tables, remembered, chosen, outcome, after[:], flows
        )
        if fault:
            raise faults.refusal(fault)
        return Settlement(after, revenue, arrived, served)

    def _vetted(self, decision: Decision) -> Decision:
        """One that a program edited or put together may hold arrays of any type and shape."""
        prices, admit, given, cost, price, weights, gains = decision
        channels = _array(given, DECISION, self._by_channel, "channels")
        area, technology = channels["area"], channels["technology"]
        if (
            area.max() >= len(self.cell.areas)
            or technology.max() >= len(self.layout.technologies)
            or (area[channels["power"] > 0] < 0).any()
        ):
            raise Invalid("must name areas and technologies of this cell", field="channels")
        fields = (
            self._per_area(prices, "prices"),
            _array(admit, _FLAG, self._by_area, "admit"),
            channels,
            cost,
            price,
            self._per_area(weights, "weights"),
            _packed(gains, _FLOAT),
        )
        return _decision(fields, decision.offers)

    def _plain_offers(self, decision: Decision) -> Table:
        """For a decision that was put together from its fields."""
        if self.layout.areas["target"].any() or len(
            memory_of(self.layout.tables, self.start().learned).markets
        ):
            raise Invalid(
                "this cell learns from its decisions, so settle the very one that it made"
            )
        offers = np.zeros(len(decision.weights), OFFER)
        offers["worth"] = offers["weight"] = offers["cost"] = decision.weights
        return offers

    def _checked(self, queues: Queues) -> tuple[Floats, Floats, Table]:
        backlog, learned, ledger = queues
        if (backlog.shape, learned.shape, ledger.shape) != (
            self._by_area,
            self._learned_shape,
            self._by_channel,
        ):
            raise Invalid("these queues belong to another cell")
        return _packed(backlog, _FLOAT), _packed(learned, _FLOAT), _packed(ledger, LEDGER)


def _decision(fields: Packed, offers: Table | None) -> Decision:
    decision = tuple.__new__(Decision, fields)
    decision.offers = offers
    return decision


def _rows(shape: tuple[int], kind: np.dtype[Any]) -> Table:
    """Zeros. `np.zeros` and `np.empty` inspect every column first, which takes thrice as long."""
    return _over(bytearray(shape[0] * kind.itemsize), kind)


def _packed(values: ArrayLike, kind: DTypeLike) -> NDArray[Any]:
    """Contiguous and writable: numba would compile each stage again for any other kind of array."""
    array: NDArray[Any] = _contiguous(values, kind)
    return array if array.flags.writeable else array.copy()


def _array(values: ArrayLike, kind: DTypeLike, shape: tuple[int, ...], field: str) -> NDArray[Any]:
    """Kernels check no bounds, so every shape is checked here."""
    array: NDArray[Any] = _packed(values, kind)
    if array.shape != shape:
        raise Invalid(f"has shape {array.shape}; this cell needs {shape}", field=field)
    return array
