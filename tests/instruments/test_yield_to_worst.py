"""Yields to call, beside QuantLib's yield of a bond that ends on the call date."""

import random
from datetime import date, timedelta

import pytest
import QuantLib

from bondgrid.instruments import resolve
from tests.instruments.quantlib import day_counter, quantlib_bond, quantlib_date, quantlib_schedule
from tests.instruments.support import entries, quote, terms, window


def quantlib_yield(bond, clean_price, end, call_price):
    """If the bond is repaid on `end`, with the interest that has accrued by then."""
    flows = quantlib_bond(bond).cashflows()
    today, end = quantlib_date(bond.settlement_date), quantlib_date(end)
    kept = [flow for flow in flows if flow.date() <= end]
    for coupon in filter(None, map(QuantLib.as_coupon, flows)):
        start, left = coupon.accrualStartDate(), coupon.nominal()
        if start <= end < coupon.date():
            period = start, end, coupon.referencePeriodStart(), coupon.referencePeriodEnd()
            kept += [
                QuantLib.FixedRateCoupon(end, left, coupon.rate(), day_counter(bond), *period),
                QuantLib.SimpleCashFlow(call_price * left / bond.face, end),
            ]
    dirty = clean_price + QuantLib.CashFlows.accruedAmount(flows, False, today)
    convention = day_counter(bond), QuantLib.Compounded, bond.frequency
    return QuantLib.CashFlows.yieldRate(kept, dirty, *convention, False, today, today, 1e-13)


def test_it_is_the_least_of_the_yields_to_each_call_and_to_maturity():
    rng, called = random.Random(7), 0
    for _ in range(100):
        days = [date(2026, 11, 1) + timedelta(rng.randint(0, 1700)) for _ in range(3)]
        calls = {day: rng.uniform(100, 104) for day in [*days, date(2029, 3, 15)]}
        bond = terms(
            coupon_rate=rng.uniform(0.02, 0.1),
            frequency=rng.choice([2, 4]),
            day_count=rng.choice(["30/360", "30E/360", "ACT/ACT", "ACT/360"]),
            calls=entries("price", calls),
            coupon_steps=rng.choice([None, entries("rate", {"2028-09-15": 0.08})]),
            redemptions=rng.choice([None, entries("amount", {"2027-09-15": 20, "2029-03-15": 30})]),
        )
        clean, dated = rng.uniform(95, 110), resolve(bond)
        ends = calls | {bond.maturity_date: 100}
        worst, day = min((quantlib_yield(bond, clean, *end), end[0]) for end in ends.items())
        dirty = clean + dated.accrued_interest
        ours = dated.yields_at_price(dirty)
        assert (ours.yield_to_worst, ours.worst_date) == (pytest.approx(worst, abs=1e-10), day)
        assert dated.dirty_price_from_yield_to_worst(worst) == pytest.approx(dirty, abs=1e-8)
        called += day < bond.maturity_date
    assert 20 < called < 80


@pytest.mark.parametrize("clean_price", [95, 101, 103, 108])
def test_a_window_counts_at_its_first_day_and_its_coupon_dates(clean_price):
    first, last = date(2027, 6, 1), date(2030, 11, 1)
    changes = {"coupon_steps": entries("rate", {"2029-03-15": 0.09})}
    bond = terms(**changes)
    coupon_dates = [day.to_date() for day in quantlib_schedule(bond)]
    days = [first, *(day for day in coupon_dates if first < day <= last), bond.maturity_date]
    worst, day = min((quantlib_yield(bond, clean_price, day, 101), day) for day in days)
    reply = quote(clean_price, calls=[window(first, last, 101)], **changes)
    assert (reply.yield_to_worst, reply.worst_date) == (pytest.approx(worst, abs=1e-10), day)


def test_an_open_window_counts_from_the_end_of_the_notice():
    reply = quote(101, calls=[window("2026-02-01", "2031-09-15")], notice_days=30)
    assert reply.worst_date == date(2026, 6, 3)
    assert reply.yield_to_worst == pytest.approx(
        quantlib_yield(terms(), 101, date(2026, 6, 3), 100)
    )
    assert reply.warnings == []


def test_a_call_with_no_notice_is_questioned():
    reply = quote(101, calls=[window("2026-02-01", "2031-09-15")])
    assert reply.worst_date == date(2026, 5, 5)
    assert ["set bond.notice_days" in warning for warning in reply.warnings] == [True]


def test_a_price_above_a_call_today_has_no_yield_to_worst():
    reply = quote(101, calls=entries("price", {"2026-05-04": 100}))
    assert (reply.yield_to_worst, reply.worst_date) == (None, None)
    assert ["no time away" in warning for warning in reply.warnings] == [True]


def test_a_street_yield_to_a_call_in_this_period_is_simple_interest():
    reply = quote(101, calls=entries("price", {"2026-08-04": 100}), yield_convention="street")
    paid, repaid = 101 + 4.5 * 49 / 360, 100 + 4.5 * 139 / 360
    assert reply.yield_to_worst == pytest.approx((repaid / paid - 1) * 360 / 90)


def test_puts_past_calls_and_calls_within_the_notice_do_not_count():
    calls = entries("price", {"2026-03-15": 100, "2026-05-20": 100})
    reply = quote(105, calls=calls, puts=entries("price", {"2027-03-15": 100}), notice_days=30)
    assert reply == quote(105)
