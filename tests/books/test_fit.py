"""`bondgrid fit` gives each issuer the reply of /calibrate/issuer."""

import json
import math

import pytest

from bondgrid.contract.issuer import IssuerRequest
from bondgrid.contract.price import PriceRequest
from bondgrid.jobs.issuer import calibrate_issuer
from bondgrid.jobs.price import price_now
from solver.basics import StopFlag
from tests.books.samples import RATES, REQUEST, quotes

FLAGS = "--recovery", "0.4", "--rate-volatility", "0.01", "--mean-reversion", "0.1"
MODEL = {"rates": RATES, "recovery": 0.4, "default_rule": "hazard_only"}
SHARES = {"equity_value": "9000", "equity_volatility": "0.3", "firm_debt": "4000"}


def bond(year):
    return REQUEST["bond"] | {"maturity_date": f"{year}-09-15"}


def cells(year, price):
    return {"maturity_date": f"{year}-09-15", "clean_price": str(price)}


def clean_price(year, **model):
    request = {"bond": bond(year), "model": MODEL | {"hazard": [{"rate": 0.02}]} | model}
    return price_now(PriceRequest.model_validate(request)).quote.clean_price


def test_a_known_hazard_is_found_and_prices_the_bond_with_no_price(bondgrid):
    junior = cells(2033, clean_price(2033, recovery=0.1)) | {"recovery": "10%"}
    content = quotes(cells(2028, clean_price(2028)), cells(2030, ""), junior)
    outcome = bondgrid("fit", content, "--recovery", "0.4", "--format", "json")
    document = json.loads(outcome.out)
    [issuer], unpriced = document["issuers"], document["results"][1]["result"]
    assert outcome.status == 0
    assert [piece["rate"] for piece in issuer["model"]["hazard"]] == pytest.approx(
        [0.02] * 2, abs=1e-5
    )
    assert unpriced["model_clean_price"] == pytest.approx(clean_price(2030), abs=0.002)
    assert unpriced["residual_bp"] is None


def test_with_no_recovery_a_zeros_hazard_is_its_spread(bondgrid):
    years = (2031 - 2026) + 1 / 365  # One leap day.
    price = 100 * math.exp(-(0.04 + 0.015) * years)
    zero = {"coupon_rate": "0", "maturity_date": "2031-05-04", "clean_price": repr(price)}
    [row] = bondgrid("fit", quotes(zero), "--recovery", "0", curve="time,zero_rate\n1,0.04").rows
    assert row["fitted_hazard"] == "150.0bp"
    assert float(row["option_adjusted_spread"]) == pytest.approx(0.015, abs=1e-9)


def test_a_bond_priced_low_is_cheap_and_one_priced_high_is_rich(bondgrid):
    gaps = {2028: 0, 2029: 0, 2030: -0.5, 2031: 0.5, 2032: 0, 2033: 0}
    content = quotes(*(cells(year, clean_price(year) + gap) for year, gap in gaps.items()))
    rows = bondgrid("fit", content, *FLAGS, "--hazard-until", "flat").rows
    assert [row["verdict"] for row in rows] == ["fair", "fair", "cheap", "rich", "fair", "fair"]
    assert float(rows[2]["residual_bp"]) == pytest.approx(0.5 / 94 / 3.95 * 1e4, rel=0.1)


def test_shares_on_one_row_put_the_issuer_under_the_barrier(bondgrid):
    content = quotes(
        cells(2029, 97),
        cells(2030, 96) | {"issuer": "Example Mills", "firm_debt": "10"},
        cells(2033, 91) | SHARES | {"issuer": "EXAMPLE  RAIL"},
    )
    first, other, last = bondgrid("fit", content, *FLAGS).rows
    request = {
        "model": MODEL | {"default_rule": "barrier", "firm": {"debt": 4000}},
        "equity": {"value": 9000, "volatility": 0.3},
        "quotes": [
            {"bond": bond(year), "target": {"measure": "clean_price", "value": price}}
            for year, price in [(2029, 97), (2033, 91)]
        ],
    }
    reply, _ = calibrate_issuer(IssuerRequest.model_validate(request), StopFlag())
    for row, expected in zip([first, last], reply.results, strict=True):
        assert float(row["model_clean_price"]) == expected.result.quote.clean_price
        assert float(row["residual_bp"]) == expected.residual_bp
        assert (row["fitted_rule"], float(row["fitted_firm_value"])) == ("barrier", 13_000)
    assert other["fitted_rule"] == "hazard_only"
    assert "barrier needs equity_value and equity_volatility" in other["warnings"]


