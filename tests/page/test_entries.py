"""What a field reads from typed text, and what it asks about."""

READ = """async ([kind, texts]) => {
    const entries = await import("./page/editor/entries.js");
    const { parse } = kind === "rate" ? entries.rate(-1, 1) : entries[kind];
    return texts.map((text) => {
        try { return parse(text) } catch (fault) { return fault.readings }
    });
}"""

# A list stands for a refusal, and holds the readings that are offered.
CASES = {
    "rate": {
        "5.35%": 0.0535,
        "200bp": 0.02,
        "1,200 BPS": 0.12,
        "\N{MINUS SIGN}.5 %": -0.005,
        "0": 0,
        "5.25": ["5.25%", "5.25bp"],
        "0.04": ["4%", "0.04%"],
        "200": ["200bp"],
        "5,25%": ["5.25%"],
        "5,250%": ["5.250%"],
        "101%": [],
        "5%%": [],
        "5 25%": [],
        "%": [],
    },
    "MONEY": {
        "1,250,000.50": 1250000.5,
        "1 250 000": 1250000,
        "1'250'000": 1250000,
        "11,500": 11500,
        "4.2bn": 4.2e9,
        "1.1k": 1100,
        "350 MM": 3.5e8,
        "1e9": 1e9,
        "20,5": ["20.5"],
        "0,500": ["0.500"],
        "1.250.000,50": ["1250000.50"],
        "1.250.000": ["1250000"],
        "1,25,000": [],
        "1,250 000": [],
        "5%": [],
        "-3": [],
        "1e999": [],
        "0x10": [],
    },
    "PRICE": {"101.563": 101.563, "101,563": ["101563", "101.5630"], "1,015,630": 1015630},
    "DATE": {
        "2031-9-5": "2031-09-05",
        "15 Sept 2031": "2031-09-15",
        "9/15/2031": "2031-09-15",
        "04/04/2031": "2031-04-04",
        "03/04/2031": ["2031-03-04", "2031-04-03"],
        "2031-02-29": [],
        "15 Foo 2031": [],
        "9/15/31": [],
    },
}


def test_each_kind_of_entry_is_read_exactly_or_refused(blank):
    for kind, cases in CASES.items():
        values = blank.page.evaluate(READ, [kind, list(cases)])
        assert dict(zip(cases, values, strict=True)) == cases


def test_one_separator_is_in_doubt_where_decimals_take_a_comma(visit, server):
    tab = visit(server, locale="de-DE")
    values = tab.page.evaluate(READ, ["MONEY", ["11,500", "11.500", "11.5000", "1,250,000"]])
    assert values == [["11500", "11.5000"], ["11500", "11.5000"], 11.5, 1250000]


def test_a_doubtful_entry_prices_nothing_until_a_reading_is_chosen(desk):
    desk.type("bond.coupon_rate", "6.1")
    assert "Add the unit" in desk.fault("bond.coupon_rate").inner_text()
    assert desk.page.locator("#price, #dv01, figure").count() == 0
    desk.press("Copy as curl")
    assert desk["copy-text"].is_hidden()

    desk["bond.coupon_rate"].focus()
    for key in ("Tab", "Enter"):
        desk.page.keyboard.press(key)
    desk.settle()
    assert desk.focused() == "bond.coupon_rate"
    desk.type("bond.face", "2.5m")
    assert desk["bond.face"].input_value() == "2,500,000"
    bond = desk.request()["bond"]
    assert (bond["coupon_rate"], bond["face"]) == (0.061, 2_500_000)
    assert desk["problem"].inner_text() == ""


def test_the_limits_of_rates_are_the_services(desk, server):
    schemas = server.get("/openapi.json").json()["components"]["schemas"]
    desk.select("model.default_rule", "equity")
    for path, schema in {
        "model.recovery": "Model",
        "model.firm.volatility": "Firm",
        "model.firm.payout_rate": "Firm",
        "model.rates.volatility": "HullWhiteRates",
        "model.rates.curve.0.zero_rate": "Pillar",
        "model.hazard.0.rate": "HazardPiece",
    }.items():
        limits = schemas[schema]["properties"][path.split(".")[-1]]
        desk.type(path, "99999%")
        expected = f"Give {100 * limits['minimum']:g}% to {100 * limits['maximum']:g}%."
        assert expected in desk.fault(path).inner_text()
