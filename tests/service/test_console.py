"""The console and /docs, in real Chromium."""

import re
import socket
import subprocess
import time
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect, sync_playwright

from bandwise_service._api import examples
from tests.support.cells import BOTH_IDLE, SEEN, leasing, small
from tests.support.commands import bandwise
from tests.support.past import live_through, mast
from tests.support.servers import fixed_port, wait_until
from tests.support.service import Service

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
COUNT_COLLISION_PIXELS = """canvas => {
  const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((red, i) => i % 4 === 0 && red === 0xd7 && data[i + 1] === 0x30).length;
}"""
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Service(
        tmp_path_factory.mktemp("console"), env={"BANDWISE_ADMIN_TOKEN": "open-sesame"}
    ) as service:
        service.http.headers["authorization"] = "Bearer open-sesame"
        for name in ("north", "south"):
            service.put(name, small())
        service.http.put("/v1/pools/cafe", json=examples.POOL).raise_for_status()
        service.http.post("/v1/pools/cafe/events/0", json=examples.EVENT)
        yield service


@pytest.fixture
def page(tool, guarded):
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=tool("chromium", "chromium-browser", "google-chrome"), args=QUIET
        )
        tab, faults = browser.new_page(), []
        tab.set_default_timeout(120_000)  # The API's page is slow to build on a busy machine.
        tab.on("pageerror", faults.append)

        def only_reads_from_the_service(route):
            request = route.request
            if request.url.startswith("http://127.0.0.1:") and request.method == "GET":
                return route.continue_()
            faults.append(request)
            return route.abort()

        tab.route("**/*", only_reads_from_the_service)
        yield tab
        browser.close()
    assert faults == []


def log_in(page, token):
    page.fill("#token", token)
    page.press("#token", "Enter")


def test_the_console_asks_for_a_token_and_follows_a_cell_live(page, guarded):
    page.goto(guarded.url)
    log_in(page, "wrong")
    expect(page.locator("#refusal")).to_have_text("That token was not accepted.")
    log_in(page, "open-sesame")
    expect(page.locator("#cells a")).to_have_text(["north", "south"])
    page.click("text=south")
    expect(page.locator("#name")).to_have_text("south")
    assert page.locator("#map").evaluate(COUNT_COLLISION_PIXELS) == 0
    for slot in range(3):
        guarded.call("south", slot, "step", SEEN | {"sensing": BOTH_IDLE})
        guarded.call("south", slot, "outcome", {"arrivals": {"a": 50}, "collisions": ["s2"]})
    expect(page.locator("#budgets tr").nth(1)).to_have_text("s230%30")
    expect(page.locator("#areas tr").last).to_contain_text("packets")
    expect(page.locator("#charts canvas")).to_have_count(3)
    page.wait_for_function(f"() => ({COUNT_COLLISION_PIXELS})(document.getElementById('map')) > 0")
    page.click("#back")
    expect(page.locator("#cells tr").nth(1)).to_contain_text("south")
    page.click("text=cafe")
    expect(page.locator("#users")).to_have_text("u1")
    page.route("**/v1/**", lambda route: route.abort())
    expect(page.locator("#status")).to_contain_text("Not live")


def test_a_cells_own_token_shows_that_cell(page, guarded):
    page.goto(f"{guarded.url}/#cells/<img src=x>")
    log_in(page, guarded.http.post("/v1/cells/north/token").json()["token"])
    expect(page.locator("#name")).to_have_text("north")
    expect(page.locator("#back")).to_be_hidden()


def test_the_api_page_works_offline(page, guarded):
    page.goto(f"{guarded.url}/docs")
    page.click("#operations-cells-step")
    expect(page.locator(".opblock.is-open")).to_contain_text("lease_price")


