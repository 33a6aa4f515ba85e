"""Random term sheets, beside QuantLib's own schedules, bonds and root searches."""

import random
from datetime import date, timedelta
from itertools import combinations, pairwise

import pytest
import QuantLib

from bondgrid.contract.dated import EXAMPLE_BOND, FixedRateBond
from bondgrid.instruments import resolve
from bondgrid.instruments.conventions import days_360
from tests.instruments.quantlib import (
    DAY_COUNTERS,
    PAYMENT_RULES,
    buyers_flows,
    day_counter,
    quantlib_bond,
    quantlib_date,
    quantlib_schedule,
)
from tests.instruments.support import entries, flat_curve

DAY_COUNTS = ["30/360", "30/360 BOND", "30E/360", "ACT/ACT", "ACT/360", "ACT/365F"]
RISKLESS_RATE = 0.03


def random_terms(rng, day_counts, coupon_days):
    month = date(rng.randint(2030, 2050), rng.randint(1, 12), 1)
    last_day = QuantLib.Date.endOfMonth(quantlib_date(month)).dayOfMonth()
    anchor = month.replace(day=min(rng.choice(coupon_days), last_day))
    issue = anchor - timedelta(rng.randint(800, 5000))
    irregular_end = rng.random() < 0.2
    calendar, convention = rng.choice(list(PAYMENT_RULES))
    frequency = rng.choice([1, 2, 3, 4, 6, 12])
    terms = FixedRateBond(
        kind="fixed_rate",
        face=100,
        coupon_rate=rng.uniform(0.001, 0.12),
        frequency=frequency,
        day_count=rng.choice(day_counts),
        issue_date=issue,
        maturity_date=anchor + timedelta(irregular_end * rng.randint(15, 600 // frequency)),
        penultimate_coupon_date=anchor if irregular_end else None,
        settlement_date=issue
        + timedelta(1 + int(rng.random() ** 3 * (anchor - issue).days * 0.97)),
        end_of_month=rng.choice([None, None, False]),
        ex_coupon_days=rng.choice([0, 0, 7, 10]),
        calendar=calendar,
        payment_convention=convention,
    )
    if terms.day_count == "ACT/ACT" and convention != "unadjusted":
        return terms  # QuantLib cannot discount a long first coupon that a holiday delays.
    first = rng.choice([None, quantlib_schedule(terms)[2].to_date()])
    return terms.model_copy(update={"first_coupon_date": first})


@pytest.mark.parametrize(
    ("day_counts", "coupon_days"),
    [(DAY_COUNTS, range(1, 28)), (["ACT/360", "ACT/365F"], range(28, 32))],
    ids=["mid_month", "month_end"],
)
def test_every_figure_matches(day_counts, coupon_days):
    rng = random.Random(2026)
    for _ in range(500):
        terms = random_terms(rng, day_counts, coupon_days)
        ours, theirs = resolve(terms), quantlib_bond(terms)
        settlement = quantlib_date(terms.settlement_date)
        flows = {flow.date: flow.amount for flow in ours.cash_flows()}
        assert flows == pytest.approx(buyers_flows(theirs, settlement), abs=1e-11), terms
        accrued = theirs.accruedAmount(settlement)
        assert ours.accrued_interest == pytest.approx(accrued, abs=1e-11), terms

        quoted = rng.uniform(-0.01, 0.3)
        rate = QuantLib.InterestRate(
            quoted, day_counter(terms), QuantLib.Compounded, terms.frequency
        )
        dirty = QuantLib.BondFunctions.cleanPrice(theirs, rate, settlement) + accrued
        assert ours.dirty_price_from_yield(quoted) == pytest.approx(dirty, abs=1e-9), terms

        quote, _ = ours.quote(dirty, *flat_curve(RISKLESS_RATE))
        assert quote.yield_to_maturity == pytest.approx(quoted, abs=1e-10), terms
        for duration, kind in [
            (quote.macaulay_duration, QuantLib.Duration.Macaulay),
            (quote.modified_duration, QuantLib.Duration.Modified),
        ]:
            expected = QuantLib.BondFunctions.duration(theirs, rate, kind, settlement)
            assert duration == pytest.approx(expected, abs=1e-9), terms
        curve = QuantLib.FlatForward(
            settlement, RISKLESS_RATE + quote.z_spread, QuantLib.Actual365Fixed()
        )
        repriced = QuantLib.BondFunctions.cleanPrice(theirs, curve, settlement)
        assert quote.clean_price == pytest.approx(repriced, abs=1e-9), terms


def test_dates_and_accrued_interest_match_at_month_ends():
    """Amounts are left out: QuantLib's 30/360 coupons around February are not rate / frequency."""
    rng = random.Random(31)
    for _ in range(500):
        terms = random_terms(rng, ["30/360", "30/360 BOND", "30E/360"], range(28, 32))
        ours, theirs = resolve(terms), quantlib_bond(terms)
        settlement = quantlib_date(terms.settlement_date)
        dates = [flow.date for flow in ours.cash_flows()]
        assert dates == list(buyers_flows(theirs, settlement)), terms
        accrued = theirs.accruedAmount(settlement)
        assert ours.accrued_interest == pytest.approx(accrued, abs=1e-11), terms


def with_steps_and_redemptions(rng, terms):
    coupon_dates = [day.to_date() for day in quantlib_schedule(terms)][1:-1]
    days = [terms.issue_date + timedelta(rng.randint(0, 800)), rng.choice(coupon_dates)]
    repaid = rng.choices(coupon_dates, k=4)
    changes = {
        "coupon_steps": entries("rate", {day: rng.uniform(0.001, 0.12) for day in days}),
        "redemptions": entries("amount", {day: rng.uniform(1, 24) for day in repaid}),
        "yield_convention": rng.choice(["compounded", "annual"]),
    }
    if terms.calendar != "none":
        changes |= {"ex_coupon_days": 0, "ex_coupon_business_days": rng.randint(1, 10)}
    return FixedRateBond.model_validate(terms.model_dump() | changes)


def test_steps_redemptions_business_ex_days_and_annual_yields_match():
    rng, gone_ex = random.Random(12), 0
    for _ in range(200):
        terms = with_steps_and_redemptions(rng, random_terms(rng, DAY_COUNTS, range(1, 28)))
        ours, theirs = resolve(terms), quantlib_bond(terms)
        settlement = quantlib_date(terms.settlement_date)
        flows = {flow.date: flow.amount for flow in ours.cash_flows()}
        assert flows == pytest.approx(buyers_flows(theirs, settlement), abs=1e-11), terms
        assert ours.face == pytest.approx(theirs.notional(settlement), abs=1e-11), terms
        accrued = QuantLib.CashFlows.accruedAmount(theirs.cashflows(), False, settlement)
        assert ours.accrued_interest == pytest.approx(accrued, abs=1e-11), terms
        gone_ex += accrued < 0

        frequency = 1 if terms.yield_convention == "annual" else terms.frequency
        rate = QuantLib.InterestRate(0.07, day_counter(terms), QuantLib.Compounded, frequency)
        dirty = QuantLib.CashFlows.npv(theirs.cashflows(), rate, False, settlement, settlement)
        yields = ours.yields_at_price(dirty)
        assert yields.yield_to_maturity == pytest.approx(0.07, abs=1e-10), terms
        modified = QuantLib.BondFunctions.duration(
            theirs, rate, QuantLib.Duration.Modified, settlement
        )
        assert yields.modified_duration == pytest.approx(modified, abs=1e-9), terms
    assert gone_ex > 5


def test_canadian_accrued_interest_matches_on_every_day_of_a_year():
    """But the 182nd of a period, which QuantLib counts as past half a year though 182 < 365 / 2."""
    coupon_dates = date(2027, 3, 1), date(2027, 9, 1), date(2028, 3, 1)
    bond = EXAMPLE_BOND | {"day_count": "ACT/365 CA", "maturity_date": "2031-09-01"}
    for start, end in pairwise(coupon_dates):
        for days in range(1, (end - start).days):
            day = start + timedelta(days)
            dates = map(quantlib_date, (start, day, start, end))
            years = 182 / 365 if days == 182 else DAY_COUNTERS["ACT/365 CA"].yearFraction(*dates)
            ours = resolve(FixedRateBond.model_validate(bond | {"settlement_date": day}))
            assert ours.accrued_interest == pytest.approx(4.5 * years, abs=1e-12), day


@pytest.mark.parametrize("day_count", DAY_COUNTS)
@pytest.mark.parametrize(
    ("settlement", "compounding"),
    [
        (date(2031, 3, 14), QuantLib.Compounded),
        (date(2031, 3, 15), QuantLib.Simple),
        (date(2031, 7, 31), QuantLib.Simple),
    ],
)
def test_a_street_yield_is_simple_in_the_last_period_only(day_count, settlement, compounding):
    changes = {"day_count": day_count, "settlement_date": settlement, "yield_convention": "street"}
    terms = FixedRateBond.model_validate(EXAMPLE_BOND | changes)
    ours, theirs, today = resolve(terms), quantlib_bond(terms), quantlib_date(settlement)
    rate = QuantLib.InterestRate(0.2, day_counter(terms), compounding, 2)
    dirty = QuantLib.CashFlows.npv(theirs.cashflows(), rate, False, today, today)
    modified = QuantLib.BondFunctions.duration(theirs, rate, QuantLib.Duration.Modified, today)
    yields = ours.yields_at_price(dirty)
    assert (yields.yield_to_maturity, yields.modified_duration) == pytest.approx((0.2, modified))
    assert ours.dirty_price_from_yield(0.2) == pytest.approx(dirty, abs=1e-10)


@pytest.mark.parametrize(
    ("day_count", "rule"),
    [("30/360", "USA"), ("30/360 BOND", "BondBasis"), ("30E/360", "European")],
)
def test_days_of_360_match_between_any_month_ends(day_count, rule):
    theirs = QuantLib.Thirty360(getattr(QuantLib.Thirty360, rule))
    days = [date(2027, 1, 1) + timedelta(k) for k in range(460)]
    for start, end in combinations([day for day in days if not 1 < day.day < 28], 2):
        expected = theirs.dayCount(*map(QuantLib.Date.from_date, (start, end)))
        assert days_360(start, end, day_count) == expected, (start, end)
