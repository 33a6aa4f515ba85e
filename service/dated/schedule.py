"""The payments that a buyer gets, and the interest that the buyer owes the seller."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise, takewhile
from typing import NamedTuple

from service.dated.conventions import CouponCycle, payment_date
from service.schemas.dated import FixedRateBond

_ROUNDING = 1e-9  # Years. A sum of day counts this near 0 is no days at all.


class Period(NamedTuple):
    """Interest runs from `start` to `end`, counts as `years`, and is paid on `paid`."""

    start: date
    end: date
    paid: date
    years: float


class Payment(NamedTuple):
    """A coupon per unit of face. The yield discounts it over `yield_time` day-count years."""

    paid: date
    coupon: float
    yield_time: float


def unpaid_periods(terms: FixedRateBond, cycle: CouponCycle) -> list[Period]:
    """The coupon periods paid after settlement, whether ex or not."""
    first = cycle.index_of(terms.first_coupon_date or terms.issue_date)
    first += terms.first_coupon_date is None
    # Start one period early: a holiday can delay its coupon until after settlement.
    earliest = min(cycle.index_of(terms.settlement_date) - 1, 0)
    dates = [cycle.date_at(index) for index in range(max(first, earliest), 1)]
    irregular = set()
    if earliest < first:
        dates.insert(0, terms.issue_date)
        if terms.issue_date != cycle.date_at(first - 1):
            irregular.add(dates[1])
    if terms.penultimate_coupon_date is not None:
        dates.append(terms.maturity_date)
        if terms.maturity_date != cycle.date_at(1):
            irregular.add(terms.maturity_date)

    periods = []
    for start, end in pairwise(dates):
        paid = payment_date(end, terms)
        if paid > terms.settlement_date:
            count = cycle.years_between if end in irregular else cycle.regular_years
            periods.append(Period(start, end, paid, count(start, end)))
    return periods


def _is_ex(period: Period, terms: FixedRateBond) -> bool:
    return (period.paid - terms.settlement_date).days <= terms.ex_coupon_days


def _ex_periods(terms: FixedRateBond, periods: list[Period]) -> Iterator[Period]:
    return takewhile(lambda period: _is_ex(period, terms), periods)


def accrued_years(terms: FixedRateBond, cycle: CouponCycle, periods: list[Period]) -> float:
    """The years of interest owed to the seller: negative when the seller keeps the next coupon."""
    settlement = terms.settlement_date
    if ex_ends := [period.end for period in _ex_periods(terms, periods)]:
        return cycle.years_between(max(ex_ends[-1], settlement), settlement)
    current = periods[0]
    if settlement >= current.end:
        return current.years
    return cycle.years_between(current.start, max(current.start, settlement))


def buyers_payments(
    terms: FixedRateBond, cycle: CouponCycle, periods: list[Period]
) -> list[Payment]:
    """One payment a date. Only the last, which the face goes with, can have a coupon of 0."""
    payments: list[Payment] = []
    years_to_end = _years_left(periods[0], terms.settlement_date, cycle) - periods[0].years
    for period in periods:
        years_to_end += period.years
        coupon = 0.0 if _is_ex(period, terms) else terms.coupon_rate * period.years
        if payments and payments[-1].paid == period.paid:
            coupon += payments.pop().coupon
        if coupon > 0 or period is periods[-1]:
            yield_time = years_to_end + _delay(period, cycle)
            payments.append(
                Payment(period.paid, coupon, yield_time if yield_time > _ROUNDING else 0)
            )
    return payments


def ex_coupons(terms: FixedRateBond, periods: list[Period]) -> dict[date, float]:
    """The coupons that the seller keeps, per unit of face. The firm still has them to pay."""
    coupons: dict[date, float] = {}
    for period in _ex_periods(terms, periods):
        if terms.coupon_rate * period.years > 0:
            coupons[period.paid] = coupons.get(period.paid, 0.0) + terms.coupon_rate * period.years
    return coupons


def _years_left(period: Period, settlement: date, cycle: CouponCycle) -> float:
    # 30/360 days do not add up across a 31st, so the market takes the period less its accrued part.
    left = period.years - cycle.years_between(period.start, settlement)
    # After a short February, 30E/360 can accrue more than the whole period.
    return left if left > -_ROUNDING else cycle.years_between(settlement, period.end)


def _delay(period: Period, cycle: CouponCycle) -> float:
    """The years by which a holiday moves a payment, counted as its own period counts them."""
    if period.paid == period.end:
        return 0.0
    to_payment = cycle.years_between(period.start, period.paid)
    return to_payment - cycle.years_between(period.start, period.end)
