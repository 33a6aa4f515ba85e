"""Fields that come and go with the default rule, the rate model and the kind of bond."""

FIELDS = ("state.firm_value", "model.firm.debt", "model.recovery_basis", "bond.calls")


def test_each_rule_shows_its_own_fields_and_loses_nothing(blank, server):
    blank.choose("callable")
    blank.type("bond.calls.0.price", "104")
    typed = blank.request()
    for rule, shown in {
        "hazard_only": ["bond.calls"],
        "debt_value": ["state.firm_value", "model.firm.debt"],
        "equity": ["state.firm_value", "model.firm.debt", "model.recovery_basis"],
    }.items():
        blank.select("model.default_rule", rule)
        assert [name for name in FIELDS if blank[name].count()] == shown
        assert blank.focused() == "model.default_rule"
        blank.assert_shows_its_price(server)
    for part in ("fields", "valuation"):
        assert "left out of this price" in blank[part].inner_text()

    blank.select("model.recovery_basis", "face")
    assert blank.assert_shows_its_price(server)["recovery_rate"] == 0.4
    assert "of face" in blank.page.locator('label[for="model.recovery"]').inner_text()
    blank.page.reload()
    blank.settle()
    blank.select("model.default_rule", "barrier")
    assert blank.request() == typed


def test_a_barrier_asks_for_the_firm_and_its_debt(desk, server):
    desk.select("model.default_rule", "barrier")
    for path, text in [
        ("state.firm_value", "9.5bn"),
        ("model.firm.volatility", "25%"),
    ]:
        assert desk.page.locator("#fields [aria-invalid]").count() > 0
        desk.type(path, text)
    assert "is needed" in desk.fault("model.firm.debt").inner_text()
    desk.type("model.firm.debt", "4,000,000,000")
    assert desk.assert_shows_its_price(server)["equity_value"] == 5.5e9


def test_a_call_schedule_is_typed_row_by_row(desk, server):
    desk.press("Add a call")
    assert desk.focused() == "bond.calls.0.date"
    assert "Fill this in" in desk.fault("bond.calls.0.date").inner_text()
    desk.type("bond.calls.0.date", "2040-01-01")
    assert "maturity_date" in desk.fault("bond.calls.0.date").inner_text()

    desk["bond.calls"].click()
    desk.type("bond.calls.1.date", "03/04/2029")
    desk.press("Remove call 1")
    assert desk["bond.calls.0.date"].input_value() == "03/04/2029"
    desk.press("2029-04-03")
    desk.type("bond.coupon_rate", "700bp")
    assert desk.request()["bond"]["calls"] == [{"date": "2029-04-03", "price": 100}]
    quote = desk.assert_shows_its_price(server)["quote"]
    assert desk["yield_to_worst"].inner_text() == f"{quote['yield_to_worst']:.3%}"
    assert "to 2029-04-03" in desk["valuation"].inner_text()
    for name in ("option_adjusted_spread", "z_spread"):
        assert desk[name].inner_text() == f"{1e4 * quote[name]:.1f} bp"


def test_the_other_kind_of_bond_and_rate_model_come_back_as_they_were(desk, server):
    typed = desk.request()
    desk.select("bond.kind", "cash_flows")
    desk.select("model.rates.kind", "vasicek")
    desk.type("model.rates.long_term_mean", "4%")
    desk.type("state.short_rate", "4%")
    assert desk.assert_shows_its_price(server)["quote"] is None
    desk.select("bond.kind", "fixed_rate")
    desk.select("model.rates.kind", "hull_white")
    assert desk.request() == typed | {"state": {}}


def test_a_hazard_piece_goes_before_the_last_which_has_no_end(desk):
    desk.press("Add a hazard piece")
    assert "Fill this in" in desk.fault(desk.focused()).inner_text()
    desk.type("model.hazard.0.until", "3")
    assert desk.request()["model"]["hazard"] == [{"rate": 0.02, "until": 3}, {"rate": 0.02}]
    desk.press("Remove hazard piece 2")
    assert desk.request()["model"]["hazard"] == [{"rate": 0.02}]
