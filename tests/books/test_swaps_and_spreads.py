"""A book's fit to default swaps, and its spreads as screens compound them."""

import pyarrow as pa
import pytest

import bondgrid as library
from tests.support.manual import ROOT

HOLDINGS, SWAPS = ROOT / "examples" / "holdings.csv", ROOT / "examples" / "swaps.csv"
CURVE = [{"time": 1, "zero_rate": 0.035}, {"time": 30, "zero_rate": 0.042}]
DYNAMICS = {"mean_reversion": 0.1, "rate_volatility": 0.01}
OPTIONS = {"curve": CURVE, "settlement_date": "2026-05-04", "recovery": 0.4, **DYNAMICS}
FLAGS = "--settlement-date", "2026-05-04", "--recovery", "0.4", "--rate-volatility", "0.01"


def test_the_example_is_fitted_to_its_swaps_and_its_bonds_get_their_basis():
    result = library.fit_book(HOLDINGS, cds=SWAPS, **OPTIONS)
    assert not [notice for notice in result.notices if notice.rows or notice.field == "cds"]
    swap = {"trade_date": "2026-05-04", "maturity_date": "2031-06-20", "coupon": 0.05}
    swap |= {"notional": 100, "recovery": 0.4}
    rail, paper = result.models["Example Rail"], result.models["Example Paper"]
    assert library.cds(cds=swap, **rail).par_spread == pytest.approx(0.0068)
    assert library.cds(cds=swap, **paper).upfront == pytest.approx(-10.5)
    assert paper.model.default_rule == "barrier"
    for row in result.book.rows:
        market = library.quote(
            bond=row.bond, clean_price=row.inputs.clean_price, rates=rail.model.rates
        )
        model = library.price(bond=row.bond, **result.models[row.inputs.issuer]).quote
        basis = 1e4 * (market.option_adjusted_spread - model.option_adjusted_spread)
        assert row.residual_bp == pytest.approx(basis, abs=1e-3)
        assert row.verdict


def test_a_table_of_swaps_prices_bonds_that_have_no_price():
    bonds = pa.table(
        {"issuer": ["A", "B"], "maturity_date": ["2031-05-04"] * 2, "price": [None, 99]}
    )
    swaps = pa.table(
        {"issuer": ["a", "C"], "maturity": ["2031-06-20", "5Y"], "quoted_spread": [0.01] * 2}
    )
    terms = {"coupon_rate": 0.05, "frequency": 2, "day_count": "30/360", "issue_date": "2021-05-04"}
    result = library.fit_book(bonds, cds=swaps, **terms, **OPTIONS)
    first, second = result.bonds.to_pylist()
    assert first["model_option_adjusted_spread"] == pytest.approx(0.01, abs=5e-4)
    assert second["model_clean_price"] == pytest.approx(99, abs=0.01)
    unmatched = [each.message for each in result.notices if each.code == "unmatched_issuer"]
    assert ("'C'" in unmatched[0], "'B'" in unmatched[1]) == (True, True)


@pytest.mark.parametrize(
    ("swaps", "status", "told"),
    [
        ("issuer,tenor\nExample Rail,5Y", 2, "par_spread, quoted_spread or upfront"),
        ("issuer,tenor,spread\nExample Rail,5Y,68", 2, "'par_spread (bp)'"),
        ("issuer,tenor,spread\nExample Rail,5M,68bp", 2, "line 2: needs a tenor in whole quarters"),
        ("issuer,tenor,upfront\nExample Rail,5Y,2", 2, "needs a coupon"),
        ("issuer,maturity,spread\nExample Rail,2025-06-20,1%", 1, "maturity_date (s.csv, line 2)"),
        ("issuer,tenor,spread\nExample Rail,5Y,-1%", 1, "par_spread (s.csv, line 2)"),
        (
            "issuer,tenor,spread\nExample Rail,3Y,3%\nExample Rail,5Y,1%",
            0,
            "line 3) needs a negative",
        ),
    ],
)
def test_the_command_says_which_swap_is_at_fault(bondgrid, tmp_path, swaps, status, told):
    (tmp_path / "s.csv").write_text(swaps)
    rail = "".join(HOLDINGS.read_text().splitlines(keepends=True)[:5])
    outcome = bondgrid("fit", rail, "--cds", "s.csv", *FLAGS)
    assert outcome.status == status
    assert told in outcome.err


@pytest.mark.parametrize("function", [library.quote_book, library.fit_book])
def test_compounded_spreads_are_those_of_a_quote(function):
    compounded = {"spread_compounding": "coupon_frequency"}
    result = function(HOLDINGS, **OPTIONS, **compounded)
    rates = {"kind": "hull_white", "mean_reversion": 0.1, "volatility": 0.01, "curve": CURVE}
    names = ["option_adjusted_spread"]
    if function is library.quote_book:
        names += ["z_spread", "dv01", "effective_duration", "effective_convexity"]
    for row, written in zip(result.book.rows, result.bonds.to_pylist(), strict=True):
        price = row.inputs.clean_price
        reply = library.quote(bond=row.bond, clean_price=price, rates=rates, **compounded)
        for name in names:
            assert written[name] == pytest.approx(getattr(reply, name), abs=1e-7)
