"""A term sheet and a curve as QuantLib's own objects."""

import math

import QuantLib

DAY_COUNTERS = {
    "30/360": QuantLib.Thirty360(QuantLib.Thirty360.USA),
    "30/360 BOND": QuantLib.Thirty360(QuantLib.Thirty360.BondBasis),
    "30E/360": QuantLib.Thirty360(QuantLib.Thirty360.European),
    "ACT/ACT": QuantLib.ActualActual(QuantLib.ActualActual.ISMA),
    "ACT/360": QuantLib.Actual360(),
    "ACT/365F": QuantLib.Actual365Fixed(),
    "ACT/365 CA": QuantLib.Actual365Fixed(QuantLib.Actual365Fixed.Canadian),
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
MODEL_TIME = QuantLib.Actual365Fixed()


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
    schedule = quantlib_schedule(terms)
    starts = [day.to_date() for day in schedule][:-1]
    steps = sorted(terms.coupon_steps or (), key=lambda step: step.date)
    rates = [
        [terms.coupon_rate, *(step.rate for step in steps if step.date <= start)][-1]
        for start in starts
    ]
    notionals = [
        terms.face - sum(each.amount for each in terms.redemptions or () if each.date <= start)
        for start in starts
    ]
    business_days = terms.ex_coupon_business_days
    coupons = QuantLib.FixedRateLeg(
        schedule,
        day_counter(terms),
        notionals,
        rates,
        convention,
        exCouponPeriod=QuantLib.Period(business_days or terms.ex_coupon_days, QuantLib.Days),
        exCouponCalendar=calendar if business_days else QuantLib.NullCalendar(),
        paymentCalendar=calendar,
    )
    return QuantLib.Bond(0, QuantLib.NullCalendar(), QuantLib.Date(), coupons)


def buyers_flows(bond, settlement):
    amounts = {}
    for flow in bond.cashflows():
        coupon = QuantLib.as_coupon(flow)
        ex = coupon is not None and QuantLib.Date() != coupon.exCouponDate() <= settlement
        if flow.date() > settlement and not ex:
            day = flow.date().to_date()
            amounts[day] = amounts.get(day, 0) + flow.amount()
    return amounts


def quantlib_curve(pillars, today, spread=0.0):
    """Log-linear discounting through pillars that are whole days away."""
    dates = [today, *(today + round(365 * pillar["time"]) for pillar in pillars)]
    discounts = [math.exp(-(each["zero_rate"] + spread) * each["time"]) for each in pillars]
    return QuantLib.YieldTermStructureHandle(
        QuantLib.DiscountCurve(dates, [1, *discounts], MODEL_TIME)
    )
