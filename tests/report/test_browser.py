"""The page in headless Chromium. Every test also fails on a console error or a request to the network."""

import shutil

import pytest

import mmsim
from tests.report.cases import AWKWARD_NAMES

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser):
    tab, errors, requests = browser.new_page(offline=True), [], []
    tab.on("pageerror", errors.append)
    tab.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    tab.on("request", lambda request: requests.append(request.url))

    def opened(page):
        tab.goto(page.path.as_uri())
        tab.wait_for_selector("#tally:not(:empty)")
        return tab

    yield opened
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [tab.url]
    tab.close()


def picture(tab):
    return tab.evaluate("document.getElementById('stage').toDataURL()")


def names(tab):
    return tab.locator("#user-table tbody tr:not([hidden]) td:first-child").all_text_contents()


def test_the_slider_turns_people_and_links_come_and_go(visit, turning_page):
    tab = visit(turning_page)
    assert tab.locator("h1").text_content() == " ".join(AWKWARD_NAMES)
    assert tab.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    tab.get_by_role("cell", name=f"{AWKWARD_NAMES[0]}-1").last.click()
    assert tab.text_content("#followed").endswith("in sight · ap1 serving · ap2 lost")
    first = picture(tab)

    tab.fill("#time", "11")
    assert tab.text_content("#clock") == "5.5 s"
    assert tab.text_content("#followed").endswith("in sight · ap2 serving · ap1 lost")
    assert picture(tab) != first
    tab.fill("#time", "12")
    assert tab.text_content("#tally") == "Users in sight: 4 · turned away: 1 · AP down: 1 · absent: 1"
    assert "at 6 s: fail (ap2" in tab.text_content("#note")
    tab.fill("#time", "0")
    assert picture(tab) == first


def test_it_plays_to_the_end_and_survives_being_hidden(visit, busy_page):
    tab = visit(busy_page)
    tab.select_option("#speed", "100")
    tab.click("#play")
    expect(tab.locator("#clock")).to_have_text("39.0 s", timeout=60_000)
    expect(tab.locator("#play")).to_have_text("Play")
    last = picture(tab)
    for is_hidden in ("true", "false"):
        tab.evaluate(
            f"document.getElementById('stage').hidden = {is_hidden}; dispatchEvent(new Event('resize'))"
        )
    assert picture(tab) == last
    tab.fill("#zoom", "2")
    assert picture(tab) != last


def test_the_table_sorts_searches_and_grows(visit, busy_trace, busy_page):
    tab, users = visit(busy_page), mmsim.analyze(busy_trace).users
    table, section = tab.locator("#user-table"), tab.locator("#users")
    assert names(tab) == [user.id for user in sorted(users, key=lambda user: user.coverage - user.beta)][:25]

    table.get_by_role("button", name="User").click()
    assert names(tab) == [f"seated-{number}" for number in range(1, 26)]
    section.get_by_role("button", name="Show more").click()
    coverage = {user.id: round(100 * user.coverage, 1) for user in users}
    for is_descending in (False, True):
        table.get_by_role("button", name="Realized").click()
        assert [coverage[name] for name in names(tab)] == sorted(coverage.values(), reverse=is_descending)

    section.get_by_role("searchbox").fill("WALK")
    assert sorted(names(tab)) == ["walkers-1", "walkers-2", "walkers-3"]
