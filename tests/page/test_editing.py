import json
import os
import subprocess

import pytest

from tests.support.bodies import PAPER, changed
from tests.support.server import live_server

MARKUP = "<img src=x onerror=alert(1)>"


def run_copied_command(tab, **variables):
    tab["copy-curl"].click()
    tab["copied"].get_by_text("Copied").wait_for()
    command = tab.page.evaluate("navigator.clipboard.readText()")
    env = {"PATH": os.environ["PATH"], **variables}
    done = subprocess.run(["sh", "-c", command], env=env, capture_output=True, check=True)
    return command, json.loads(done.stdout)


def test_it_opens_on_the_papers_bond(tab):
    names = ("price", "riskless_price", "credit_spread", "duration")
    shown = [tab[name].inner_text() for name in names]
    assert shown == ["7.9605", "11.4520", "3,637 bp", "0.4226"]
    assert "within the tolerance" in tab["valuation"].inner_text()


def test_a_dated_bond_shows_its_quote(blank, server):
    blank.choose("dated")
    quote = blank.assert_shows_its_price(server)["quote"]
    assert blank["accrued_interest"].inner_text() == f"{4.5 * 49 / 360:.4f}"
    assert blank["clean_price"].inner_text() == f"{quote['clean_price']:.4f}"
    assert blank["yield_to_maturity"].inner_text() == f"{quote['yield_to_maturity']:.3%}"


def test_fields_and_json_follow_each_other(blank, server):
    blank.choose("ten_year")
    blank.type("bond.coupons.count", "3")
    assert blank.request()["bond"]["coupons"] == [{"time": t, "amount": 2.5} for t in (0.5, 1, 1.5)]
    blank.assert_shows_its_price(server)

    blank.send(changed(PAPER, {"model.firm.debt": 20, "state.firm_value": 50}))
    assert blank["state.firm_value"].input_value() == "50"
    blank.type("state.time", "1")
    assert blank.request()["model"]["firm"]["debt"] == 20
    (warning,) = blank.assert_shows_its_price(server)["warnings"]
    assert blank["credit_spread"].inner_text() == "undefined"
    assert warning in blank["valuation"].inner_text()


def test_an_error_points_at_its_field_and_leaves_no_old_numbers(blank):
    for path, text, cure in [
        ("model.recovery", "140%", "0% to 100%"),
        ("model.rates.mean_reversion", "11", "10"),
        ("state.firm_value", "20,5", "point for decimals"),
        ("bond.coupons.count", "2.5", "whole number"),
    ]:
        blank.choose("paper")
        assert blank.page.locator("[aria-invalid]").count() == 0
        blank.type(path, text)
        assert cure in blank.fault(path).inner_text()
        assert blank.page.locator("#price, figure").count() == 0
        blank["problem"].get_by_role("button").click()
        assert blank.focused() == path


def test_an_error_with_no_field_points_into_the_json(blank):
    blank.send(changed(PAPER, {"model.firm.volatility_steps": [{"time": -7, "volatility": 1}]}))
    blank["problem"].get_by_role("button", name="model.firm.volatility_steps.0.time").click()
    assert blank["json"].evaluate("e => e.value.slice(e.selectionStart, e.selectionEnd)") == "-7"

    for text in ["{", "null", "[]", '{"bond": 3, "model": {"hazard": [null, 1]}, "grid": "x"}']:
        blank.send(text)
        assert "needs a change" in blank["problem"].inner_text()
        assert blank["json"].input_value() == text


def test_text_stays_text(blank):
    blank.send(changed(PAPER, {MARKUP: 1, "model.hazard.0.until": MARKUP}))
    assert MARKUP in blank["problem"].inner_text()
    assert blank["model.hazard.0.until"].input_value() == MARKUP
    assert blank.page.locator("main img").count() == 0


