"""Random term sheets, beside QuantLib's own schedules, bonds and root searches."""

import random
from datetime import date, timedelta

import pytest
import QuantLib

from service.dated import resolve
from service.schemas.dated import FixedRateBond
from tests.dated.support import flat_curve

DAY_COUNTERS = {
    "30/360": QuantLib.Thirty360(QuantLib.Thirty360.USA),
    "30E/360": QuantLib.Thirty360(QuantLib.Thirty360.European),
    "ACT/ACT": QuantLib.ActualActual(QuantLib.ActualActual.ISMA),
    "ACT/360": QuantLib.Actual360(),
    "ACT/365F": QuantLib.Actual365Fixed(),
}
PAYMENT_RULES = {
    ("none", "unadjusted"): (QuantLib.NullCalendar(), QuantLib.Unadjusted),
    ("target", "following"): (QuantLib.TARGET(), QuantLib.Following),
    ("united_kingdom", "modified_following"): (
        QuantLib.UnitedKingdom(),
        QuantLib.ModifiedFollowing,
    ),
    ("japan", "preceding"): (QuantLib.Japan(), QuantLib.Preceding),
}
RISKLESS_RATE = 0.03


def quantlib_date(day):
    return QuantLib.Date.from_date(day) if day else QuantLib.Date()


def on_month_ends(terms):
    anchor = quantlib_date(terms.penultimate_coupon_date or terms.maturity_date)
    return terms.end_of_month is not False and QuantLib.Date.isEndOfMonth(anchor)


def day_counter(terms):
    if terms.day_count == "30/360" and not on_month_ends(terms):
        return QuantLib.Thirty360(QuantLib.Thirty360.BondBasis)
    return DAY_COUNTERS[terms.day_count]


def quantlib_schedule(terms):
    return QuantLib.Schedule(
        quantlib_date(terms.issue_date),
        quantlib_date(terms.maturity_date),
        QuantLib.Period(12 // terms.frequency, QuantLib.Months),
        QuantLib.NullCalendar(),
        QuantLib.Unadjusted,
        QuantLib.Unadjusted,
        QuantLib.DateGeneration.Backward,
        on_month_ends(terms),
        quantlib_date(terms.first_coupon_date),
        quantlib_date(terms.penultimate_coupon_date),
    )


def quantlib_bond(terms):
    calendar, convention = PAYMENT_RULES[terms.calendar, terms.payment_convention]
    return QuantLib.FixedRateBond(
        0,
        terms.face,
        quantlib_schedule(terms),
        [terms.coupon_rate],
        day_counter(terms),
        convention,
        paymentCalendar=calendar,
        exCouponPeriod=QuantLib.Period(terms.ex_coupon_days, QuantLib.Days),
        exCouponCalendar=QuantLib.NullCalendar(),
    )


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


def buyers_flows(bond, settlement):
    amounts = {}
    for flow in bond.cashflows():
        coupon = QuantLib.as_coupon(flow)
        ex = coupon is not None and QuantLib.Date() != coupon.exCouponDate() <= settlement
        if flow.date() > settlement and not ex:
            day = flow.date().to_date()
            amounts[day] = amounts.get(day, 0) + flow.amount()
    return amounts


@pytest.mark.parametrize(
    ("day_counts", "coupon_days"),
    [(list(DAY_COUNTERS), range(1, 28)), (["ACT/360", "ACT/365F"], range(28, 32))],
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

        quote = ours.quote(dirty, *flat_curve(RISKLESS_RATE))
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
        terms = random_terms(rng, ["30/360", "30E/360"], range(28, 32))
        ours, theirs = resolve(terms), quantlib_bond(terms)
        settlement = quantlib_date(terms.settlement_date)
        dates = [flow.date for flow in ours.cash_flows()]
        assert dates == list(buyers_flows(theirs, settlement)), terms
        accrued = theirs.accruedAmount(settlement)
        assert ours.accrued_interest == pytest.approx(accrued, abs=1e-11), terms
