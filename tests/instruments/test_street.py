"""The street's yield, a gilt's ex-coupon days and new holidays, beside the markets' own rules."""

from datetime import date

import pytest
import QuantLib

from bondgrid.instruments import resolve
from tests.instruments.quantlib import day_counter, quantlib_bond, quantlib_date
from tests.instruments.support import entries, quote, terms

SATURDAY = {"issue_date": "2020-08-15", "maturity_date": "2026-08-15"}
FOLLOWING = {"calendar": "us_government_bond", "payment_convention": "following"}
CANADIAN = {"day_count": "ACT/365 CA", "issue_date": "2020-09-01", "yield_convention": "street"}


def test_a_saturday_maturity_does_not_lengthen_the_streets_last_period():
    expected = (102.25 / (100.1 + 4.5 * 79 / 360) - 1) * 360 / 101
    reply = quote(100.1, yield_convention="street", **SATURDAY, **FOLLOWING)
    assert reply.yield_to_maturity == pytest.approx(expected, abs=1e-12)
    assert [flow.date for flow in reply.cash_flows] == [date(2026, 8, 17)]
    [warning] = quote(100.1, **SATURDAY, **FOLLOWING).warnings
    assert f"{expected:.6g}" in warning


@pytest.mark.parametrize("convention", ["following", "preceding"])
@pytest.mark.parametrize("day_count", ["30/360", "ACT/ACT", "ACT/365F"])
def test_a_street_yield_is_quantlibs_on_unadjusted_dates(convention, day_count):
    unmoved = SATURDAY | {"maturity_date": "2031-02-15", "day_count": day_count}
    moved = unmoved | FOLLOWING | {"payment_convention": convention, "yield_convention": "street"}
    plain = terms(**unmoved)
    rate = QuantLib.InterestRate(0.03, day_counter(plain), QuantLib.Compounded, 2)
    today = quantlib_date(plain.settlement_date)
    price = QuantLib.BondFunctions.cleanPrice(quantlib_bond(plain), rate, today)
    assert quote(price, **moved).yield_to_maturity == pytest.approx(0.03, abs=1e-10)

    calls = entries("price", {"2027-08-15": 100})
    to_call = quote(price, calls=calls, **unmoved).yield_to_worst
    assert quote(price, calls=calls, **moved).yield_to_worst == pytest.approx(to_call, abs=1e-12)


@pytest.mark.parametrize(
    ("settlement", "maturity", "gone", "left"),
    [("2026-05-04", "2026-09-01", 64, 120), ("2027-02-19", "2027-03-01", 171, 10)],
)
def test_canadas_last_period_has_the_money_market_yield(settlement, maturity, gone, left):
    expected = (102.25 / (100.1 + 4.5 * gone / 365) - 1) * 365 / left
    bond = CANADIAN | {"settlement_date": settlement, "maturity_date": maturity}
    assert quote(100.1, **bond).yield_to_maturity == pytest.approx(expected, abs=1e-12)
    dirty = resolve(terms(**bond)).dirty_price_from_yield(expected)
    assert dirty == pytest.approx(100.1 + 4.5 * gone / 365)

    called = bond | {"maturity_date": "2031-09-01", "calls": entries("price", {maturity: 100})}
    assert quote(100.1, **called).yield_to_worst == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("settlement", "days"), [("2026-11-26", 172), ("2026-11-27", -10)])
def test_a_gilt_keeps_its_coupon_on_the_seventh_business_day_before_it(settlement, days):
    gilt = {"day_count": "ACT/ACT", "calendar": "united_kingdom", "maturity_date": "2030-12-07"}
    reply = quote(settlement_date=settlement, ex_coupon_business_days=6, **gilt)
    assert reply.accrued_interest == pytest.approx(2.25 * days / 183)


@pytest.mark.parametrize(
    ("calendar", "due", "paid"),
    [
        ("poland", "2024-12-24", "2024-12-24"),
        ("poland", "2025-12-24", "2025-12-29"),
        ("poland", "2040-12-24", "2040-12-27"),
        ("australia", "2027-04-26", "2027-04-27"),
    ],
)
def test_a_new_holiday_moves_payments_from_its_first_year(calendar, due, paid):
    dates = {"issue_date": "2020-01-10", "settlement_date": "2024-05-06", "maturity_date": due}
    reply = quote(calendar=calendar, payment_convention="following", **dates)
    assert str(reply.cash_flows[-1].date) == paid
