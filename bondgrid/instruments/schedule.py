"""Works out the payments that a buyer gets, and the interest that the buyer owes the seller."""

from bisect import bisect_right
from collections.abc import Mapping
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
    """Holds what the buyer gets, by day. Each of `amounts` is a coupon plus a principal.

    `times` are the model's years from settlement, and `yield_times` are the day count's.
    """

    days: list[date]
    times: list[float]
    yield_times: list[float]
    coupons: list[float]
    principals: list[float]
    amounts: list[float]


class Schedule:
    """Holds the periods of a checked term sheet that are unpaid at settlement.

    Amounts are per unit of `face`, which is what is then outstanding. The first `ex_count` coupons
    are the seller's. Principal is always the buyer's, at maturity or before.

    A floating-rate bond gives its own `cycle`, and `floating_rates` by the start of each period.

    It is kept by column, since making a row for each period would double the time of a quote.
    """

    def __init__(
        self,
        terms: FixedRateBond,
        cycle: CouponCycle | None = None,
        floating_rates: Mapping[date, float] | None = None,
    ) -> None:
        self.settlement = today = terms.settlement_date
        self.cycle = cycle = cycle or CouponCycle(terms)
        self.street = terms.yield_convention == "street"
        dates, years = _recent_periods(terms, cycle, today)
        paid = dates[1:]
        if terms.payment_convention != "unadjusted":
            paid = [payment_date(day, terms) for day in paid]
        past = bisect_right(paid, today)
        self.starts, self.ends, self.paid = dates[past:-1], dates[past + 1 :], paid[past:]
        self._years, self.rates = years[past:], _rates(terms, self.starts)
        if floating_rates:
            self.rates = list(map(floating_rates.get, self.starts, self.rates))
        self.face, self._outstanding, self._principals = _repayments(terms, self.ends)
        self.ex_count = 0
        if terms.ex_coupon_days or terms.ex_coupon_business_days:
            self.ex_count = bisect_right(self.paid, today, key=lambda day: ex_date(day, terms))

        whole, gone = self._years[0], cycle.years_between(self.starts[0], today)
        if self.ex_count:
            self.accrued = -self.rebate(today)
        else:
            self.accrued = self.rates[0] * (whole if today >= self.ends[0] else max(gone, 0.0))
        # 30/360 days do not add up across a 31st, so the market takes the period less its accrued
        # part. After a short February that part can be more than the whole.
        left = whole - gone if whole - gone > -NO_TIME else cycle.years_between(today, self.ends[0])
        # Day-count years from settlement to the start of each period, and to the end of the last.
        self.start_times = list(accumulate(self._years, initial=left - whole))
        self.payments = self._buyers_payments()

    @cached_property
    def periods(self) -> list[Period]:
        amounts = self._years, self.rates, self._outstanding, self._principals
        return list(map(Period, self.starts, self.ends, self.paid, *amounts))

    @property
    def has_money_market_yield(self) -> bool:
        """Say whether simple interest runs for the days left / 365, as Canada's street has it."""
        return self.street and self.cycle.day_count == "ACT/365 CA"

    def time_of(self, day: date) -> float:
        """Return the model's time for a date: its ACT/365F years from settlement."""
        return (day - self.settlement).days / DAYS_A_YEAR

    def rebate(self, day: date) -> float:
        """Return the part of the seller's coupons that is earned after `day`."""
        rebate = counted = 0.0
        for period in self.periods[: self.ex_count]:
            years = self.cycle.years_between(day, max(day, period.end))
            rebate, counted = rebate + period.interest(years - counted), years
        return rebate

    def _buyers_payments(self) -> Payments:
        """Return one payment for each date on which the buyer gets anything."""
        days, principals, years = self.paid, self._principals, self.start_times[1:]
        is_bullet = self._outstanding[-1] == 1
        rates = self.rates if is_bullet else list(map(mul, self.rates, self._outstanding))
        coupons = _products(rates, self._years)
        if self.ex_count:
            coupons[: self.ex_count] = [0.0] * self.ex_count
        if days != self.ends and not self.street:  # The street's yield ignores holidays.
            years = list(map(add, years, map(self._delay, self.starts, self.ends, days)))
        if len(days) > 1 and days[-2] == days[-1]:  # Only a last period can be so short.
            coupons[-2:], principals = [sum(coupons[-2:])], [*principals[:-2], sum(principals[-2:])]
            days, years = days[:-1], [*years[:-2], years[-1]]
        if len(days) == 1 and self.has_money_market_yield:
            years = [self.time_of(self.ends[-1])]
        if min(years[:2]) <= NO_TIME:  # Any later payment is a whole period away.
            years = [each if each > NO_TIME else 0.0 for each in years]
        if is_bullet:
            amounts = [*coupons[:-1], coupons[-1] + principals[-1]]
        else:
            amounts = list(map(add, coupons, principals))
        today = self.settlement.toordinal()
        times = [(day.toordinal() - today) / DAYS_A_YEAR for day in days]
        payments = Payments(days, times, years, coupons, principals, amounts)
        if all(amounts):
            return payments
        return Payments._make(list(compress(column, amounts)) for column in payments)

    def ex_coupons(self) -> dict[date, float]:
        """Return the coupons that the seller keeps, by day. The firm still has them to pay."""
        coupons: dict[date, float] = {}
        for period in self.periods[: self.ex_count] if self.ex_count else ():
            if coupon := period.interest(period.years):
                coupons[period.paid] = coupons.get(period.paid, 0.0) + coupon
        return coupons

    def _delay(self, start: date, end: date, paid: date) -> float:
        """Return the years by which a holiday moves a payment, as its own period counts them."""
        if paid == end:
            return 0.0
        return self.cycle.years_between(start, paid) - self.cycle.years_between(start, end)


def _products(rates: list[float], years: list[float]) -> list[float]:
    """Multiply each rate by its period. Most bonds have one of each, which is much quicker."""
    if rates.count(rates[0]) == years.count(years[0]) == len(years):
        return [rates[0] * years[0]] * len(years)
    return list(map(mul, rates, years))


def _recent_periods(
    terms: FixedRateBond, cycle: CouponCycle, today: date
) -> tuple[list[date], list[float]]:
    """Return the dates that bound the periods from just before `today`, and the years of each."""
    first = cycle.index_of(terms.first_coupon_date or terms.issue_date)
    first += terms.first_coupon_date is None
    # Start one period early: a holiday can delay its coupon until after settlement.
    earliest = min(cycle.index_of(today) - 1, 0)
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
    """Return each period's fixed coupon rate."""
    if not terms.coupon_steps:
        return [terms.coupon_rate] * len(starts)
    steps = sorted((step.date, step.rate) for step in terms.coupon_steps)
    days, rates = [day for day, _ in steps], [terms.coupon_rate, *(rate for _, rate in steps)]
    return [rates[bisect_right(days, start)] for start in starts]


def _repayments(terms: FixedRateBond, ends: list[date]) -> tuple[float, list[float], list[float]]:
    """Return the face at settlement, and the shares of it in each period and repaid after it."""
    if not terms.redemptions:
        return terms.face, [1.0] * len(ends), [0.0] * (len(ends) - 1) + [1.0]
    amounts = {each.date: each.amount for each in terms.redemptions}
    face = terms.face - sum(amount for day, amount in sorted(amounts.items()) if day < ends[0])
    early = [amounts.get(end, 0.0) for end in ends[:-1]]
    outstanding = [left / face for left in accumulate(early, sub, initial=face)]
    return face, outstanding, [*(amount / face for amount in early), outstanding[-1]]
