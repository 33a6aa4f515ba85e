"""Files that a desk could send, whose plainest reading would give a wrong number in silence."""

import pytest

from tests.books.samples import CURVE, QUOTED, portfolio, quotes

OPTION_FLAGS = "--rate-volatility", "1%", "--mean-reversion", "0.05"
FIRST = {"First call date": "2026-03-15", "First call price": "103.5"}
NEXT = {"Next call date": "2027-03-15", "Next call price": "100"}


def figures(outcome, *names):
    return [float(outcome.rows[0][name]) for name in names]


def with_units(units, **cells):
    header, row = quotes(cells).splitlines()
    under = ",".join(({"coupon_rate": "decimal"} | units).get(n, "") for n in header.split(","))
    return f"{header}\n{under}\n{row}\n"


@pytest.mark.parametrize(("unit", "a_year"), [("months", 12), ("(days)", 365), ("years", 1)])
def test_a_curves_row_of_units_gives_the_unit_of_its_times(bondgrid, unit, a_year):
    curve = f"tenor,zero_rate\n{unit},%\n{a_year},3.5\n{10 * a_year},4.2\n"
    found = figures(bondgrid("quote", quotes(), curve=curve), "z_spread")
    assert found == pytest.approx(figures(bondgrid("quote", quotes()), "z_spread"), abs=1e-12)


def test_a_row_of_dashes_is_an_empty_row(bondgrid):
    ruled = bondgrid("quote", quotes(), curve=CURVE.replace("\n", "\n-,-\n", 1))
    assert ruled.rows == bondgrid("quote", quotes()).rows != []


def test_a_unit_that_is_not_known_is_refused(bondgrid):
    curve = "tenor,zero_rate\nMonate,%\n12,3.5\n120,4.2\n"
    for outcome, unit in (
        (bondgrid("quote", quotes(), curve=curve), "Monate"),
        (bondgrid("quote", with_units({"position": "lots"}, position="5")), "lots"),
    ):
        assert (outcome.status, f"unknown unit '{unit}'" in outcome.err) == (2, True)


def test_a_position_in_german_thousands(bondgrid):
    outcome = bondgrid("quote", with_units({"position": "Tsd. EUR"}, position="5"))
    value, price = figures(outcome, "position_value", "dirty_price")
    assert value == pytest.approx(50 * price)


def test_of_two_calls_the_next_is_read_and_the_other_noted(bondgrid):
    both = bondgrid("quote", quotes(FIRST | NEXT | {"clean_price": "103"}), *OPTION_FLAGS)
    assert both.rows[0]["worst_date"] == "2027-03-15"
    assert all(f"'{name}' is kept but not used" in both.err for name in FIRST)


@pytest.mark.parametrize("name", ["Par Call Date", "Call Date 2"])
def test_a_further_column_about_calls_is_noted(bondgrid, name):
    outcome = bondgrid("quote", quotes(NEXT | {name: "2028-03-15"}), *OPTION_FLAGS)
    assert f"'{name}' is kept but not used" in outcome.err


def test_a_date_is_not_paired_with_another_calls_price(bondgrid):
    outcome = bondgrid("quote", quotes(FIRST | {"Next call date": "2027-03-15"}))
    assert (outcome.status, "are for different calls" in outcome.err) == (2, True)


def test_flags_for_calls_or_a_firm_that_no_row_has_are_noted(bondgrid):
    assert "--call-price is not used" in bondgrid("quote", quotes(), "--call-price", "100").err
    flags = "--recovery", "40%", "--correlation", "0.3", "--firm-volatility", "20%"
    outcome = bondgrid("fit", quotes(), *flags)
    assert "none uses correlation" in outcome.err
    assert "Fitted under hazard_only" in outcome.rows[0]["warnings"]


@pytest.mark.parametrize("price", ["990", "0.99"])
def test_a_price_per_thousand_or_per_unit_is_questioned(bondgrid, price):
    [row] = bondgrid("quote", quotes({"clean_price": price})).rows
    assert f"clean_price was read in the unit of face, as {price}%" in row["warnings"]


def test_a_price_with_a_percent_sign_is_a_share_of_the_face(bondgrid):
    cells = {"face": "1000", "clean_price": "103%", "call_date": "2027-03-15"}
    signed = bondgrid("quote", quotes(cells), "--call-price", "101%")
    plain = bondgrid("quote", quotes(cells | {"clean_price": "1030"}), "--call-price", "1010")
    assert figures(signed, "yield_to_worst") == pytest.approx(figures(plain, "yield_to_worst"))


def test_no_bond_is_skipped_as_another_asset(bondgrid):
    content = portfolio(
        {"asset_class": "Cash Pay"},
        {"asset_class": "Corporate", "maturity_date": ""},
        {"asset_class": "Money Market", "maturity_date": ""},
        {"asset_class": "Bond Futures"},
        row=QUOTED | {"issue_date": None},
    )
    rows = bondgrid("quote", content, "--issue-date", "1990-01-01").rows
    found = [(row["asset_class"], bool(row["error"])) for row in rows]
    assert found == [("Cash Pay", False), ("Corporate", True)]


def test_a_yield_convention_of_the_users_own_does_not_stop_a_price(bondgrid):
    [own] = bondgrid("price", portfolio({"yield_convention": "ICMA"})).rows
    assert own["price"] == bondgrid("price", portfolio()).rows[0]["price"]
    assert "yield_convention is not used" in own["warnings"]


def test_a_fit_gives_the_street_yield_at_the_rows_own_price_alone(bondgrid):
    content = quotes({"maturity_date": "2026-07-15", "clean_price": "99"}, {})
    [short, _] = bondgrid("fit", content, "--recovery", "40%", "--hazard-until", "flat").rows
    assert short["warnings"].count("simple interest") == 1
