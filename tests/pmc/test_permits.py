"""Power only under a permit: the slot rules, with the time given and the state stored each call."""

import numpy as np
import pytest

from bandwise import Conflict, Invalid, pmc
from bandwise.pmc._slots.permitting import MAX_PERMITS
from tests.support.calls import LOADED, QUIET, StoredCalls
from tests.support.permits import T0, cbrs, licensed, paws, placed, schedule, spectrum, stamp

GRANTED = 10**-0.6  # 20 dBm a MHz on 10 MHz, less 6 dB.
TV = [placed(f"tv{n}", 474 + 8 * n, 8) for n in range(4)]


class Site(StoredCalls):
    def __init__(self, **changes):
        super().__init__(licensed(**changes), T0)
        self.slot = -1

    def grant(self, name="g", issued=0, expires=200, **caps):
        times = {"issued": stamp(T0 + issued), "expires": stamp(T0 + expires)}
        return self.permit(name, caps=caps, **times)

    def powers(self, at=None, **more):
        """The next slot's power on the channels that need a permit."""
        self.now = self.now if at is None else T0 + at
        self.slot += 1
        self.answer = self.step(self.slot, **(LOADED | more))
        self.outcome(self.slot)
        allowed = self.report.permitted
        for each in self.answer.allocations:
            assert each.channel not in allowed or each.power <= allowed[each.channel].cap
        return permitted_powers(self.answer)


def permitted_powers(answer):
    """Rounded, as the controller stays a few bits below a cap."""
    return {
        a.channel: round(a.power, 12) for a in answer.allocations if a.channel not in ("s2", "l2")
    }


@pytest.fixture
def site():
    return Site()


def test_power_only_while_a_permit_lasts_through_the_slot(site):
    assert site.powers() == {}
    assert site.state.why().channels["l1"].reason == "no_permit"
    report = site.permit("g", issued=stamp(T0), cbrs=cbrs(T0 + 200))
    assert (report.status, report.seconds_left) == ("valid", 200)
    assert site.powers() == site.powers(199.75) == pytest.approx(report.caps)
    assert report.caps == pytest.approx({"s1": GRANTED, "l1": GRANTED})
    assert site.powers(199.85) == {}
    assert site.report.permits["g"].status == "expired"
    assert site.report.permitted["s1"].cap == 0


def test_without_a_time_nothing_is_permitted(site):
    site.grant(l1=0.5)
    assert site.powers() == {"l1": 0.5}
    site.now = None
    assert site.powers() == {}
    assert site.report.permitted["l1"].cap == 0


def test_the_lowest_cap_holds_and_the_last_permit_ends_it(site):
    site.grant("a", l1=0.5, s1=0.1)
    site.grant("b", expires=50, l1=0.2)
    assert site.powers(power_caps={"s1": 0.05, "l1": 9}) == {"s1": 0.05, "l1": 0.2}
    allowed = site.report.permitted["l1"]
    assert (allowed.cap, allowed.seconds_left, allowed.permits) == (0.2, 200, ["a", "b"])
    assert site.powers(60)["l1"] == 0.5


def _moved(mhz):
    config = licensed()
    config["channels"][2]["frequency"] = mhz * 1e6
    return config


def _l2_needs_one():
    config = licensed()
    config["channels"][3]["needs_permit"] = True
    return config


@pytest.mark.parametrize(
    ("meanwhile", "left"),
    [
        (lambda site: None, {"s1": 0.3, "l1": 0.5}),
        (lambda site: site.grant(issued=1), {}),
        (lambda site: site.grant(issued=1, l1=0.1, s1=2), {"s1": 0.3, "l1": 0.1}),
        (lambda site: setattr(site, "now", T0 + 200), {}),
        (lambda site: setattr(site, "now", None), {}),
        (lambda site: site.put(_moved(3655)), {"s1": 0.3}),
        (lambda site: site.put(licensed(antenna_gain_db=16)), {"s1": 0.03, "l1": 0.05}),
    ],
)
def test_what_happens_between_plan_and_allocation_binds(site, meanwhile, left):
    site.grant(l1=0.5, s1=0.3)
    plan = site.plan(0, **LOADED)
    meanwhile(site)
    answer = site.allocation(0, **dict.fromkeys(plan.sense, True))
    assert permitted_powers(answer) == pytest.approx(left)


def test_a_channel_that_comes_to_need_a_permit_in_mid_slot_gets_no_power():
    site = Site(channels=[c | {"needs_permit": None} for c in licensed()["channels"]])
    assert "l2" in site.plan(0, gains={"a": [0, 0, 0, 9]}, **LOADED).lease
    site.put(_l2_needs_one())
    assert site.allocation(0).allocations == []


