import json
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.bodies import ok
from tests.support.server import PATIENCE_SECONDS

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# The quickest page to open: nothing is solved or drawn.
NO_REQUEST = "/#v=1&view=paper&request="
IS_SETTLED = """() =>
    document.querySelector("#answer[aria-busy]") && !document.querySelector("[aria-busy=true]")"""


class Tab:
    """A browser tab, and what a user does on the page."""

    def __init__(self, page):
        self.page = page

    def __getitem__(self, element_id):
        return self.page.locator(f'[id="{element_id}"]')

    def settle(self):
        self.page.wait_for_function(IS_SETTLED)

    def choose(self, example):
        self.select("example", example)

    def type(self, element_id, text):
        self[element_id].fill(text)
        self[element_id].press("Enter")
        self.settle()

    def select(self, element_id, value):
        self[element_id].select_option(value)
        self.settle()

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name, exact=True).click()
        self.settle()

    def fault(self, element_id):
        """The message beside a field."""
        return self[self[element_id].get_attribute("aria-describedby")]

    def send(self, body):
        self["json-panel"].evaluate("panel => { panel.open = true }")
        self["json"].fill(body if isinstance(body, str) else json.dumps(body))
        self.settle()

    def request(self):
        return json.loads(self["json"].input_value())

    def assert_shows_its_price(self, server):
        reply = ok(server.post("/price", json=self.request()))
        assert self.number("price") == pytest.approx(reply["price"], abs=5e-5)
        assert self["problem"].inner_text() == ""
        return reply

    def number(self, element_id):
        return float(self[element_id].inner_text().split()[0].rstrip("%").replace(",", ""))

    def focused(self):
        return self.page.evaluate("document.activeElement.id")


# Playwright runs an event loop in this thread, which must be gone before other tests start theirs.
@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        stop = pytest.fail if "CI" in os.environ else pytest.skip
        stop(f"The page's tests need one of these on PATH: {', '.join(BROWSERS)}")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens the page. A script error, a breach of the policy or a call elsewhere fails the test."""
    faults, contexts = [], []

    def open_tab(service, path=NO_REQUEST, **options):
        context = browser.new_context(permissions=["clipboard-read", "clipboard-write"], **options)
        context.set_default_timeout(1000 * PATIENCE_SECONDS)
        contexts.append(context)

        def on_console(message):
            if message.type == "error" and "Failed to load resource" not in message.text:
                faults.append(message.text)

        def on_request(request):
            if not request.url.startswith(f"{service.url}/"):
                faults.append(request.url)

        tab = Tab(context.new_page())
        tab.page.on("pageerror", lambda error: faults.append(error))
        tab.page.on("console", on_console)
        tab.page.on("request", on_request)
        tab.page.goto(service.url + path)
        tab.settle()
        return tab

    yield open_tab
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def tab(visit, server):
    return visit(server, "/")


@pytest.fixture
def blank(visit, server):
    return visit(server)


@pytest.fixture
def desk(blank):
    """The issuer example, which opens on the desk's view and so solves no surface."""
    blank.choose("issuer")
    return blank
