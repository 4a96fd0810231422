"""The `pmc-paper` policy: Algorithms 1 to 5 of Li, Huang and Li, with logarithms in base 2.

Choose the channels that maximise (29), Σ w α rate(gain × p) - cost, in money a slot, where
α = σ ω and the powers are water-filled over all that are chosen. The paper ranks the channels of
each band by a virtual gain, (30) and (31), and takes a leading run of each.
"""

import math
from typing import NamedTuple

import numpy as np

from bandwise._support.jit import Flags, Floats, Ints, Table, kernel, kernel_leaf
from bandwise.pmc._kernels.beliefs import predict, sensing_odds
from bandwise.pmc._kernels.collision_budget import book_collisions
from bandwise.pmc._kernels.power import clear_chance
from bandwise.pmc._kernels.tables import LN2, MARKOV, NONE, SENSED, CellTables, Outcome, Terms
from bandwise.pmc._kernels.water_filling import FAINTEST, floor_of, pour, vessels

CANDIDATE = np.dtype(
    [
        ("channel", "i8"),
        ("group", "i8"),
        ("width", "f8"),  # w ω, its term in the numerator of (26) and (45).
        ("inverse_gain", "f8"),
        ("earning", "f8"),  # w α, in money per natural-log unit.
        ("log_gain", "f8"),  # ln g, the virtual gain of (30) and (31).
    ]
)


@kernel
def _longest_queue(weights: Floats, gains: Floats, i: int, omega: float, price: float) -> int:
    """The area with the longest queue among those for which power at `price` would pay."""
    best = NONE
    for j in range(len(weights)):
        if weights[j] * omega * gains[j, i] > price and (
            best == NONE or (weights[j], gains[j, i]) > (weights[best], gains[best, i])
        ):
            best = j
    return best


@kernel
def assign(weights: Floats, gains: Floats, omega: Floats, budget: float) -> Ints:
    """Algorithm 4: each channel to the longest queue, or else the longest that would power it."""
    count = len(omega)
    areas = np.full(count, NONE)
    slope, floor, _, power = vessels(count)
    power[:] = 0.0
    price, moved = FAINTEST, True
    while moved:
        moved = False
        for i in range(count):
            if power[i] == 0:
                area = _longest_queue(weights, gains, i, omega[i], price)
                if area != NONE and area != areas[i]:
                    areas[i], moved = area, True
            slope[i] = weights[areas[i]] * omega[i] if areas[i] != NONE else 0.0
            floor[i] = floor_of(slope[i], gains[areas[i], i])
        if moved:
            # The price only rises; holding to that keeps rounding from undoing a move.
            price = max(price, pour(slope, floor, power[:0], budget, power))
    return areas


class Sums(NamedTuple):
    """Over a set of candidates."""

    width: float
    inverse_gain: float
    earning: float
    earning_log_gain: float
    least_log_gain: float


@kernel
def _joined(a: Sums, b: Sums) -> Sums:
    return Sums(
        a.width + b.width,
        a.inverse_gain + b.inverse_gain,
        a.earning + b.earning,
        a.earning_log_gain + b.earning_log_gain,
        min(a.least_log_gain, b.least_log_gain),
    )


@kernel
def _alone(candidates: Table, n: int) -> Sums:
    c = candidates[n]
    return Sums(c.width, c.inverse_gain, c.earning, c.earning * c.log_gain, c.log_gain)


@kernel
def _log_price(sums: Sums, budget: float) -> float:
    return math.log(sums.width / (budget + sums.inverse_gain))


@kernel
def _net_gain(sums: Sums, log_price: float) -> float:
    """(33); minus infinity unless every member's virtual gain is above λ, as it must be."""
    return (
        sums.earning_log_gain - sums.earning * log_price
        if sums.least_log_gain > log_price
        else -np.inf
    )


