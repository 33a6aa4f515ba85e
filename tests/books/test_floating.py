"""Rows that float or are perpetual, against the library's figures for the same terms."""

import json

import pytest

import bondgrid as library

CURVE = "time,zero_rate\n1,0.04\n30,0.04\n"
RATES = {
    "kind": "hull_white",
    "mean_reversion": 0.03,
    "volatility": 0.01,
    "curve": [{"time": time, "zero_rate": 0.04} for time in (1, 30)],
}
TERMS = {
    "face": 100,
    "coupon_rate": 0.05,
    "frequency": 2,
    "day_count": "30/360",
    "issue_date": "2021-03-16",
    "settlement_date": "2025-12-18",
}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in TERMS.items()]
BOOK = """Issuer,Price,Maturity,Reset Date,Quoted Margin (bp),Call Date,Coupon Type
A,101,2030-03-16,2029-03-16,,2029-03-16,Variable
A,102,2033-03-16,2032-03-16,140,2032-03-16,Variable
A,100,2027-03-16,,90,,Floating
A,100,2028-03-16,N/A,0,,Fixed
A,95,Perpetual,,,,Fixed
"""
CALLS = [{"date": "2032-03-16", "until": "2033-03-16", "price": 100}]
BONDS = [
    {"kind": "fixed_rate", "maturity_date": "2029-03-16"},
    {"kind": "floating_rate", "maturity_date": "2033-03-16", "first_reset_date": "2032-03-16"}
    | {"margin": 0.014, "calls": CALLS},
    {"kind": "floating_rate", "maturity_date": "2027-03-16", "margin": 0.009},
    {"kind": "fixed_rate", "maturity_date": "2028-03-16"},
    {"kind": "fixed_rate", "perpetual": True},
]
MODEL = "--call-price=100", "--rate-volatility=0.01", "--mean-reversion=0.03"


def test_each_kind_of_row_is_quoted_as_its_terms_are(bondgrid):
    outcome = bondgrid("quote", BOOK, *FLAGS, *MODEL, curve=CURVE)
    assert outcome.status == 0
    assert "line 2" in outcome.err
    assert "repaid at par" in outcome.err
    for row, terms in zip(outcome.rows, BONDS, strict=True):
        known = library.quote(bond=TERMS | terms, clean_price=float(row["Price"]), rates=RATES)
        for name in ("yield_to_worst", "option_adjusted_spread", "dv01", "discount_margin"):
            assert (float(row[name]) if row[name] else None) == pytest.approx(getattr(known, name))
        assert not row["warnings"]


def test_json_has_the_projected_payments(bondgrid, tmp_path):
    bondgrid("quote", BOOK, *FLAGS, *MODEL, "--output", "out.json", curve=CURVE)
    flows = json.loads((tmp_path / "out.json").read_text())["results"][2]["result"]["cash_flows"]
    known = library.quote(bond=TERMS | BONDS[2], rates=RATES).cash_flows
    assert [each["amount"] for each in flows] == pytest.approx([each.amount for each in known])


def test_an_issuer_is_fitted_to_them(bondgrid):
    outcome = bondgrid("fit", BOOK, *FLAGS, *MODEL, "--recovery=0.4", curve=CURVE)
    assert outcome.status == 0
    known = library.quote(bond=TERMS | BONDS[2], clean_price=100, rates=RATES)
    assert float(outcome.rows[2]["yield_to_worst"]) == pytest.approx(known.yield_to_worst)
    assert float(outcome.rows[2]["model_clean_price"]) == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize(
    ("cells", "words"),
    [("2029-03-20,", "2029-03-16 and"), ("2024-03-16,", "has passed"), ("2029-03-16,140", "bp")],
)
def test_a_slip_fails_its_row(bondgrid, cells, words):
    content = f"price,maturity,first_reset_date,margin\n100,2030-03-16,{cells}\n"
    assert words in bondgrid("quote", content, *FLAGS, curve=CURVE).rows[0]["error"]


@pytest.mark.parametrize(
    ("cells", "warned"),
    [
        ("Bank Fixed-to-Floating 2033,,0.05,,", True),
        ("Bank FXD-FRN 2033,,0.05,,", True),
        ("Bank,Variable,0.05,,", True),
        ("Bank,,0.025,,", True),
        ("Bank,,0.05,,4", True),
        ("Bank FRN,Floating,0.05,,", False),
        ("Bank,Variable,0.025,2032-03-16,", False),
    ],
)
def test_a_margin_with_no_reset_date_is_doubted_if_the_bond_looks_fixed(bondgrid, cells, warned):
    header = "name,coupon_type,coupon_rate,first_reset_date,reset_frequency,margin,price,maturity"
    content = f"{header}\n{cells},0.01,100,2033-03-16\n"
    (row,) = bondgrid("quote", content, *FLAGS, curve=CURVE).rows
    assert not row["error"]
    assert row["warnings"].count("first_reset_date") == warned
