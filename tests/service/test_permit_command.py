"""`bandwise cells permit`, and how status and metrics show a permit's life."""

import json
import os
import re
import time

import pytest

from tests.support.cells import SEEN, leasing
from tests.support.commands import bandwise
from tests.support.permits import afc, cbrs, licensed, paws, placed, schedule, spectrum, stamp


def at(seconds):
    return stamp(time.time() + seconds)


CELL = licensed(
    channels=[placed("cbrs", 3625), placed("wifi", 5955, 20), placed("tv", 521, 6), leasing("free")]
)
TOMORROW = time.time() + 86400
OPERATION = cbrs(TOMORROW, high=3630)["operationParam"]
GRANT = {"grantRequest": [{"cbsdId": "mast", "operationParam": OPERATION}]}
FIELDS = {"cbsdId": "mast", "grantId": "7", "response": {"responseCode": 0}}
BEAT = FIELDS | {"transmitExpireTime": stamp(TOMORROW)}
[AFC] = afc(classes={131: {1: 26}}, expires=TOMORROW)["availableSpectrumInquiryResponses"]
PAWS = paws(schedule(time.time(), TOMORROW, spectrum(6, [(518, 36), (524, 36)])))["result"]
# The limit on EIRP, less 6 dB of gain. For CBRS it is 20 dBm in each of 10 MHz.
CAPS = {
    "cbrs": r"3625 MHz +24.00 dBm +0.2512 W +30.00 dBm",
    "wifi": r"5955 MHz +20.00 dBm +0.1 W +26.00 dBm",
    "tv": r"521 MHz +30.00 dBm +1 W +36.00 dBm",
}


@pytest.fixture
def permit(service, name, tmp_path):
    service.put(name, CELL)

    def run(answer=None, *flags, grant=None, encoding="utf-8", age=None, **options):
        arguments = []
        if answer is not None:
            text = answer if isinstance(answer, str) else json.dumps(answer, indent=1)
            (file := tmp_path / "answer.json").write_text(text, encoding)
            os.utime(file, (time.time() - (age or 0),) * 2)
            arguments.append(file)
        if grant:
            (tmp_path / "grant.json").write_text(json.dumps(grant))
            arguments += ["--grant", tmp_path / "grant.json"]
        return bandwise(
            "cells", "permit", name, *arguments, *flags, "--url", service.url, **options
        )

    return run


@pytest.mark.parametrize(
    ("channel", "answer", "options"),
    [
        ("cbrs", {"heartbeatResponse": [BEAT]}, {"grant": GRANT}),
        ("cbrs", BEAT, {"grant": OPERATION, "encoding": "utf-16"}),
        ("cbrs", {"operationParam": OPERATION, "heartbeat": BEAT}, {}),
        ("cbrs", GRANT | {"heartbeatResponse": [BEAT]}, {}),
        ("wifi", {"availableSpectrumInquiryResponses": [AFC]}, {"encoding": "utf-8-sig"}),
        ("wifi", {"request": {}, "response": [AFC]}, {}),
        ("tv", {"jsonrpc": "2.0", "id": "1", "result": PAWS}, {}),
        ("tv", f"HTTP/1.1 100 Continue\r\n\r\nHTTP/2 200\r\na: b\r\n\r\n{json.dumps(PAWS)}", {}),
    ],
    ids=range(8),
)
def test_an_answer_is_read_as_it_was_saved(permit, channel, answer, options):
    said = permit(answer, **options).stdout
    assert re.search(rf"^{channel} +{CAPS[channel]} ", said, re.M), said
    assert (said.count("no permit"), "free" in said) == (2, False)


@pytest.mark.parametrize(
    ("answer", "grant", "cause"),
    [
        (GRANT, None, "a CBRS grant alone allows nothing"),
        (BEAT, None, "give the grant's request with --grant"),
        (BEAT | {"operationParam": OPERATION}, None, "give the grant's request with --grant"),
        (BEAT | {"cbsdId": "another"}, GRANT, "the grant is for another"),
        ({"heartbeatResponse": [BEAT, BEAT | {"grantId": "8"}]}, GRANT, "--grant-id"),
        (BEAT, {"grantResponse": [FIELDS]}, "must be the grant's request"),
        (AFC, GRANT, "are for CBRS"),
        (AFC | {"availabilityExpireTime": "soon"}, None, "answer.json: .*availabilityExpireTime"),
        ([AFC, AFC], None, "save only the latest"),
        ('{"caps": {"tv": 1, "tv": 4}}', None, "'tv' appears twice"),
        ("<html>Bad gateway</html>", None, "begins with '<html>Bad gateway"),
        (f"{json.dumps(AFC)}\n{json.dumps(AFC)}", None, "at line 2; save only the latest"),
        ("HTTP/2 204\n\n", None, "has no answer in it"),
        (CELL, None, "this is no CBRS"),
    ],
    ids=range(14),
)
def test_what_cannot_be_read_is_refused_and_changes_nothing(permit, answer, grant, cause):
    assert re.search(cause, permit(answer, grant=grant, expect=2).stderr)
    assert permit(None, "--json")["permits"] == {}


def test_an_old_file_does_not_undo_a_revocation(permit):
    both = {"heartbeatResponse": [BEAT | {"grantId": "8", "response": {"responseCode": 500}}, BEAT]}
    assert "24.00 dBm" in permit(both, "--grant-id", "7", grant=GRANT, age=120).stdout
    assert "revoked" in permit(FIELDS | {"response": {"responseCode": 501}}, age=60).stdout
    assert "--issued" in permit(BEAT, grant=GRANT, age=120, expect=1).stderr
    assert "dBm" not in permit().stdout
    assert "24.00 dBm" in permit(BEAT, "--issued", "now", grant=GRANT, age=120).stdout


def test_a_permits_life_shows_in_status_and_metrics(permit, service, name):
    def shown():
        status = service.http.get(f"/v1/cells/{name}/status").json()
        problems = {(p["kind"], p["cause"] or "") for p in status["problems"]}
        series = rf'bandwise_cell_problem{{cause="(\w*)",cell="{name}",kind="(\w+)"}} 1'
        scraped = re.findall(series, service.http.get("/metrics").text)
        assert {(kind, cause) for cause, kind in scraped} == problems
        return problems

    def put(age, left, channels=tuple(CAPS), **options):
        return permit({"caps": dict.fromkeys(channels, 1), "expires": at(left)}, age=age, **options)

    def status():
        return bandwise("status", "--url", service.url).stdout

    assert shown() == {("no_permit", "missing")}
    assert f"{name}: Channel cbrs has no permit. None has been put." in status()
    late = put(9000, -5, expect=1)
    assert ("it is expired" in late.stderr, "cap of 30.00 dBm" in late.stdout) == (True, True)
    assert shown() == {("no_permit", "expired")}
    assert re.search(f"{name} +no permit ", status())
    put(8000, 3000)
    assert shown() == {("permit_ending", "")}
    assert re.search(f"{name} +permit ending .*It runs out in 50 min", status(), re.S)
    put(1000, 3000, ["tv"])
    assert shown() == {("no_permit", "not_covered")}
    assert re.search(f"{name} +new ", status())
    put(900, 3000)
    assert shown() == set()
    assert "30.00 dBm (1 W); " in bandwise("cells", "show", name, "--url", service.url).stdout
    service.call(name, 0, "step", SEEN | {"resync": True}).raise_for_status()
    assert shown() == {("no_permit", "void")}
    permit({"caps": {}})
    assert shown() == {("no_permit", "revoked")}