def test_an_unstable_grid_is_cured_by_keyboard(blank, server):
    blank.choose("unstable")
    assert "Condition 3.8" in blank["problem"].inner_text()
    blank["copy-curl"].focus()
    blank.page.keyboard.press("Tab")
    blank.page.keyboard.press("Enter")
    blank.settle()
    assert float(blank["grid.dt"].input_value()) < 0.01
    assert blank.assert_shows_its_price(server)["price"] == pytest.approx(7.9605, abs=0.01)
    assert blank["error_estimate_bp"].inner_text() == "none"
    assert "accuracy is unknown" in blank["accuracy"].inner_text()
    assert blank.page.locator("figure canvas").count() == 12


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
    tab.assert_shows_its_price(server)


def test_a_lost_connection_can_be_retried(blank, server):
    blank.page.route("**/price", lambda route: route.abort(), times=1)
    blank.choose("paper")
    blank["problem"].get_by_role("button", name="Try again").click()
    blank.settle()
    blank.assert_shows_its_price(server)


def test_the_curl_command_sends_the_request_as_typed(tab, server):
    command, reply = run_copied_command(tab)
    assert reply == tab.assert_shows_its_price(server)
    assert "Authorization" not in command

    name = "it's $(echo a) `echo b` $PATH \\ \" !"
    tab.send(PAPER | {name: 1})
    assert run_copied_command(tab)[1]["errors"][0]["loc"] == ["body", name]


@pytest.mark.shipping
def test_a_key_is_asked_for_and_kept_nowhere(visit):
    key = "open-sesame"
    with live_server(api_keys=key) as guarded:
        tab = visit(guarded, "/")
        for attempt in ("wrong", key):
            assert tab.focused() == "key"
            tab.page.keyboard.type(attempt)
            tab.page.keyboard.press("Enter")
            tab.settle()
        assert tab["price"].inner_text() == "7.9605"
        assert tab.page.locator("figure canvas").count() == 12

        command, reply = run_copied_command(tab, API_KEY=key)
        assert reply["price"] == pytest.approx(7.9605, abs=1e-4)
        assert key not in command + tab.page.url + tab.page.content()
        assert tab.page.context.storage_state() == {"cookies": [], "origins": []}
        assert tab.page.evaluate("sessionStorage.length") == 0
        tab.page.reload()
        tab.settle()
        assert tab["key"].is_visible()


def test_it_fits_a_narrow_screen_and_names_every_control(blank):
    blank.page.set_viewport_size({"width": 320, "height": 640})
    blank.choose("callable")
    blank["copy-curl"].click()
    assert blank.page.evaluate("document.documentElement.scrollWidth") <= 320
    controls = blank.page.locator("input, select, textarea")
    assert controls.evaluate_all("all => all.every(e => e.labels.length || e.ariaLabel)")


def test_the_price_stays_in_sight_on_a_phone_and_fades_when_stale(visit, server):
    tab = visit(server, viewport={"width": 375, "height": 400}, is_mobile=True)
    tab.choose("issuer")
    tab["fields-panel"].evaluate("panel => { panel.open = true }")
    tab.type("model.rates.curve.4.zero_rate", "30%")
    assert tab.page.evaluate("scrollY") > 400
    assert tab["ticker"].bounding_box()["y"] == pytest.approx(0, abs=1)
    assert len(tab.assert_shows_its_price(server)["warnings"]) == 1
    assert tab["clean_price"].inner_text() in tab["ticker"].inner_text()
    assert "1 warning" in tab["ticker"].inner_text()

    tab.page.evaluate("() => { window.fetch = () => new Promise(() => {}) }")
    tab["model.recovery"].fill("45%")
    for part in ("#ticker-text", "#valuation", "#risk > *", "#fit"):
        is_faded = "part => getComputedStyle(document.querySelector(part)).opacity < 0.5"
        tab.page.wait_for_function(is_faded, arg=part)
    tab.type("model.recovery", "45")
    assert tab["ticker-text"].inner_text() == "No price"