def test_fifty_cells_open_worst_first_and_fit_a_phone(page, tmp_path):
    with Service(tmp_path) as fleet:
        real = small(slot_length="1 min", packet_size="1500 B", currency="<b>€")
        for n in range(50):
            fleet.put(f"mast-{n:02}" + "-far" * 14 * (n == 3), real)
        fleet.call("mast-31", 0, "step", SEEN)
        fleet.call("mast-31", 0, "outcome", {"arrivals": {"a": 9}, "collisions": ["s1"] * 11})
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(fleet.url)
        expect(page.locator("#cells a")).to_have_count(50)
        for text in ("mast-31", "over budget", "<b>€/h"):
            expect(page.locator("#cells tr").nth(1)).to_contain_text(text)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.click("text=mast-31")
        expect(page.locator("#charts h3").nth(1)).to_have_text("Price, <b>€/GB")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_month_of_books_and_each_channels_reason_fit_a_phone(page, service, name, tmp_path):
    now, config = time.time(), mast(collision_detection=0.9)
    config["channels"] += [leasing("cbrs", needs_permit=True), leasing("hourly", lease_term="3 h")]
    config["areas"][0]["id"] = "constructor"
    times = [now - 3600 * n for n in range(24 * 32, -1, -1)]
    log = live_through(service, name, config, times, {times[-9]: ["tv22"] * 11})
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{service.url}/#cells/{name}")
    for button, length, count in (("Day", 3600, 24), ("Week", 3600, 168), ("Month", 86400, 30)):
        page.click(f"#ranges >> text={button}")
        # The running period is the last bar. It may have turned since the slots were run.
        starts = ((now // length + turned - count) * length for turned in (1, 2))
        earned = (sum(s.revenue - s.cost for s in log if s.time >= start) for start in starts)
        either = "|".join(f"{amount:,.2f} EUR" for amount in earned)
        expect(page.locator("#earned dd").first).to_have_text(re.compile(either))
    assert page.locator("#periods canvas").last.evaluate(COUNT_COLLISION_PIXELS) > 0
    rows = page.locator("#channels tr")
    expect(rows.nth(2)).to_contain_text(re.compile(r"tv22It is resting.*returns in [\d.]+ [hd]"))
    expect(rows.nth(5)).to_contain_text(re.compile("(not held|left at).*EUR/h"))
    expect(page.locator("#problems")).to_contain_text("cbrs has no permit. None has been put.")
    issued = datetime.now(UTC)
    permit = {"caps": {"cbrs": 0.5}, "issued": str(issued), "expires": str(issued + timedelta(3))}
    service.http.put(f"/v1/cells/{name}/permits/p", json=permit).raise_for_status()
    expect(rows.nth(4)).to_contain_text("27.0 dBm, 3 d left")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    bandwise("report", name, "--from", "30d", "--html", tmp_path / "p.html", "--url", service.url)
    page.goto("about:blank")
    page.set_content((tmp_path / "p.html").read_text())
    expect(page.locator("section").first).to_contain_text("notice 90% of collisions")
    assert page.locator("section .bars").nth(2).bounding_box()["height"] > 10
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_pages_work_behind_a_proxys_path_prefix(page, guarded, tool, tmp_path):
    port = fixed_port()
    folders = "".join(
        f"{kind}_temp_path {tmp_path};"
        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    site = f"listen 127.0.0.1:{port}; location / {{ return 404; }}"
    site += f" location /radio/ {{ proxy_pass {guarded.url}/; proxy_buffering off; }}"
    process = f"daemon off; master_process off; pid {tmp_path}/pid; events {{}}"
    (tmp_path / "conf").write_text(
        f"{process} http {{ access_log off; {folders} server {{ {site} }} }}"
    )
    with subprocess.Popen(
        [tool("nginx", "/usr/sbin/nginx"), "-e", "stderr", "-c", tmp_path / "conf"]
    ) as nginx:
        try:
            wait_until(lambda: socket.create_connection(("127.0.0.1", port)).close() is None)
            page.goto(f"http://127.0.0.1:{port}/radio/")
            log_in(page, "open-sesame")
            expect(page.locator("#cells a")).to_have_count(2)
            page.click("header a")
            page.click("#operations-operation-healthz")
            page.click("text=Try it out")
            page.click("button.execute")
            expect(page.locator(".request-url")).to_contain_text(f"{port}/radio/healthz")
            expect(page.locator(".live-responses-table")).to_contain_text('"ok"')
        finally:
            nginx.terminate()
