"""What streams, files, held prices and long leases earn, each beside its plain alternative."""

import functools

import numpy as np
import pytest

from bandwise import OutcomeRequest, PlanRequest, StepRequest, pmc
from bandwise.simulation import Station, simulate
from tests.support.scenarios import PARETO, a_day, at_flat_price, files, streams, town


def profit(scenario, slots):
    return simulate(scenario, slots, 1).profit_per_slot.mean


@functools.cache
def with_single_packets():
    return profit(town(), 10_000)


@pytest.mark.parametrize(("length", "slots"), [(100, 20_000), (1000, 50_000)])
def test_streams_earn_nearly_what_single_packets_do_at_the_target_delay(length, slots):
    run = simulate(town(arrivals=streams(length), reports_backlog=length == 100), slots, 1)
    assert run.profit_per_slot.mean > 0.95 * with_single_packets()
    assert run.mean_delay_slots.mean == pytest.approx(10, rel=0.15)


def test_heavy_tails_cost_little():
    assert profit(town(arrivals=PARETO), 40_000) > 0.88 * with_single_packets()


@pytest.mark.system
def test_files_too_large_for_the_target_earn_what_v_does_at_that_delay():
    large = town(arrivals=files(500))
    ours, *on_v = (
        simulate(scenario, 30_000, 1)
        for scenario in (large, *(large.with_cell(target_delay=None, v=v) for v in (100, 300)))
    )
    delays = [run.mean_delay_slots.mean for run in on_v]
    assert delays[0] < ours.mean_delay_slots.mean < delays[1]
    profits = [run.profit_per_slot.mean for run in on_v]
    assert ours.profit_per_slot.mean > np.interp(ours.mean_delay_slots.mean, delays, profits)


def test_a_cell_says_that_its_files_are_too_large():
    scenario = town(arrivals=files(500))
    station, state = Station(scenario), pmc.configure(None, scenario.cell)
    for slot in range(2000):
        seen = station.observe() | {"sensing": station.sense_all("careful")}
        state, step, _ = pmc.step(state, slot, StepRequest.read(seen))
        happened = station.transmit(step.prices, step.admit, step.allocations)
        state = pmc.outcome(state, slot, OutcomeRequest.read(happened)).state
    area = state.report().areas["a"]
    assert (area.status, area.cause) == ("late", "large_files")


def test_ongoing_packets_count_in_a_closed_area_at_the_last_open_price_or_as_charged():
    state, seen = pmc.configure(None, town().cell), {"gains": {"a": [9] * 12}, "lease_price": 1}
    booked, prices = [], []
    for slot, (backlog, told) in enumerate([(0, {}), (1e5, {}), (1e5, {"revenue": {"a": 7}})]):
        state, plan, _ = pmc.plan(state, slot, PlanRequest.read(seen | {"backlog": {"a": backlog}}))
        happened = {"arrivals": {"a": 2}, "ongoing": {"a": 3}, "collisions": []} | told
        state, closed, _ = pmc.outcome(state, slot, OutcomeRequest.read(happened))
        booked.append((plan.admit["a"], closed.backlog["a"] - backlog, closed.revenue))
        prices.append(plan.prices["a"])
    assert booked == [(True, 5, 5 * prices[0]), (False, 3, 3 * prices[0]), (False, 3, 7)]


@pytest.mark.system
def test_prices_held_for_an_hour_beat_one_price_and_come_close_to_free_ones():
    day = town(load=a_day())
    held = profit(day.with_cell(price_hold=3000), 72_000)
    assert held > 0.95 * profit(day, 72_000)
    assert held > profit(at_flat_price(day, 2.7), 72_000)


@pytest.mark.system
@pytest.mark.parametrize(
    ("load", "slots", "share"), [(a_day(1500), 36_000, 1.03), (None, 15_000, 0.98)]
)
def test_long_leases_earn_as_much_as_the_best_fixed_number(load, slots, share):
    fixed = [profit(town(leased=n, lease_price=0, load=load), slots) - 3 * n for n in (2, 3, 4)]
    assert profit(town(leased=6, term=1500, load=load), slots) > share * max(fixed)
