"""The console and /docs, in real Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from bandwise_service._api import examples
from tests.support.cells import BOTH_IDLE, SEEN, small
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
        tab.on("pageerror", faults.append)

        def only_reads_from_the_service(route):
            request = route.request
            if request.url.startswith(guarded.url) and request.method == "GET":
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
    expect(page.locator("#budgets tr").last).to_have_text("s230%30")
    expect(page.locator("#charts canvas")).to_have_count(3)
    page.wait_for_function(f"() => ({COUNT_COLLISION_PIXELS})(document.getElementById('map')) > 0")
    page.click("text=cafe")
    expect(page.locator("#users")).to_have_text("u1")
    page.route("**/v1/**", lambda route: route.abort())
    expect(page.locator("#status")).to_contain_text("Not live")


def test_a_cells_own_token_shows_that_cell(page, guarded):
    page.goto(f"{guarded.url}/#cells/<img src=x>")
    log_in(page, guarded.http.post("/v1/cells/north/token").json()["token"])
    expect(page.locator("#name")).to_have_text("north")
    expect(page.locator("nav a")).to_have_text(["north"])


def test_the_api_page_works_offline(page, guarded):
    page.goto(f"{guarded.url}/docs")
    page.click("#operations-cells-step")
    expect(page.locator(".opblock.is-open")).to_contain_text("lease_price")