@pytest.mark.parametrize(
    "cause", [{"resync": True}, {"previous": QUIET | {"slot": 5}}], ids=["asked", "lost"]
)
def test_a_resync_voids_permits_until_they_are_put_again(site, cause):
    site.grant("low", l1=0.2)
    site.grant("high", l1=0.5)
    assert site.powers() == {"l1": 0.2}
    assert site.answer.permits == {"low": T0, "high": T0}
    site.slot = 10
    assert (site.powers(**cause), site.answer.permits) == ({}, {})
    assert site.report.permits["low"].status == "void"
    site.grant("high", l1=0.5)
    assert (site.powers(), site.answer.permits) == ({"l1": 0.2}, {"high": T0})


def test_a_delayed_repeat_never_undoes_a_newer_permit(site):
    site.grant(l1=0.5)
    site.grant(l1=0.2)  # At the same time, what allows less wins.
    assert site.conflict(site.grant, l1=0.5) == "conflict"
    site.grant(issued=1)
    site.powers(resync=True)
    for issued in (0, 1):
        assert site.conflict(site.grant, issued=issued, l1=0.2) == "conflict"
    assert site.powers() == {}


def test_a_wrong_date_cannot_outrank_later_permits_for_long(site):
    with pytest.raises(Invalid, match="60 minutes ahead"):
        site.grant(issued=3600, expires=4000, l1=1)
    site.grant(l1=0.5)
    assert site.grant(issued=86400 * 365).status == "revoked"
    site.now = T0 + 601
    assert site.grant(issued=601, expires=900, l1=0.5).status == "valid"


def test_a_revocation_binds_after_the_clock_that_dated_the_grant_is_corrected(site):
    site.grant(issued=120, expires=400, l1=0.5)
    assert site.powers(5) == {"l1": 0.5}
    assert site.conflict(site.grant, issued=-5) == "conflict"
    assert site.grant(issued=5).status == "revoked"
    assert site.conflict(site.grant, issued=120, expires=400, l1=0.5) == "conflict"
    assert site.powers() == {}


def test_a_clock_that_jumped_ahead_and_came_back_does_not_lock_a_name(site):
    year = 86400 * 365
    site.now = T0 + year
    site.grant(issued=year, expires=year + 200, l1=1)
    site.powers(60)
    assert site.powers(400) == {}
    site.grant(issued=400, expires=600, l1=0.5)
    assert site.powers() == {"l1": 0.5}
    with pytest.raises(Invalid, match="ahead"):
        site.grant(issued=year, expires=year + 200, l1=1)


def test_a_permit_for_a_new_frequency_does_not_cover_a_slot_planned_on_the_old(site):
    site.grant(l1=0.5)
    assert "l1" in site.plan(0, **LOADED).lease
    site.put(_moved(3655))
    site.grant(issued=1, l1=0.5)
    assert permitted_powers(site.allocation(0)) == {}


def test_a_change_of_the_cell_lowers_caps_until_the_answer_is_read_again(site):
    answer = {"issued": stamp(T0), "cbrs": cbrs(T0 + 200, high=3700)}
    site.permit("g", **answer)
    site.put(licensed(v=50))
    assert (len(site.powers()), site.answer.permits) == (2, {"g": T0})
    site.put(licensed(channel_width="5 MHz"))
    assert (site.powers(), site.answer.permits) == ({}, {})
    assert site.permit("g", **answer).caps["l1"] == pytest.approx(GRANTED / 2)
    for gain in (9, 0, 9):
        site.put(licensed(channel_width="5 MHz", antenna_gain_db=gain))
        assert site.powers(lease_price=0)["l1"] == pytest.approx(GRANTED / 2 / 10**0.3)
    site.put(licensed(channel_width="5 MHz", antenna_gain_db=None))
    assert site.powers() == {}


def test_plain_caps_do_not_come_back_after_a_change_of_frequency(site):
    site.grant(l1=0.5, s1=0.3)
    site.put(_moved(3655))
    site.grant(l1=0.5, s1=0.3)
    assert site.powers() == {"s1": 0.3}


@pytest.mark.parametrize("seed", range(4))
def test_no_step_of_the_clock_lengthens_a_permit(site, seed):
    rng, true, error, last_powered = np.random.default_rng(seed), 0.0, 0.0, None
    site.now = pmc.Moment(T0, 0.0)
    site.grant(l1=0.5)
    while true < 400:
        true += rng.exponential(8)
        error -= rng.exponential(60) * (rng.random() < 0.3)
        site.now = pmc.Moment(T0 + true + error, true)
        site.grant(l1=0.5)
        if site.powers():
            last_powered = true
    assert error < -200
    assert 150 < last_powered <= 199.8


