import json
import os
import subprocess

import pytest

from tests.support.bodies import PAPER, changed, ok
from tests.support.server import live_server

MARKUP = "<img src=x onerror=alert(1)>"


def assert_shows_its_price(tab, server):
    reply = ok(server.post("/price", json=tab.request()))
    assert float(tab["price"].inner_text()) == pytest.approx(reply["price"], abs=5e-5)
    assert tab["problem"].inner_text() == ""
    return reply


def run_copied_command(tab, **variables):
    tab["copy"].click()
    tab["copied"].get_by_text("Copied").wait_for()
    command = tab.page.evaluate("navigator.clipboard.readText()")
    env = {"PATH": os.environ["PATH"], **variables}
    done = subprocess.run(["sh", "-c", command], env=env, capture_output=True, check=True)
    return command, json.loads(done.stdout)


def test_it_opens_on_the_papers_bond(tab):
    names = ("price", "riskless_price", "credit_spread", "duration")
    assert [tab[name].inner_text() for name in names] == ["7.9605", "11.4520", "36.37%", "0.4226"]
    assert "within the tolerance" in tab["valuation"].inner_text()


def test_a_dated_bond_shows_its_quote(tab, server):
    tab.choose("dated")
    quote = assert_shows_its_price(tab, server)["quote"]
    assert tab["accrued_interest"].inner_text() == f"{4.5 * 49 / 360:.4f}"
    assert tab["clean_price"].inner_text() == f"{quote['clean_price']:.4f}"
    assert tab["yield_to_maturity"].inner_text() == f"{quote['yield_to_maturity']:.3%}"


def test_fields_and_json_follow_each_other(tab, server):
    tab.choose("ten_year")
    tab.type("bond.coupons.count", "3")
    assert tab.request()["bond"]["coupons"] == [{"time": t, "amount": 2.5} for t in (0.5, 1, 1.5)]
    assert_shows_its_price(tab, server)

    tab.send(changed(PAPER, {"model.firm.debt": 20, "state.firm_value": 50}))
    assert tab["state.firm_value"].input_value() == "50"
    tab.type("state.time", "1")
    assert tab.request()["model"]["firm"]["debt"] == 20
    (warning,) = assert_shows_its_price(tab, server)["warnings"]
    assert tab["credit_spread"].inner_text() == "undefined"
    assert warning in tab["valuation"].inner_text()


def test_an_error_points_at_its_field_and_leaves_no_old_numbers(tab):
    for path, text, cure in [
        ("model.recovery", "40", "percentage"),
        ("model.correlation", "1e999", "valid number"),
        ("state.firm_value", "20,5", "valid number"),
        ("bond.coupons.count", "2.5", "whole number"),
    ]:
        tab.choose("paper")
        assert tab.page.locator("[aria-invalid]").count() == 0
        tab.type(path, text)
        assert cure in tab[tab[path].get_attribute("aria-describedby")].inner_text()
        assert tab.page.locator("#price, figure").count() == 0
        tab["problem"].get_by_role("button", name=path).click()
        assert tab.focused() == path


def test_an_error_with_no_field_points_into_the_json(tab):
    tab.send(changed(PAPER, {"model.hazard.1.until": -7}))
    tab["problem"].get_by_role("button", name="model.hazard.1.until").click()
    assert tab["json"].evaluate("e => e.value.slice(e.selectionStart, e.selectionEnd)") == "-7"

    for text in ["{", "null", "[]", '{"bond": 3, "model": {"hazard": [null, 1]}, "grid": "x"}']:
        tab.send(text)
        assert "needs a change" in tab["problem"].inner_text()
        assert tab["json"].input_value() == text


def test_text_stays_text(tab):
    tab.send(changed(PAPER, {MARKUP: 1, "model.hazard.0.until": MARKUP}))
    assert MARKUP in tab["problem"].inner_text()
    assert MARKUP in tab["fields"].inner_text()
    assert tab.page.locator("main img").count() == 0


def test_an_unstable_grid_is_cured_by_keyboard(tab, server):
    tab.choose("unstable")
    assert "Condition 3.8" in tab["problem"].inner_text()
    tab["copy"].focus()
    tab.page.keyboard.press("Tab")
    tab.page.keyboard.press("Enter")
    tab.apply_default_test()
    assert float(tab["grid.dt"].input_value()) < 0.01
    assert assert_shows_its_price(tab, server)["price"] == pytest.approx(7.9605, abs=0.01)
    assert tab["error_estimate_bp"].inner_text() == "none"
    assert "accuracy is unknown" in tab["accuracy"].inner_text()
    assert tab.page.locator("figure canvas").count() == 12


@pytest.mark.parametrize("held_path", ["price", "query"])
def test_a_late_reply_never_replaces_a_newer_one(tab, server, held_path):
    # These replies have arrived in full, so only the page's own check can discard them.
    hold = """path => {
        const fetchNow = window.fetch;
        window.held = [];
        window.stopHolding = () => { window.fetch = fetchNow };
        window.fetch = async (url, options) => {
            const response = await fetchNow(url, {...options, signal: null});
            if (!url.endsWith(path)) return response;
            const body = await response.json();
            return new Promise(go => held.push(() => go({ok: true, json: async () => body})));
        };
    }"""
    tab.page.evaluate(hold, held_path)
    tab["example"].select_option("ten_year")
    tab.page.wait_for_function("() => held.length > 0")
    tab.page.evaluate("stopHolding()")
    tab.choose("paper")
    before = tab["results"].inner_text()
    tab.page.evaluate("() => { held.forEach(go => go()); return new Promise(r => setTimeout(r)) }")
    assert tab["results"].inner_text() == before
    assert_shows_its_price(tab, server)


def test_a_lost_connection_can_be_retried(tab, server):
    tab.page.route("**/price", lambda route: route.abort(), times=1)
    tab.choose("paper")
    tab["problem"].get_by_role("button", name="Try again").click()
    tab.apply_default_test()
    assert_shows_its_price(tab, server)


def test_the_curl_command_sends_the_request_as_typed(tab, server):
    command, reply = run_copied_command(tab)
    assert reply == assert_shows_its_price(tab, server)
    assert "Authorization" not in command

    name = "it's $(echo a) `echo b` $PATH \\ \" !"
    tab.send(PAPER | {name: 1})
    assert run_copied_command(tab)[1]["errors"][0]["loc"] == ["body", name]


def test_a_key_is_asked_for_and_kept_nowhere(visit):
    key = "open-sesame"
    with live_server(api_keys=key) as guarded:
        tab = visit(guarded)
        for attempt in ("wrong", key):
            assert tab.focused() == "key"
            tab.page.keyboard.type(attempt)
            tab.page.keyboard.press("Enter")
            tab.apply_default_test()
        assert tab["price"].inner_text() == "7.9605"
        assert tab.page.locator("figure canvas").count() == 12

        command, reply = run_copied_command(tab, API_KEY=key)
        assert reply["price"] == pytest.approx(7.9605, abs=1e-4)
        assert key not in command + tab.page.url + tab.page.content()
        assert tab.page.context.storage_state() == {"cookies": [], "origins": []}
        assert tab.page.evaluate("sessionStorage.length") == 0
        tab.page.reload()
        tab.apply_default_test()
        assert tab["key"].is_visible()


def test_it_fits_a_narrow_screen_and_names_every_control(tab):
    tab.page.set_viewport_size({"width": 320, "height": 640})
    tab.choose("dated")
    tab["copy"].click()
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 320
    controls = tab.page.locator("input, select, textarea")
    assert controls.evaluate_all("all => all.every(e => e.labels.length || e.ariaLabel)")
