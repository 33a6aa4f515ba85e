import json
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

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


class Tab:
    """A browser tab, and what a user does on the page."""

    def __init__(self, page):
        self.page = page

    def __getitem__(self, element_id):
        return self.page.locator(f'[id="{element_id}"]')

    def apply_default_test(self):
        self.page.wait_for_selector("#figures[aria-busy=false]", state="attached")

    def choose(self, example):
        self["example"].select_option(example)
        self.apply_default_test()

    def type(self, element_id, text):
        self[element_id].fill(text)
        self.apply_default_test()

    def send(self, body):
        self["json-panel"].evaluate("panel => { panel.open = true }")
        self.type("json", body if isinstance(body, str) else json.dumps(body))

    def request(self):
        return json.loads(self["json"].input_value())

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
    faults = []
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    context.set_default_timeout(1000 * PATIENCE_SECONDS)

    def open_tab(service, path=""):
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
        tab.apply_default_test()
        return tab

    yield open_tab
    context.close()
    assert faults == []


@pytest.fixture
def tab(visit, server):
    return visit(server)