@kernel
def _best_run(
    rest: Sums, runs: list[Sums], budget: float, to_beat: float, more: float, log_gain: float
) -> tuple[float, int]:
    """The best of `runs` to add to `rest`, if one beats `to_beat`.

    λ only rises along the runs, so a longer one valued at today's λ bounds all before it, and
    stretches that cannot win are leapt over. With `more` earning on offer, at `log_gain` or less,
    it only tells whether any could win.
    """
    best, best_length = -np.inf, 0
    length, leap = 0 if rest.width > 0 else 1, 1 + len(runs) // 64
    while length < len(runs):
        sums = _joined(rest, runs[length])
        log_price = _log_price(sums, budget)
        value = _net_gain(sums, log_price)
        if value == -np.inf:
            break
        slack = more * max(log_gain - log_price, 0.0)
        if value + slack > to_beat:
            best, best_length, to_beat = value, length, value
            if more > 0:
                break
        far = min(length + leap, len(runs) - 1)
        if -np.inf < _net_gain(_joined(rest, runs[far]), log_price) + slack <= to_beat:
            length, leap = far + 1, 2 * leap
        else:
            length, leap = length + 1, max(leap // 2, 1)
    return best, best_length


@kernel
def _value_to_beat(
    candidates: Table,
    ranked: Ints,
    first_group: Table,
    stride: int,
    runs: list[Sums],
    budget: float,
) -> float:
    """Just under a value that some choice reaches, which rules out most combinations.

    It tries one threshold over all groups, then every `stride`th of the first group's.
    """
    best, sums = 0.0, runs[0]
    for n in ranked:
        sums = _joined(sums, _alone(candidates, n))
        best = max(
            best, _net_gain(sums, _log_price(sums, budget)) - 1e-9 * abs(sums.earning_log_gain)
        )
    sums = runs[0]
    for n in range(len(first_group)):
        sums = _joined(sums, _alone(first_group, n))
        if (n + 1) % stride == 0:
            best = max(
                best,
                _best_run(sums, runs, budget, best, 0.0, 0.0)[0]
                - 1e-9 * abs(sums.earning_log_gain),
            )
    return best * (1 - 1e-9)


@kernel
def _look_ahead(
    stretch: Table, sums: Sums, runs: list[Sums], budget: float, to_beat: float
) -> tuple[Sums, bool]:
    """From the `sums` at a stretch's first threshold: those at its last, and if any may win."""
    far = sums
    for n in range(1, len(stretch)):
        far = _joined(far, _alone(stretch, n))
    value, _ = _best_run(
        sums, runs, budget, to_beat, far.earning - sums.earning, stretch[0].log_gain
    )
    return far, value > -np.inf


@kernel
def _best_thresholds(candidates: Table, ranked: Ints, budget: float, chosen: Flags) -> float:
    """Algorithm 2: the best choice of a leading run of each group, by falling virtual gain.

    The thresholds turn like an odometer. One stops rising once a member's virtual gain is no
    longer above λ, since more channels cannot fix that; Algorithm 5's limits follow from it.
    """
    count, nothing = len(candidates), Sums(0.0, 0.0, 0.0, 0.0, np.inf)
    starts = [n for n in range(count) if n == 0 or candidates[n].group != candidates[n - 1].group]
    last = len(starts) - 1
    if count == 0:
        return 0.0
    runs = [nothing]
    for n in range(starts[last], count):
        runs.append(_joined(runs[-1], _alone(candidates, n)))
    first_group = candidates[: starts[1] if last else 0]
    best = _value_to_beat(candidates, ranked, first_group, 8 + starts[last] // 32, runs, budget)
    taken, best_taken = np.zeros(last + 1, np.int64), np.zeros(last + 1, np.int64)
    totals, group = [nothing] * (last + 1), last  # Entry g + 1 sums the runs of groups 0 to g.
    leap = 2
    while group >= 0:
        if group == last:
            value, taken[last] = _best_run(totals[last], runs, budget, best, 0.0, 0.0)
            if value > best:
                best, best_taken = value, taken.copy()
        elif starts[group] + taken[group] < starts[group + 1]:
            first = starts[group] + taken[group]
            sums = _joined(totals[group + 1], _alone(candidates, first))
            if _net_gain(sums, _log_price(sums, budget)) > -np.inf:
                if group == last - 1 and first + leap <= starts[last]:  # This threshold leaps too.
                    far, may_win = _look_ahead(
                        candidates[first : first + leap], sums, runs, budget, best
                    )
                    if not may_win:
                        taken[group], totals[last], leap = taken[group] + leap, far, 2 * leap
                        continue
                leap = max(leap // 2, 2)
                taken[group] += 1
                for later in range(group + 1, last + 1):
                    totals[later], taken[later] = sums, 0
                group = last + 1
        group -= 1
    for group in range(last + 1):
        for n in range(starts[group], starts[group] + best_taken[group]):
            chosen[candidates[n].channel] = True
    return best


@kernel
def _sorted(candidates: Table) -> tuple[Table, Ints]:
    """By group, then by falling virtual gain, then by channel; and their order by gain alone."""
    keys = np.empty(len(candidates))
    for n in range(len(keys)):
        keys[n] = -candidates[n].log_gain
    order = np.argsort(keys, kind="mergesort")
    for n in range(len(keys)):
        keys[n] = candidates[order[n]].group
    regrouped = np.argsort(keys, kind="mergesort")
    result, ranked = np.empty_like(candidates), np.empty_like(order)
    for n in range(len(keys)):
        result[n], ranked[regrouped[n]] = candidates[order[regrouped[n]]], n
    return result, ranked


@kernel
def _select_with(
    cell: CellTables,
    terms: Terms,
    decisions: Table,
    technology: int,
    chosen: Flags,
) -> float:
    """Algorithm 2 for one technology, or for NONE when sensing is done and paid for."""
    settings, channels, technologies = cell.settings[0], cell.channels, cell.technologies
    weights, gains, lease_prices, _ = terms
    count = len(channels)
    omega, alpha, cost = np.zeros(count), np.ones(count), lease_prices.copy()
    for i in range(count):
        decision = decisions[i]
        if decision.collision_price == np.inf:
            continue
        if not channels[i].sensing:
            omega[i] = 1.0 if lease_prices[i] < np.inf else 0.0
            continue
        if technology == NONE:
            sigma, omega[i], cost[i] = (
                1.0,
                clear_chance(channels[i], technologies, decisions[i]),
                0.0,
            )
        else:
            sigma, omega[i] = sensing_odds(decision.belief, technologies[technology])
            cost[i] = technologies[technology].cost
        alpha[i] = sigma * omega[i]
        cost[i] += decision.collision_price * sigma * (1 - omega[i])
    areas = assign(weights, gains, omega, settings.max_power)
    candidates, listed = np.empty(count, CANDIDATE), 0
    for i in range(count):
        earning = weights[areas[i]] * alpha[i] * settings.rate_scale / LN2
        if areas[i] == NONE or earning == 0:
            continue
        candidate, gain = candidates[listed], gains[areas[i], i]
        candidate.channel, candidate.earning = i, earning
        candidate.width, candidate.inverse_gain = weights[areas[i]] * omega[i], 1 / gain
        candidate.log_gain = math.log(candidate.width * gain) - cost[i] / earning
        # Groups of one make the search exhaustive; later groups are filled first.
        if not channels[i].sensing:
            candidate.group = -count - 1
        elif settings.unlike_chains:
            candidate.group = -i
        else:
            candidate.group = decisions[i].previous if channels[i].activity == MARKOV else 0
        listed += 1
    grouped, ranked = _sorted(candidates[:listed])
    return _best_thresholds(grouped, ranked, settings.max_power, chosen)


@kernel
def _assign_usable(cell: CellTables, terms: Terms, decisions: Table, usable: Flags) -> None:
    """The second stage: Algorithm 4 over the usable channels that are leased or sensed idle."""
    omega, technologies = np.zeros(len(decisions)), cell.technologies
    for i in range(len(decisions)):
        if usable[i]:
            omega[i] = clear_chance(cell.channels[i], technologies, decisions[i])
    areas = assign(terms.weights, terms.gains, omega, cell.settings[0].max_power)
    for i in range(len(decisions)):
        decisions[i].area = areas[i]


@kernel
def _select(cell: CellTables, terms: Terms, decisions: Table) -> None:
    """Algorithm 3: keep the technology whose selection has the best net gain."""
    channels, technologies, sensed = cell.channels, cell.technologies, terms.stage == SENSED
    best, best_technology, best_chosen = 0.0, NONE, np.zeros(len(channels), np.bool_)
    choosing = not sensed and len(technologies) > 0
    for k in range(len(technologies)) if choosing else range(NONE, NONE + 1):
        chosen = np.zeros(len(channels), np.bool_)
        value = _select_with(cell, terms, decisions, k, chosen)
        if value > best:
            best, best_technology, best_chosen = value, k, chosen
    for i in range(len(channels)):
        if best_chosen[i] and not channels[i].sensing:
            decisions[i].leased = True
        elif best_chosen[i] and not sensed:
            decisions[i].technology = best_technology
    if sensed:
        _assign_usable(cell, terms, decisions, best_chosen)


@kernel
def open_channels(cell: CellTables, ledger: Table, terms: Terms, decisions: Table) -> None:
    """Choose what to sense and lease, or after sensing, whom to serve. A collision costs Z / V."""
    for i in range(len(ledger)):
        channel, entry, decision = cell.channels[i], ledger[i], decisions[i]
        if channel.sensing:
            decision.belief = predict(channel, entry, decision.previous, 0, False)
            if decision.collision_price < np.inf:
                decision.collision_price = entry.queue / cell.settings[0].v
    _select(cell, terms, decisions)


@kernel
def assign_in_hand(cell: CellTables, terms: Terms, decisions: Table) -> None:
    """Give areas to the channels that are leased or sensed idle."""
    _assign_usable(cell, terms, decisions, np.ones(len(decisions), np.bool_))


@kernel_leaf
def settle_channels(cell: CellTables, outcome: Outcome, ledger: Table) -> None:
    """The collision queues, (13). The paper learns nothing else."""
    for i in range(len(ledger)):
        if cell.channels[i].sensing:
            book_collisions(cell.channels[i], ledger[i], outcome.collisions[i], 0.0)
