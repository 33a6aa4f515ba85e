"""The payments that a buyer gets, and the interest that the buyer owes the seller."""

from bisect import bisect_right
from datetime import date
from functools import cached_property
from itertools import accumulate, compress
from operator import add, mul, sub
from typing import NamedTuple

from bondgrid.contract.dated import FixedRateBond
from bondgrid.instruments.conventions import DAYS_A_YEAR, CouponCycle, ex_date, payment_date

NO_TIME = 1e-9  # Years. A sum of day counts this near 0 is no days at all.


class Period(NamedTuple):
    """Interest runs from `start` to `end`, counts as `years`, and is paid on `paid`.

    `outstanding` earns `rate`, and `principal` is repaid with the coupon.
    """

    start: date
    end: date
    paid: date
    years: float
    rate: float
    outstanding: float
    principal: float

    def interest(self, years: float) -> float:
        return self.rate * self.outstanding * years


class Payments(NamedTuple):
    """What the buyer gets, by day. The yield discounts over `yield_times`, in day-count years."""

    days: list[date]
    coupons: list[float]
    principals: list[float]
    yield_times: list[float]

    @property
    def amounts(self) -> list[float]:
        return list(map(add, self.coupons, self.principals))


class Schedule:
    """The periods of a checked term sheet that are unpaid at settlement.

    Amounts are per unit of `face`, which is what is then outstanding. The first `ex_count` coupons
    are the seller's. Principal is always the buyer's, at maturity or before.

    It is kept by column, since making a row for each period would double the time of a quote.
    """

    def __init__(self, terms: FixedRateBond) -> None:
        self.settlement = today = terms.settlement_date
        self.cycle = cycle = CouponCycle(terms)
        self.street = terms.yield_convention == "street"
        dates, years = _recent_periods(terms, cycle)
        paid = dates[1:]
        if terms.payment_convention != "unadjusted":
            paid = [payment_date(day, terms) for day in paid]
        past = bisect_right(paid, today)
        self.starts, self.ends, self.paid = dates[past:-1], dates[past + 1 :], paid[past:]
        self._years, self._rates = years[past:], _rates(terms, self.starts)
        self.face, self._outstanding, self._principals = _repayments(terms, self.ends)
        self.ex_count = 0
        if terms.ex_coupon_days or terms.ex_coupon_business_days:
            self.ex_count = bisect_right(self.paid, today, key=lambda day: ex_date(day, terms))

        whole, gone = self._years[0], cycle.years_between(self.starts[0], today)
        if self.ex_count:
            self.accrued = -self.rebate(today)
        else:
            self.accrued = self._rates[0] * (whole if today >= self.ends[0] else max(gone, 0.0))
        # 30/360 days do not add up across a 31st, so the market takes the period less its accrued
        # part. After a short February that part can be more than the whole.
        left = whole - gone if whole - gone > -NO_TIME else cycle.years_between(today, self.ends[0])
        # Day-count years from settlement to the start of each period, and to the end of the last.
        self.start_times = list(accumulate(self._years, initial=left - whole))

    @cached_property
    def periods(self) -> list[Period]:
        amounts = self._years, self._rates, self._outstanding, self._principals
        return list(map(Period, self.starts, self.ends, self.paid, *amounts))

    @property
    def has_money_market_yield(self) -> bool:
        """Whether simple interest runs for the days left / 365, as Canada's street has it."""
        return self.street and self.cycle.day_count == "ACT/365 CA"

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

    def buyers_payments(self) -> Payments:
        """One payment a date, and none of nothing."""
        days, principals, times = self.paid[:], self._principals[:], self.start_times[1:]
        coupons = list(map(mul, map(mul, self._rates, self._outstanding), self._years))
        coupons[: self.ex_count] = [0.0] * self.ex_count
        if days != self.ends and not self.street:  # The street's yield ignores holidays.
            times = list(map(add, times, map(self._delay, self.starts, self.ends, days)))
        if len(days) > 1 and days[-2] == days[-1]:  # Only a last period can be so short.
            coupons[-2:], principals[-2:] = [sum(coupons[-2:])], [sum(principals[-2:])]
            del days[-2], times[-2]
        if len(days) == 1 and self.has_money_market_yield:
            times = [self.time_of(self.ends[-1])]
        payments = Payments(days, coupons, principals, [t if t > NO_TIME else 0.0 for t in times])
        if all(coupons):
            return payments
        return Payments._make(list(compress(column, payments.amounts)) for column in payments)

    def ex_coupons(self) -> dict[date, float]:
        """The coupons that the seller keeps. The firm still has them to pay."""
        coupons: dict[date, float] = {}
        for period in self.periods[: self.ex_count]:
            if coupon := period.interest(period.years):
                coupons[period.paid] = coupons.get(period.paid, 0.0) + coupon
        return coupons

    def _delay(self, start: date, end: date, paid: date) -> float:
        """The years by which a holiday moves a payment, counted as its own period counts them."""
        if paid == end:
            return 0.0
        return self.cycle.years_between(start, paid) - self.cycle.years_between(start, end)


def _recent_periods(terms: FixedRateBond, cycle: CouponCycle) -> tuple[list[date], list[float]]:
    """The dates that bound the periods from just before settlement, and the years of each."""
    first = cycle.index_of(terms.first_coupon_date or terms.issue_date)
    first += terms.first_coupon_date is None
    # Start one period early: a holiday can delay its coupon until after settlement.
    earliest = min(cycle.index_of(terms.settlement_date) - 1, 0)
    dates = cycle.dates_from(max(first, earliest))
    if earliest < first:
        dates.insert(0, terms.issue_date)
    if terms.penultimate_coupon_date is not None:
        dates.append(terms.maturity_date)

    years = cycle.regular_years(dates)
    if earliest < first and terms.issue_date != cycle.date_at(first - 1):
        years[0] = cycle.years_between(dates[0], dates[1])
    if terms.penultimate_coupon_date is not None and terms.maturity_date != cycle.date_at(1):
        years[-1] = cycle.years_between(dates[-2], dates[-1])
    return dates, years


def _rates(terms: FixedRateBond, starts: list[date]) -> list[float]:
    if not terms.coupon_steps:
        return [terms.coupon_rate] * len(starts)
    steps = sorted((step.date, step.rate) for step in terms.coupon_steps)
    days, rates = [day for day, _ in steps], [terms.coupon_rate, *(rate for _, rate in steps)]
    return [rates[bisect_right(days, start)] for start in starts]


def _repayments(terms: FixedRateBond, ends: list[date]) -> tuple[float, list[float], list[float]]:
    """The face at settlement, and the shares of it outstanding in and repaid after each period."""
    if not terms.redemptions:
        return terms.face, [1.0] * len(ends), [0.0] * (len(ends) - 1) + [1.0]
    amounts = {each.date: each.amount for each in terms.redemptions}
    face = terms.face - sum(amount for day, amount in sorted(amounts.items()) if day < ends[0])
    early = [amounts.get(end, 0.0) for end in ends[:-1]]
    outstanding = [left / face for left in accumulate(early, sub, initial=face)]
    return face, outstanding, [*(amount / face for amount in early), outstanding[-1]]
