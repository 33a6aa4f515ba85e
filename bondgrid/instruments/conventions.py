"""Defines the cycle of a bond's coupon dates, and the day counts between them."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache
from itertools import starmap

import numpy as np

from bondgrid.contract.dated import DayCount, FixedRateBond

# The calendars know 1901 to 2199, and a notional period reaches a year past a bond's own dates.
EARLIEST_DATE = date(1903, 1, 1)
LATEST_DATE = date(2197, 12, 31)
DAYS_A_YEAR = 365
ONE_DAY = timedelta(1)

_FIRST_YEAR = 1900
_ACTUAL_BASES = {"ACT/360": 360, "ACT/365F": 365}


@cache
def _monthly_dates(day: int) -> list[date]:
    """List that day of every month from January 1900, or the last day of a shorter month."""
    firsts = np.arange(f"{_FIRST_YEAR}-01", "2202-01", dtype="M8[M]").astype("M8[D]")
    one_day = np.timedelta64(1, "D")
    dates: list[date] = np.minimum(firsts[:-1] + (day - 1) * one_day, firsts[1:] - one_day).tolist()
    return dates


def _month_of(day: date) -> int:
    """Return the place of a date's month in `_monthly_dates`."""
    return 12 * (day.year - _FIRST_YEAR) + day.month - 1


def is_month_end(day: date) -> bool:
    return day.day >= 28 and (day + ONE_DAY).day == 1


def payment_date(due: date, terms: FixedRateBond) -> date:
    """Return the day on which a payment is made, after any move off a holiday."""
    if terms.payment_convention == "unadjusted" or terms.calendar == "none":
        return due
    from bondgrid.instruments.calendars import adjusted

    return adjusted(due, terms.calendar, terms.payment_convention)


def ex_date(paid: date, terms: FixedRateBond) -> date:
    """Return the first settlement date on which the coupon paid on `paid` is the seller's."""
    if not terms.ex_coupon_business_days:
        return paid - timedelta(terms.ex_coupon_days)
    from bondgrid.instruments.calendars import business_days_before

    return business_days_before(paid, terms.ex_coupon_business_days, terms.calendar)


def days_360(start: date, end: date, day_count: DayCount) -> int:
    """Count the days from `start` to `end` under one of the rules with months of 30 days."""
    first, last = min(start.day, 30), end.day
    if day_count == "30/360" and start.month == 2 and is_month_end(start):
        first, last = 30, 30 if end.month == 2 and is_month_end(end) else last
    if last == 31 and (first == 30 or day_count == "30E/360"):
        last = 30
    return 360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first


class CouponCycle:
    """Holds the regular coupon dates, carried on either side of `anchor`, which is date 0.

    Each is counted from the anchor and not from its neighbour, so February cannot shift the rest.
    """

    __slots__ = ("_anchor_month", "_dates", "_months", "anchor", "day_count", "on_month_ends")

    def __init__(self, terms: FixedRateBond) -> None:
        self.anchor = anchor = terms.penultimate_coupon_date or terms.maturity_date
        self.on_month_ends = is_month_end(anchor) and terms.end_of_month is not False
        self._anchor_month, self._months = _month_of(anchor), 12 // terms.frequency
        self._dates = _monthly_dates(31 if self.on_month_ends else anchor.day)
        self.day_count = terms.day_count
        # US 30/360 counts February's last day as the 30th only for a bond that pays on month ends.
        if self.day_count == "30/360" and not self.on_month_ends:
            self.day_count = "30/360 BOND"

    def date_at(self, index: int) -> date:
        return self._dates[self._anchor_month + index * self._months]

    def dates_from(self, index: int) -> list[date]:
        """Return the regular dates from the one at `index` up to the anchor."""
        last = self._anchor_month
        return self._dates[last + index * self._months : last + 1 : self._months]

    def index_of(self, day: date) -> int:
        """Return the index of the last regular date on or before `day`."""
        index = (_month_of(day) - self._anchor_month) // self._months
        return index - (self._dates[self._anchor_month + index * self._months] > day)

    def __contains__(self, day: date) -> bool:
        return self.date_at(self.index_of(day)) == day

    def years_between(self, start: date, end: date) -> float:
        """Return the day count's fraction of a year, which is negative if `end` comes first."""
        if end <= start:
            return 0.0 if end == start else -self.years_between(end, start)
        if self.day_count.startswith("30"):
            return days_360(start, end, self.day_count) / 360
        if basis := _ACTUAL_BASES.get(self.day_count):
            return (end - start).days / basis
        years = self._icma_years if self.day_count == "ACT/ACT" else self._canadian_years
        return sum(starmap(years, self._overlaps(start, end)))

    def regular_years(self, dates: list[date]) -> list[float]:
        """Return the fractions of a year that whole regular periods between `dates` pay for."""
        if self.day_count in _ACTUAL_BASES:
            return list(map(self.years_between, dates, dates[1:]))
        # Counting 30/360 days would make the periods around February pay more or less.
        return [self._months / 12] * (len(dates) - 1)

    def corners(self, start: date, end: date) -> Iterator[date]:
        """Yield days in and around [start, end] between which a count from `start` grows evenly."""
        if self.day_count.startswith("30"):
            for first in _monthly_dates(1)[_month_of(start) + 1 : _month_of(end) + 2]:
                yield from (first - timedelta(back) for back in range(4))
        elif self.day_count in ("ACT/ACT", "ACT/365 CA"):
            for first, _, _, closes in self._overlaps(start, end):
                yield closes
                if self.day_count == "ACT/365 CA":
                    switch = first + timedelta(DAYS_A_YEAR * self._months // 12)
                    yield from (switch - ONE_DAY, switch, switch + ONE_DAY, closes - ONE_DAY)

    def _icma_years(self, start: date, end: date, opens: date, closes: date) -> float:
        return self._months / 12 * (end - start).days / (closes - opens).days

    def _canadian_years(self, start: date, end: date, opens: date, closes: date) -> float:
        # QuantLib's own rounds half a year down to 182 days, and so switches a day early.
        days, period_days, period = (end - start).days, (closes - opens).days, self._months / 12
        if days < period_days and days < DAYS_A_YEAR * period:
            return days / DAYS_A_YEAR
        return period - (period_days - days) / DAYS_A_YEAR

    def _overlaps(self, start: date, end: date) -> Iterator[tuple[date, date, date, date]]:
        """Yield each part of [start, end] that lies in one regular period, with that period."""
        index = self.index_of(start)
        while (opens := self.date_at(index)) < end:
            index += 1
            closes = self.date_at(index)
            yield max(start, opens), min(end, closes), opens, closes
