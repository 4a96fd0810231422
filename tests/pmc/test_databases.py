"""Databases' answers against limits that were worked out by hand."""

import copy
import math
from decimal import Decimal

import numpy as np
import pytest

from bandwise import Cell, Invalid, PermitRequest
from bandwise.inputs import read_permit
from tests.support.permits import T0, afc, cbrs, licensed, paws, placed, schedule, spectrum, stamp

FLAT = spectrum(8, [(470, 30), (502, 30)])
TV = [placed(f"tv{n}", 474 + 8 * (n - 21), 8) for n in range(21, 25)]
SIX_GHZ = [placed("c1", 5955, 20), placed("c5", 5975, 20), placed("c3", 5965, 40)]
HOUR = (T0, T0 + 3600)


def read(channels=None, gain=0, **source):
    changes = {"antenna_gain_db": gain} | ({"channels": channels} if channels else {})
    request = PermitRequest.read({"issued": stamp(T0), **source})
    return read_permit(Cell.read(licensed(**changes)), request)


def dbm(*arguments, **named):
    found = read(*arguments, **named)
    caps = found[0].caps if found else {}
    return {name: round(10 * math.log10(watts) + 30, 2) for name, watts in caps.items()}


def refused(*arguments, **named):
    with pytest.raises(Invalid) as caught:
        read(*arguments, **named)
    return caught.value.field


def test_a_grant_is_per_megahertz_and_covers_only_whole_channels():
    assert dbm(gain=6, cbrs=cbrs(T0 + 200)) == {"s1": 24, "l1": 24}
    assert dbm(gain=6, cbrs=cbrs(T0 + 200, high=3639)) == {"s1": 24}
    assert dbm([placed("wide", 3630, 20)], cbrs=cbrs(T0 + 200)) == {"wide": 33.01}
    assert read(cbrs=cbrs(T0 + 200, low=3550, high=3560)) == []


def test_a_heartbeat_can_only_shorten_and_lower_a_grant():
    advised = cbrs(0, high=3630, max_eirp=10)["operationParam"]
    answer = cbrs(T0 + 200, grantExpireTime=stamp(T0 + 50), operationParam=advised)
    assert dbm(cbrs=answer) == {"s1": 20, "l1": 30}
    assert read(cbrs=answer)[0].expires.timestamp() == T0 + 50


def test_a_cap_is_rounded_down():
    rng = np.random.default_rng(0)
    for per_mhz, gain in rng.uniform(-20, 30, (100, 2)).round(1).tolist():
        exact = 10 ** ((Decimal(per_mhz) + 10 - Decimal(gain) - 30) / 10)
        cap = Decimal(read(gain=gain, cbrs=cbrs(T0, max_eirp=per_mhz))[0].caps["s1"])
        assert exact * Decimal("0.999999999") < cap <= exact


@pytest.mark.parametrize(
    "answer",
    [
        *({"cbrs": cbrs(T0 + 200, code=code)} for code in (105, 500, 501, 502, 999)),
        {"cbrs": {"heartbeat": {"response": {"responseCode": 500}}}},
        {"afc": afc([(5925, 6425, 20)], code=101)},
        {"afc": afc()},
        {"afc": afc([], {131: {}})},
        {"paws": {"jsonrpc": "2.0", "error": {"code": -104, "message": "outside coverage"}}},
        {"paws": paws()},
        {"paws": paws(schedule(*HOUR))},
        {"caps": {}},
    ],
)
def test_a_no_revokes_even_in_a_cell_that_could_not_read_a_yes(answer):
    assert read(gain=None, **answer) == []


def test_afc_takes_the_least_of_its_three_limits():
    densities = [(5925, 5950, 22), (5950, 5970, 10), (5970, 6000, 25)]
    classes = {131: {1: 30, 5: -27}, 132: {3: 36}}
    assert dbm(SIX_GHZ, afc=afc(densities, classes)) == {"c1": 23.01, "c5": -27, "c3": 26.02}
    assert dbm(SIX_GHZ, afc=afc([(5925, 6000, 25)])) == {"c1": 36, "c5": 36, "c3": 36}
    assert dbm(SIX_GHZ, afc=afc(None, classes)) == {"c1": 30, "c5": -27, "c3": 36}


def test_afc_allows_nothing_that_one_of_its_lists_leaves_out():
    assert dbm(SIX_GHZ, afc=afc([(5925, 6000, 10)], {131: {5: 20}, 132: {}})) == {"c5": 20}
    assert dbm(SIX_GHZ, afc=afc(None, {131: {5: 20}, 132: {3: 30}})).keys() == {"c5", "c3"}
    assert dbm(SIX_GHZ, afc=afc([(5945, 5970, 10), (5971, 5990, 10)])).keys() == {"c1"}


def test_afc_channels_that_are_off_the_usual_grid():
    channels = [placed("low", 5935, 20), placed("half", 5950, 10), placed("astride", 5965, 20)]
    answer = afc(None, {136: {2: 12}, 131: {1: 30, 5: 30}, 135: {7: 36}})
    assert dbm(channels, afc=answer) == {"low": 12, "half": 26.99}