def test_a_row_that_fails_loses_only_itself(bondgrid):
    above_an_open_call = {"call_date": "2026-02-01", "call_price": "90"}
    content = quotes(
        cells(2028, 98) | {"tolerance_bp": "1"},
        cells(2029, 97) | above_an_open_call,
        cells(2030, 96) | {"recovery": "40"},
        cells(2031, 95) | {"tolerance_bp": "2"},
        cells(2025, 99),
        cells(2032, "") | {"issuer": "Example Mills"},
        cells(2033, 92) | {"tolerance_bp": "1"},
    )
    outcome = bondgrid("fit", content, *FLAGS)
    first, called, *failed, last = outcome.rows
    assert "leaves out line 3, priced to a call" in called["warnings"]
    assert (called["error"], called["residual_bp"]) == ("", "")
    assert outcome.status == 1
    assert [float(row["model_clean_price"]) for row in (first, last)] == pytest.approx(
        [98, 92], abs=1e-3
    )
    faults = [
        "column recovery: Input looks like a percentage",
        "column tolerance_bp: differs from line 2",
        "column maturity_date: must be after issue_date",
        "column clean_price: is needed for at least one of the issuer's bonds",
    ]
    for row, fault in zip(failed, faults, strict=True):
        assert row["error"].startswith(fault)


def test_a_failed_row_still_gives_its_issuers_shares(bondgrid):
    rows = bondgrid("fit", quotes(SHARES | {"clean_price": "x"}, cells(2029, 96)), *FLAGS).rows
    assert [row["fitted_rule"] for row in rows] == ["", "barrier"]


def test_a_warning_about_a_quote_names_its_line(bondgrid):
    outcome = bondgrid("fit", quotes(cells(2029, ""), cells(2030, 110)), *FLAGS)
    assert "The spread of line 3 is negative" in outcome.err


def test_a_very_high_hazard_is_blamed_on_the_prices(bondgrid):
    [row] = bondgrid("fit", quotes(cells(2029, 41)), *FLAGS).rows
    assert "The fitted hazard passes 100%" in row["warnings"]
    assert "was read as" not in row["warnings"]


def test_each_settlement_date_is_fitted_on_its_own(bondgrid):
    rows = bondgrid("fit", quotes({}, {"settlement_date": "2026-06-04"}), *FLAGS).rows
    assert [float(row["model_clean_price"]) for row in rows] == pytest.approx([97.5] * 2, abs=1e-3)
    assert rows[0]["fitted_hazard"] != rows[1]["fitted_hazard"]


def test_options_and_the_barrier_need_rate_volatility(bondgrid):
    call = {"call_date": "2029-09-15", "call_price": "100"}
    content = quotes({}, call, SHARES | {"issuer": "Example Mills"})
    errors = [row["error"] for row in bondgrid("fit", content, "--recovery", "0.4").rows]
    assert [error.partition(":")[0] for error in errors] == ["", *["rate_volatility"] * 2]


def test_without_an_issuer_column_the_likely_one_is_named(bondgrid):
    own = [{"ISIN": f"XS000000000{k}", "Sector": "Rail", "Company Name": "Example"} for k in (1, 2)]
    outcome = bondgrid("fit", quotes(*(each | {"issuer": None} for each in own)), *FLAGS)
    assert outcome.status == 2
    assert "pass --column issuer='Company Name' if" in outcome.err


def test_each_bond_is_valued_and_stressed_at_its_own_recovery(bondgrid):
    junior = {"recovery": "10%"}
    junior_price = clean_price(2033, recovery=0.1)
    content = quotes(
        cells(2028, clean_price(2028)),
        cells(2029, clean_price(2029)),
        cells(2030, "") | junior,
        cells(2033, junior_price) | junior,
        cells(2032, clean_price(2032)),
    )
    rows = bondgrid("fit", content, *FLAGS, "--risk").rows
    prices = [float(row["model_clean_price"]) for row in rows[2:4]]
    assert prices == pytest.approx([clean_price(2030, recovery=0.1), junior_price], abs=0.002)
    recovered = [float(row["model_dirty_price"]) - float(row["jump_to_default"]) for row in rows]
    assert recovered == pytest.approx([40, 40, 10, 10, 40])


def test_a_positions_jump_to_default_is_from_its_own_value(bondgrid):
    held = [(2028, 62, 1e6), (2031, 47, -2e6), (2040, 34, 1e6), (2033, "", 1e6)]
    content = quotes(*(cells(year, price) | {"position": size} for year, price, size in held))
    rows = bondgrid("fit", content, *FLAGS, "--risk", "--hazard-until", "flat").rows
    jumps = [float(row["position_jump_to_default"]) for row in rows]
    assert jumps == pytest.approx(
        [float(row["position_value"]) - 0.4 * float(row["position"]) for row in rows]
    )
    assert jumps[2] == pytest.approx(10_000 * (34 + 4.1 * 49 / 360 - 40))


def test_a_bond_far_past_its_issuers_last_quote_gets_a_warning(bondgrid):
    other = cells(2066, 70) | {"issuer": "Example Mills"}
    content = quotes(cells(2028, 98), cells(2031, 95), cells(2041, ""), cells(2061, ""), other)
    outcome = bondgrid("fit", content, *FLAGS, "--first-coupon-date", "2026-03-15")
    assert [bool(row["warnings"]) for row in outcome.rows] == [False, False, False, True, False]
    assert "line 5: This bond matures 30 years after" in outcome.err