def test_an_expired_permit_stays_so_after_a_restart_on_an_earlier_clock(site):
    site.grant(l1=0.5)
    assert site.powers(201) == {}
    site.now = pmc.Moment(T0 - 3600, 0.0, clock=2)
    site.grant(l1=0.5)
    assert site.powers() == {}
    assert site.grant(issued=210, expires=410, l1=0.5).seconds_left == 200


def test_two_clocks_that_disagree_cost_a_permit_their_difference_once(site):
    site.grant(l1=0.5)
    powered = []
    for true in range(0, 230, 2):
        slow = true // 2 % 2
        site.now = pmc.Moment(T0 + true - 20 * slow, true, clock=slow)
        powered += [true] if site.powers() else []
    assert powered[:90] == list(range(0, 180, 2))
    assert powered[-1] <= 202  # The time between two calls on different clocks is not seen.


def test_paws_schedules_follow_each_other_and_a_gap_is_silent():
    site = Site(channels=TV, antenna_gain_db=0)
    high, low = (spectrum(8, [(470, dbm), (478, dbm)]) for dbm in (30, 20))
    times = [(0, 100, high), (100, 200, low), (300, 400, high)]
    answer = paws(*(schedule(T0 + a, T0 + b, each) for a, b, each in times))
    site.permit("tv", issued=stamp(T0), paws=answer)
    assert site.report.permitted["tv0"].seconds_left == 200
    for time, watts in [(50, 1), (99.9, 0.1), (150, 0.1), (199.9, 0), (250, 0), (300, 1), (400, 0)]:
        assert site.powers(time, sensing=None).get("tv0", 0) == pytest.approx(watts)
        assert (site.report.permits["tv"].status == "pending") == (time in (199.9, 250))


@pytest.mark.parametrize("two_calls", [False, True])
@pytest.mark.parametrize(
    ("limit", "holds", "most"),
    [
        ({"maxTotalBwHz": 16e6}, lambda on, power: len(on) <= 2, 2),
        (
            {"maxContiguousBwHz": 16e6},
            lambda on, power: not any({n + 1, n + 2} <= on for n in on),
            3,
        ),
        (
            {"etsiEnSimultaneousChannelOperationRestriction": "1"},
            lambda on, power: power <= (0.1 if 3 in on else 1),
            3,
        ),
    ],
    ids=["total", "contiguous", "power"],
)
def test_limits_on_channels_in_use_together_are_kept(limit, holds, most, two_calls):
    site, rng, counts = Site(channels=TV, antenna_gain_db=0), np.random.default_rng(0), set()
    plain = schedule(T0, T0 + 99, spectrum(8, [(470, 30), (494, 30), (494, 20), (502, 20)]))
    for slot in range(30):
        seen = LOADED | {"gains": {"a": rng.exponential(50, 4).tolist()}}
        if two_calls:  # The limit comes only after the plan.
            site.permit("tv", issued=stamp(T0 - 99 + 2 * slot), paws=paws(plain))
            site.plan(slot, **seen)
        site.permit("tv", issued=stamp(T0 - 98 + 2 * slot), paws=paws(plain, **limit))
        answer = site.allocation(slot) if two_calls else site.step(slot, sensing=None, **seen)
        on = {int(a.channel[2]) for a in answer.allocations}
        assert holds(on, sum(a.power for a in answer.allocations))
        assert "no_permit" not in {each.reason for each in site.state.why().channels.values()}
        counts.add(len(on))
    assert max(counts) == most


def test_permits_take_bounded_room_and_a_forgotten_one_cannot_return(site):
    for n in range(3 * MAX_PERMITS):
        site.now = T0 + 300 * n
        site.grant(f"g{n}", issued=300 * n, expires=10**6, l1=1)
        site.grant(f"g{n}", issued=300 * n + 1)
    assert len(site.report.permits) == MAX_PERMITS
    assert site.conflict(site.grant, "g0", expires=10**6, l1=1) == "conflict"
    for k in range(MAX_PERMITS):
        site.grant(f"live{k}", issued=300 * n + 2, expires=10**6, l1=1)
    with pytest.raises(Conflict, match="at most 64"):
        site.grant("more", issued=300 * n + 2, expires=10**6, l1=1)
    assert site.grant("more", issued=300 * n + 2).status == "revoked"


def test_a_cell_without_permits_answers_without_the_field():
    site = Site(channels=[c | {"needs_permit": None} for c in licensed()["channels"]])
    site.step(0)
    assert b"permits" not in site.state.receipts[-1].calls["step"].answer
