"""A column or a flag that was meant as an input, and had no effect, gets a note."""

from pathlib import Path

import pytest

from bondgrid.books.naming import as_flags
from tests.books.samples import portfolio, read_book

OPTIONAL = dict.fromkeys(["firm_debt", "hazard", "correlation", "default_rule"])


@pytest.fixture
def notes(arguments):
    def read(content, *flags):
        return [as_flags(note.template) for note in read_book(arguments(content, *flags)).notes]

    return read


@pytest.mark.parametrize(
    ("heading", "cell", "meant"),
    [
        ("total_debt", "9000", "firm_debt"),
        ("TotalDebt", "20260504", "firm_debt"),
        ("LT Debt Outstanding ($m)", "$9,000.50", "firm_debt"),
        ("Total Liabilities", "9.1bn", "firm_debt"),
        ("dividend_yield", "2%", "payout_rate"),
        ("Default intensity", "100bp", "hazard"),
        ("hazzard", "0.01", "hazard"),
        ("rho", "-0.2", "correlation"),
        ("First Coupon", "2026-09-15", "first_coupon_date"),
        ("ex_div_days", "7", "ex_coupon_days"),
        ("EOM", "no", "end_of_month"),
        ("Holiday Calendar", "NYC", "calendar"),
        ("Business Day Convention", "following", "payment_convention"),
        ("par_value", "1000", "face"),
    ],
)
def test_an_input_under_another_name(notes, heading, cell, meant):
    [note] = notes(portfolio(OPTIONAL | {heading: cell}))
    assert heading in note
    assert f"not used: if it is {meant}," in note


def test_a_column_that_a_flag_stood_in_for(notes):
    content = portfolio({"firm_volatility": None, "asset_vol": "0.3"})
    [note] = notes(content, "--firm-volatility", "0.2")
    assert "asset_vol" in note


def test_the_users_own_columns_get_none(notes):
    own = {
        "ISIN": "XS0000000001",
        "notes": "high debt",
        "Rating": "BBB",
        "Market Value": "1,000",
        "Notional": "5000000",
        "Price": "99.5",
        "Yield": "4.2",
        "debt_to_equity": "1.4",
        "Net Debt / EBITDA": "2.5",
        "Debt seniority": "1st lien",
        "debt_as_of": "2026-03-31",
        "Coupon Type": "fixed",
        "Trade Date": "2026-05-01",
        "equity_vol": "0.4",
        "Calendar year": "2026",
        "Corr bank": "Example Bank",
    }
    assert notes(portfolio(OPTIONAL | own)) == []
    assert notes(portfolio({"total_debt": "9500"})) == []  # beside firm_debt itself
    assert notes((Path(__file__).parents[2] / "examples/portfolio.csv").read_bytes()) == []


def test_a_flag_that_no_row_used(notes):
    flags = "--hazard", "2%", "--recovery", "0.3", "--payout-rate", "1%"
    [note] = notes(portfolio({}, {"recovery": ""}), *flags)
    assert "--hazard is not used" in note
