"""The payments that a buyer gets, and the interest that the buyer owes the seller."""

from bisect import bisect_right
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from service.dated.conventions import DAYS_A_YEAR, CouponCycle, ex_date, payment_date
from service.schemas.dated import FixedRateBond

_ROUNDING = 1e-9  # Years. A sum of day counts this near 0 is no days at all.


class Period(NamedTuple):
    """Interest runs from `start` to `end`, counts as `years`, and is paid on `paid`.

    `outstanding` earns `rate`, and `redemption` of it is repaid with the coupon, unless that is
    the last. Both are shares of the face outstanding at settlement.
    """

    start: date
    end: date
    paid: date
    years: float
    rate: float
    outstanding: float = 1.0
    redemption: float = 0.0

    def interest(self, years: float) -> float:
        return self.rate * self.outstanding * years


class Payment(NamedTuple):
    """What the buyer gets on a day. The yield discounts it over `yield_time` day-count years."""

    paid: date
    coupon: float
    principal: float
    yield_time: float


class Schedule:
    """What is left of a checked term sheet at settlement.

    Amounts are per unit of `face`, which is what is then outstanding. `periods` are those not yet
    paid, and the first `ex_count` of their coupons are the seller's. Principal is always the
    buyer's, at maturity or before.
    """

    def __init__(self, terms: FixedRateBond) -> None:
        self.settlement = terms.settlement_date
        self.cycle = CouponCycle(terms)
        self.face, self.periods = terms.face, _unpaid_periods(terms, self.cycle)
        if terms.coupon_steps:
            self.periods = _with_steps(self.periods, terms)
        if terms.redemptions:
            self.face, self.periods = _with_redemptions(self.periods, terms)
        self.ex_count = 0
        for period in self.periods:
            if self.settlement < ex_date(period.paid, terms):
                break
            self.ex_count += 1

        first, accrued_years = self.periods[0], self._years_from_start(self.settlement)
        self.accrued = self._accrued(accrued_years)
        # 30/360 days do not add up across a 31st, so the market takes the period less its accrued
        # part. After a short February that part can be more than the whole.
        left = first.years - accrued_years
        if left <= -_ROUNDING:
            left = self.cycle.years_between(self.settlement, first.end)
        self._first_start_time = left - first.years

    def time_of(self, day: date) -> float:
        """Model time."""
        return (day - self.settlement).days / DAYS_A_YEAR

    def rebate(self, day: date) -> float:
        """The part of the seller's coupons that is earned after `day`."""
        rebate = counted = 0.0
        for period in self.periods[: self.ex_count]:
            years = self.cycle.years_between(day, max(day, period.end))
            rebate, counted = rebate + period.interest(years - counted), years
        return rebate

    def start_times(self) -> list[float]:
        """Day-count years from settlement to the start of each period, and to the last's end."""
        times = [self._first_start_time]
        for period in self.periods:
            times.append(times[-1] + period.years)
        return times

    def buyers_payments(self) -> list[Payment]:
        """One payment a date, and none of nothing."""
        payments: list[Payment] = []
        last = self.periods[-1]
        for index, (period, time) in enumerate(
            zip(self.periods, self.start_times()[1:], strict=True)
        ):
            coupon = 0.0 if index < self.ex_count else period.interest(period.years)
            principal = period.outstanding if period is last else period.redemption
            if payments and payments[-1].paid == period.paid:
                merged = payments.pop()
                coupon, principal = coupon + merged.coupon, principal + merged.principal
            if coupon > 0 or principal > 0:
                if period.paid != period.end:
                    time += self._delay(period)
                payments.append(Payment(period.paid, coupon, principal, at_least_a_day(time)))
        return payments

    def ex_coupons(self) -> dict[date, float]:
        """The coupons that the seller keeps. The firm still has them to pay."""
        coupons: dict[date, float] = {}
        for period in self.periods[: self.ex_count]:
            if coupon := period.interest(period.years):
                coupons[period.paid] = coupons.get(period.paid, 0.0) + coupon
        return coupons

    def _years_from_start(self, day: date) -> float:
        return self.cycle.years_between(self.periods[0].start, day)

    def _accrued(self, years: float) -> float:
        first = self.periods[0]
        if self.ex_count:
            return -self.rebate(self.settlement)
        return first.interest(first.years if self.settlement >= first.end else max(years, 0.0))

    def _delay(self, period: Period) -> float:
        """The years by which a holiday moves a payment, counted as its own period counts them."""
        to_payment = self.cycle.years_between(period.start, period.paid)
        return to_payment - self.cycle.years_between(period.start, period.end)


def at_least_a_day(years: float) -> float:
    """A sum of day counts, or 0 if it is no more than their rounding."""
    return years if years > _ROUNDING else 0.0


def _unpaid_periods(terms: FixedRateBond, cycle: CouponCycle) -> list[Period]:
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
            periods.append(Period(start, end, paid, count(start, end), terms.coupon_rate))
    return periods


def _with_steps(periods: list[Period], terms: FixedRateBond) -> list[Period]:
    steps = sorted((step.date, step.rate) for step in terms.coupon_steps or ())
    days, rates = [day for day, _ in steps], [terms.coupon_rate, *(rate for _, rate in steps)]
    return [period._replace(rate=rates[bisect_right(days, period.start)]) for period in periods]


def _with_redemptions(periods: list[Period], terms: FixedRateBond) -> tuple[float, list[Period]]:
    """The face outstanding at settlement, and the periods with their shares of it."""
    amounts = {each.date: each.amount for each in terms.redemptions or ()}
    repaid = sum(amount for day, amount in sorted(amounts.items()) if day < periods[0].end)
    face = left = terms.face - repaid
    sinking = []
    for period in periods:
        amount = 0.0 if period is periods[-1] else amounts.get(period.end, 0.0)
        sinking.append(period._replace(outstanding=left / face, redemption=amount / face))
        left -= amount
    return face, sinking
