"""A book's fit to default swaps, and its spreads as screens compound them."""

import shlex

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


def test_a_swap_has_its_own_trade_date_and_points_are_per_hundred():
    swap = {"trade_date": "2026-03-19", "coupon": 0.05, "notional": 1000, "recovery": 0.4}
    row = swap | {"issuer": "Example Rail", "tenor": "5Y", "points_upfront": 2.5}
    options = OPTIONS | {"settlement_date": "2026-03-23"}
    result = library.fit_book(HOLDINGS, cds=pa.Table.from_pylist([row]), **options)
    before_the_roll = swap | {"maturity_date": "2030-12-20"}
    reply = library.cds(cds=before_the_roll, **result.models["Example Rail"])
    assert reply.upfront == pytest.approx(25)


def test_a_stress_test_fits_to_swaps_as_a_fit_does():
    shocks = {"scenarios": pa.table({"hazard (bp)": [100]})}
    fit = library.fit_book(HOLDINGS, cds=SWAPS, **OPTIONS)
    at_once = library.stress_book(HOLDINGS, fit=True, cds=SWAPS, **shocks, **OPTIONS)
    assert at_once.totals != library.stress_book(HOLDINGS, fit=True, **shocks, **OPTIONS).totals
    assert at_once.totals == pytest.approx(library.stress_book(fit, **shocks).totals)
    for bonds, options in ((fit, {}), (HOLDINGS, OPTIONS)):
        with pytest.raises(library.InvalidRequestError) as refusal:
            library.stress_book(bonds, cds=SWAPS, **options)
        assert refusal.value.field == "cds"


@pytest.mark.parametrize(
    ("curve", "count"),
    [
        ("time,rate\n1,3.5%\n10,4%", 3),
        ("time,zero_rate\n1,0.5\n10,0.8", 2),
        ("date,1,10\n2026-05-04,3.5%,4%", 2),
        ("date,1Y zero,10Y zero,Bob's view\n2026-05-04,3.5%,4%,1", 2),
        ("date,1Y zero,10Y zero\n2025-05-02,3.5%,4%", 1),
        ("tenor,swap rate\n1Y,3.5%\n10Y,4%", 2),
    ],
)
def test_a_refused_curve_gets_commands_to_paste(bondgrid, curve, count):
    def cures(outcome):
        lines = outcome.err.splitlines()
        return [shlex.split(line) for line in lines if line.startswith("  bondgrid ")]

    rail = "".join(HOLDINGS.read_text().splitlines(keepends=True)[:5])
    outcome = bondgrid("quote", rail, *FLAGS, curve=curve)
    assert (outcome.status, len(cures(outcome))) == (2, count)
    words = cures(outcome)[-1 if "Bob" in curve else 0]
    again = bondgrid("quote", rail, *words[words.index(FLAGS[0]) :], curve=curve)
    if "date,1,10" in curve:  # It does not say the kind of its rates either.
        again = bondgrid("quote", rail, *cures(again)[0][words.index(FLAGS[0]) :], curve=curve)
    assert again.status == 0