def test_all_of_several_afc_responses_bind():
    answer, other = afc(None, {131: {1: 30, 5: 10}}), afc(None, {131: {5: 20}}, expires=T0 + 9)
    answer["availableSpectrumInquiryResponses"] += other["availableSpectrumInquiryResponses"]
    assert dbm(SIX_GHZ, afc=answer) == {"c5": 10}
    assert read(SIX_GHZ, afc=answer)[0].expires.timestamp() == T0 + 9


def test_paws_profiles_with_steps_slopes_and_gaps():
    steps = spectrum(8, [(470, 30), (478, 30), (478, 20), (486, 20), (486, 36), (502, 28)])
    assert dbm(TV, paws=paws(schedule(*HOUR, steps))) == {
        "tv21": 30, "tv22": 20, "tv23": 32, "tv24": 28,
    }  # fmt: skip
    narrow = spectrum(0.1, [(470, 5), (474, 5)], [(474, 4), (483, 4)], [(484, 20), (502, 20)])
    assert dbm(TV, paws=paws(schedule(*HOUR, steps, narrow))) == {
        "tv21": 23.03, "tv23": 32, "tv24": 28,
    }  # fmt: skip


def test_paws_times():
    def times(answer):
        found = read(TV, paws=answer)
        return [(each.starts.timestamp() - T0, each.expires.timestamp() - T0) for each in found]

    past, later = schedule(T0 - 50, T0, FLAT), schedule(T0 + 4000, T0 + 5000, FLAT)
    assert times(paws(later, past, schedule(*HOUR, FLAT))) == [(0, 3600), (4000, 5000)]
    assert times(paws(schedule(*HOUR, FLAT), later, rulesetInfo={"maxPollingSecs": 900})) == [
        (0, 900)
    ]
    assert times(paws(schedule(*HOUR, FLAT), timeRange=schedule(T0 + 1, T0 + 9)["eventTime"])) == [
        (1, 9)
    ]
    ranges = [{"startHz": 470e6, "stopHz": 480e6}]
    assert dbm(TV, paws=paws(schedule(*HOUR, FLAT), frequencyRanges=ranges)) == {"tv21": 30}


def test_what_cannot_be_read_is_refused_by_name():
    def ends(field, channels=TV, **source):
        assert refused(channels, **source).endswith(field)

    unsorted = spectrum(8, [(470, 36), (502, 36), (470, 20), (502, 20)])
    ends("profiles[0]", paws=paws(schedule(*HOUR, unsorted)))
    ends("profiles[0]", paws=paws(schedule(*HOUR, FLAT | {"profiles": FLAT["profiles"][0]})))
    ends("spectrumSchedules", paws=paws(schedule(*HOUR, FLAT), schedule(T0 + 5, T0 + 9, FLAT)))
    ends("maxTotalBwHz", paws=paws(schedule(*HOUR, FLAT), maxTotalBwHz="wide"))
    restriction = "etsiEnSimultaneousChannelOperationRestriction"
    ends(restriction, paws=paws(schedule(*HOUR, FLAT), **{restriction: "2"}))
    two = paws(schedule(*HOUR, FLAT))
    two["result"]["spectrumSpecs"] *= 2
    ends("spectrumSpecs", paws=two)
    ends("cbrs.heartbeat", cbrs={"operationParam": cbrs(T0)["operationParam"]})
    ends("transmitExpireTime", cbrs=cbrs(T0, transmitExpireTime="2026-03-04 18:00"))
    ends("maxEirp", cbrs=cbrs(T0, max_eirp=47))
    ends("highFrequency", cbrs=cbrs(T0, high=3600))
    assert refused(gain=None, cbrs=cbrs(T0)) == "antenna_gain_db"
    assert refused(caps={"l2": 1}, expires=stamp(T0)) == "caps"
    assert refused(caps={"l1": 1}) == "expires"


def _leaves(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value)
    for key, item in items:
        yield (*path, key)
        if isinstance(item, dict | list):
            yield from _leaves(item, (*path, key))


@pytest.mark.parametrize(
    ("channels", "source"),
    [
        (None, {"cbrs": cbrs(T0)}),
        (SIX_GHZ, {"afc": afc([(5925, 6000, 10)], {131: {1: 20}})}),
        (
            TV,
            {
                "paws": paws(
                    schedule(*HOUR, FLAT), maxTotalBwHz=8e6, rulesetInfo={"maxPollingSecs": 9}
                )
            },
        ),
    ],
)
def test_any_damaged_answer_is_read_or_refused_but_never_crashes(channels, source):
    refusals = 0
    for *path, last in _leaves(source):
        for junk in (
            None,
            "x",
            [],
            {},
            True,
            -1,
            0,
            1e308,
            10**400,
            math.nan,
            "9999-12-31T23:59:59-23:00",
        ):
            part = damaged = copy.deepcopy(source)
            for key in path:
                part = part[key]
            part[last] = junk
            try:
                found = read(channels, **damaged)
            except Invalid:
                refusals += 1
            else:
                assert all(0 <= cap <= 50.2 for each in found for cap in each.caps.values())
    assert refusals > 50
