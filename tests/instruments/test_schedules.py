"""Schedules that cannot be right, and guesses that change the answer."""

import pytest

from solver import InvalidInputError
from tests.instruments.support import entries, quote, window

PAR_CALL = entries("price", {"2028-03-15": 100})


@pytest.mark.parametrize(
    ("changes", "field", "cure"),
    [
        ({"calls": PAR_CALL + entries("price", {"2032-03-15": 100})}, "calls.1.date", "2031-09-15"),
        ({"puts": [window("2028-03-15", "2031-09-16")]}, "puts.0.until", "2031-09-15"),
        ({"calls": [window("2028-03-15", "2028-03-14")]}, "calls.0.until", "on or after"),
        ({"calls": entries("price", {"2028-03-15": 1e12})}, "calls.0.price", "unit of bond.face"),
        (
            {"calls": PAR_CALL, "puts": entries("price", {"2027-03-15": 101, "2028-03-15": 101})},
            "puts.1.price",
            "above bond.calls.0.price on 2028-03-15",
        ),
        (
            {
                "calls": [window("2028-03-15", "2029-03-15")],
                "puts": [window("2029-03-15", "2030-03-15", 101)],
            },
            "puts.0.price",
            "on 2029-03-15: lower it to 100",
        ),
        (
            {"redemptions": entries("amount", {"2029-03-15": 60, "2028-03-15": 60})},
            "redemptions.0.amount",
            "more than the 40",
        ),
        (
            {"redemptions": entries("amount", {"2028-03-15": 100})},
            "redemptions.0.amount",
            "make 2028-03-15 the maturity_date",
        ),
        (
            {"redemptions": entries("amount", {"2028-04-01": 10})},
            "redemptions.0.date",
            "2028-03-15 or 2028-09-15",
        ),
        (
            {"redemptions": entries("amount", {"2025-09-15": 10})},
            "redemptions.0.date",
            "before the first coupon",
        ),
        (
            {"redemptions": 2 * entries("amount", {"2028-03-15": 10})},
            "redemptions.1.date",
            "repeats",
        ),
        ({"coupon_steps": entries("rate", {"2032-03-15": 0.05})}, "coupon_steps.0.date", "before"),
        ({"ex_coupon_business_days": 7}, "ex_coupon_business_days", "needs bond.calendar"),
        (
            {"ex_coupon_business_days": 7, "ex_coupon_days": 7, "calendar": "target"},
            "ex_coupon_business_days",
            "only one",
        ),
        (
            {"ex_coupon_business_days": 20, "frequency": 12, "calendar": "target"},
            "ex_coupon_business_days",
            "below 15",
        ),
    ],
)
def test_an_impossible_entry_is_refused_by_name(changes, field, cure):
    with pytest.raises(InvalidInputError, match=cure) as raised:
        quote(**changes)
    assert raised.value.field == f"bond.{field}"


@pytest.mark.parametrize(
    ("changes", "field", "cure"),
    [
        ({"face": 1000, "calls": entries("price", {"2028-03-15": 102})}, "calls.0", "write 1020"),
        ({"puts": entries("price", {"2028-03-15": 1.0})}, "puts.0", "For 100%, write 100"),
        ({"calls": entries("price", {"2028-03-15": 50})}, "calls.0", "For 100%, write 100"),
        ({"coupon_steps": entries("rate", {"2028-03-15": 0.65})}, "coupon_steps.0", "0.0065"),
        ({"coupon_steps": entries("rate", {"2028-03-16": 0.05})}, "coupon_steps.0", "2028-03-15"),
        (
            {"face": 1000, "redemptions": entries("amount", {"2030-09-15": 50, "2031-09-15": 50})},
            "redemptions.1",
            "950 is left",
        ),
    ],
)
def test_a_doubtful_entry_is_questioned_by_name(changes, field, cure):
    [warning] = quote(**changes).warnings
    assert warning.startswith(f"bond.{field}.")
    assert cure in warning


def test_a_price_for_the_original_face_is_questioned():
    thirds = dict.fromkeys(["2026-03-15", "2029-03-15", "2031-09-15"], 33.33)
    assert quote(66, redemptions=entries("amount", thirds)).warnings == []
    [warning] = quote(99, redemptions=entries("amount", thirds)).warnings
    assert "66.67 outstanding" in warning


def test_the_order_of_entries_does_not_matter():
    lists = {
        "calls": entries("price", {"2028-03-15": 102, "2029-03-15": 100}),
        "coupon_steps": entries("rate", {"2027-03-15": 0.05, "2028-03-15": 0.06}),
        "redemptions": entries("amount", {"2027-03-15": 10, "2028-03-15": 20}),
    }
    assert quote(104, **lists) == quote(104, **{name: each[::-1] for name, each in lists.items()})


@pytest.mark.parametrize(
    ("settlement", "differs"),
    [("2026-02-20", True), ("2026-05-04", True), ("2026-09-14", True), ("2026-09-15", False)],
)
def test_a_short_stub_is_questioned_while_a_long_one_would_differ(settlement, differs):
    dates = {"issue_date": "2026-02-10", "settlement_date": settlement}
    guessed = quote(99, **dates)
    short, long = (quote(99, **dates, first_coupon_date=d) for d in ("2026-03-15", "2026-09-15"))
    assert (guessed.cash_flows != long.cash_flows) == differs
    assert ["give bond.first_coupon_date" in each for each in guessed.warnings] == [True] * differs
    assert short.warnings == long.warnings == []


@pytest.mark.parametrize("issue", ["2026-01-15", "2026-03-15"])
def test_a_first_period_of_two_months_or_more_is_not_questioned(issue):
    assert quote(99, issue_date=issue).warnings == []


@pytest.mark.parametrize(
    ("changes", "questioned"),
    [
        ({}, True),
        ({"day_count": "ACT/ACT"}, True),
        ({"end_of_month": True}, False),
        ({"end_of_month": False}, False),
        ({"first_coupon_date": "2026-08-31"}, False),
        ({"maturity_date": "2032-02-28"}, False),
        ({"frequency": 1, "day_count": "ACT/ACT", "settlement_date": "2029-05-04"}, False),
    ],
)
def test_a_maturity_on_28_february_is_questioned_if_the_guess_matters(changes, questioned):
    reply = quote(**{"issue_date": "2025-11-03", "maturity_date": "2031-02-28"} | changes)
    assert ["bond.end_of_month" in each for each in reply.warnings] == [True] * questioned


@pytest.mark.parametrize(
    ("clean_price", "settlement", "questioned"),
    [(97, "2031-07-15", True), (100.02, "2031-03-16", False), (97, "2031-03-14", False)],
)
def test_the_street_yield_is_given_where_it_differs(clean_price, settlement, questioned):
    default = quote(clean_price, settlement_date=settlement)
    street = quote(clean_price, settlement_date=settlement, yield_convention="street")
    assert (abs(street.yield_to_maturity - default.yield_to_maturity) > 0.5e-4) == questioned
    given = [f"gives {street.yield_to_maturity:.6g}:" in each for each in default.warnings]
    assert given == [True] * questioned
    assert street.warnings == []
