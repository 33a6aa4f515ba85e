"""The desk's view: risk, the default curve and the issuer's curve."""

import math

import pytest

from tests.support.bodies import ok


def readings(tab, figure, key, presses):
    """What the readout says as the cursor is moved by keyboard."""
    script = """(figure, [key, presses]) => Array.from({ length: presses }, () => {
        figure.querySelector(".plot").dispatchEvent(new KeyboardEvent("keydown", { key }));
        return figure.querySelector(".readout").textContent;
    })"""
    texts = dict.fromkeys(tab[figure].evaluate(script, [key, presses]))
    return [dict(line.split(": ") for line in text.splitlines()) for text in texts]


def test_risk_is_the_services_and_the_default_curve_the_hazards(desk, server):
    risk = ok(server.post("/risk", json=desk.request()))
    for name in ("dv01", "spread_dv01", "jump_to_default", "theta"):
        assert desk.number(name) == pytest.approx(risk[name], rel=1e-3)
    pillars = [float(text) for text in desk["pillars"].locator("td:last-child").all_inner_texts()]
    assert pillars == pytest.approx([each["dv01"] for each in risk["pillar_dv01"]], abs=1e-5)

    points = readings(desk, "default-curve", "ArrowRight", 40)
    assert len(points) > 5
    for point in points:
        expected = -100 * math.expm1(-0.02 * float(point["Years"]))
        assert float(point["Default"].rstrip("%")) == pytest.approx(expected, abs=0.01)


def test_a_few_quotes_lie_on_the_curve_that_then_prices_the_bond(desk, server):
    for row in (7, 6, 2):
        desk.press(f"Remove quote {row}")
    request = desk.request()
    desk["quotes"].click()
    desk["quotes.4.maturity_date"].fill(request["bond"]["maturity_date"])
    desk.type("quotes.4.coupon_rate", "5.25%")
    assert "Fill this in" in desk.fault("quotes.4.clean_price").inner_text()
    assert desk["spread-curve"].count() == 0
    desk.type("quotes.4.clean_price", "99.5")

    asked = {"bond": request["bond"], "rates": request["model"]["rates"], "clean_price": 99.5}
    spread = ok(server.post("/quote", json=asked))["z_spread"]
    assert desk["quotes.4.spread"].inner_text() == f"{1e4 * spread:.1f} bp"
    readings(desk, "spread-curve", "ArrowLeft", 150)
    quoted = [at for at in readings(desk, "spread-curve", "ArrowRight", 200) if "Quotes" in at]
    assert len(quoted) == 5
    for at in quoted:
        assert float(at["Fitted"][:-3]) == pytest.approx(float(at["Quotes"][:-3]), abs=0.11)

    desk.press("Price the bond on this curve")
    assert desk.number("clean_price") == pytest.approx(99.5, abs=2e-3)
    assert "The valuation uses this curve" in desk["fit"].inner_text()
    desk.page.go_back()
    desk["fit"].get_by_role("button").wait_for()
    assert desk.request() == request


def test_a_dearer_quote_is_rich_and_a_bad_one_is_named(desk):
    desk.type("quotes.3.clean_price", "102")
    assert desk["quotes.3.residual"].inner_text().endswith("bp rich")
    desk.type("quotes.3.clean_price", "97")
    assert desk["quotes.3.residual"].inner_text().endswith("bp cheap")
    desk.type("quotes.3.clean_price", "120")
    assert "the 2032-06-01 bond" in desk["fit"].locator(".notice").first.inner_text()

    for date, cure in [("2026-05-04", "after settlement"), ("2190-01-01", "120 years")]:
        desk.type("quotes.3.maturity_date", date)
        assert cure in desk.fault("quotes.3.maturity_date").inner_text()
        assert desk["quotes.0.spread"].inner_text() == ""
        assert desk["dv01"].is_visible()


def test_a_price_is_never_taken_for_a_spread(desk):
    desk.select("measure", "z_spread")
    assert desk["quotes.0.z_spread"].input_value() == ""
    for row in range(7):
        desk.type(f"quotes.{row}.z_spread", f"{100 + 5 * row}bp")
    assert desk["quotes.6.spread"].inner_text() == "130.0 bp"
    desk.select("measure", "clean_price")
    assert desk["quotes.0.clean_price"].input_value() == "99.45"


def test_risk_can_fail_alone_and_be_tried_again(desk):
    desk.page.route("**/risk", lambda route: route.abort(), times=1)
    desk.type("model.recovery", "35%")
    assert desk["dv01"].count() == 0
    assert desk["spread-curve"].is_visible()
    desk.press("Try again")
    assert desk["dv01"].is_visible()


def test_the_views_are_switched_by_keyboard(tab):
    tab["paper-tab"].press("ArrowRight")
    tab.settle()
    assert (tab.focused(), tab["paper"].is_hidden()) == ("desk-tab", True)
    assert tab["dv01"].is_visible()
    tab.press("Change the default rule")
    assert tab.focused() == "model.default_rule"


def test_a_bond_far_past_the_last_quote_gets_a_warning(desk):
    assert desk["fit"].locator(".notice").count() == 0
    desk.type("bond.maturity_date", "2086-03-15")
    assert "years after the last quote" in desk["fit"].locator(".notice").inner_text()
