"""QuantLib's calendars and day counts, behind plain Python dates."""

import calendar
from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache
from itertools import repeat, starmap

import QuantLib

from bondgrid.contract.dated import Calendar, DayCount, FixedRateBond, PaymentConvention

# QuantLib knows 1901 to 2199, and a notional coupon period reaches a year past a bond's own dates.
EARLIEST_DATE = date(1903, 1, 1)
LATEST_DATE = date(2197, 12, 31)
DAYS_A_YEAR = 365
ONE_DAY = timedelta(1)

CALENDARS: dict[Calendar, QuantLib.Calendar] = {
    "none": QuantLib.NullCalendar(),
    "weekends_only": QuantLib.WeekendsOnly(),
    "target": QuantLib.TARGET(),
    "us_government_bond": QuantLib.UnitedStates(QuantLib.UnitedStates.GovernmentBond),
    "us_federal_reserve": QuantLib.UnitedStates(QuantLib.UnitedStates.FederalReserve),
    "us_settlement": QuantLib.UnitedStates(QuantLib.UnitedStates.Settlement),
    "us_nyse": QuantLib.UnitedStates(QuantLib.UnitedStates.NYSE),
    "australia": QuantLib.Australia(),
    "brazil": QuantLib.Brazil(),
    "canada": QuantLib.Canada(),
    "denmark": QuantLib.Denmark(),
    "germany": QuantLib.Germany(QuantLib.Germany.Settlement),
    "japan": QuantLib.Japan(),
    "mexico": QuantLib.Mexico(),
    "new_zealand": QuantLib.NewZealand(),
    "norway": QuantLib.Norway(),
    "poland": QuantLib.Poland(),
    "south_africa": QuantLib.SouthAfrica(),
    "sweden": QuantLib.Sweden(),
    "switzerland": QuantLib.Switzerland(),
    "united_kingdom": QuantLib.UnitedKingdom(),
}
# Holidays that are newer than QuantLib's calendars.
_NEW_HOLIDAYS: dict[Calendar, list[date]] = {
    "australia": [date(2026, 4, 27), date(2027, 4, 26)],  # Sydney's, for a weekend's Anzac Day.
    "poland": [date(year, 12, 24) for year in range(2025, LATEST_DATE.year + 2)],
}
for _name, _days in _NEW_HOLIDAYS.items():
    for _day in _days:
        CALENDARS[_name].addHoliday(QuantLib.Date.from_date(_day))

_ADJUSTMENTS: dict[PaymentConvention, int] = {
    "following": QuantLib.Following,
    "modified_following": QuantLib.ModifiedFollowing,
    "preceding": QuantLib.Preceding,
    "modified_preceding": QuantLib.ModifiedPreceding,
}
# The others count against the coupon period, which `CouponCycle` knows.
_DAY_COUNTERS: dict[DayCount, QuantLib.DayCounter] = {
    "30/360": QuantLib.Thirty360(QuantLib.Thirty360.USA),
    "30/360 BOND": QuantLib.Thirty360(QuantLib.Thirty360.BondBasis),
    "30E/360": QuantLib.Thirty360(QuantLib.Thirty360.European),
    "ACT/360": QuantLib.Actual360(),
    "ACT/365F": QuantLib.Actual365Fixed(),
}
_SERIAL_ZERO = date(1899, 12, 30).toordinal()


@lru_cache(maxsize=8192)  # Making one costs more than the day count that it is for.
def _to_quantlib(day: date) -> QuantLib.Date:
    return QuantLib.Date(day.toordinal() - _SERIAL_ZERO)


def _from_quantlib(day: QuantLib.Date) -> date:
    return date.fromordinal(day.serialNumber() + _SERIAL_ZERO)


def is_month_end(day: date) -> bool:
    return (day + ONE_DAY).day == 1


@lru_cache(maxsize=32768)  # The bonds of a portfolio share most of their dates.
def _day_in(months: int, day: int) -> date:
    """That day, or else the last, of the month that is `months` after January of year 0."""
    year, month = divmod(months, 12)
    return date(year, month + 1, min(day, calendar.monthrange(year, month + 1)[1]))


@lru_cache(maxsize=32768)
def _adjusted(due: date, holidays: Calendar, convention: PaymentConvention) -> date:
    return _from_quantlib(CALENDARS[holidays].adjust(_to_quantlib(due), _ADJUSTMENTS[convention]))


def payment_date(due: date, terms: FixedRateBond) -> date:
    if terms.payment_convention == "unadjusted":
        return due
    return _adjusted(due, terms.calendar, terms.payment_convention)


def ex_date(paid: date, terms: FixedRateBond) -> date:
    """The first settlement date on which the coupon paid on `paid` is the seller's."""
    if not terms.ex_coupon_business_days:
        return paid - timedelta(terms.ex_coupon_days)
    back = -terms.ex_coupon_business_days
    return _from_quantlib(
        CALENDARS[terms.calendar].advance(_to_quantlib(paid), back, QuantLib.Days)
    )


class CouponCycle:
    """The regular coupon dates, carried on without end either side of `anchor`, which is date 0.

    Each is counted from the anchor and not from its neighbour, so February cannot shift the rest.
    """

    def __init__(self, terms: FixedRateBond) -> None:
        self.anchor = terms.penultimate_coupon_date or terms.maturity_date
        self.on_month_ends = terms.end_of_month is not False and is_month_end(self.anchor)
        self._anchor_month = 12 * self.anchor.year + self.anchor.month - 1
        self._day = 31 if self.on_month_ends else self.anchor.day
        self._months = 12 // terms.frequency
        self.day_count = terms.day_count
        # US 30/360 counts February's last day as the 30th only for a bond that pays on month ends.
        if self.day_count == "30/360" and not self.on_month_ends:
            self.day_count = "30/360 BOND"

    def date_at(self, index: int) -> date:
        return _day_in(self._anchor_month + index * self._months, self._day)

    def dates_from(self, index: int) -> list[date]:
        """Up to the anchor."""
        last = self._anchor_month
        months = range(last + index * self._months, last + 1, self._months)
        return list(map(_day_in, months, repeat(self._day)))

    def index_of(self, day: date) -> int:
        """The index of the last regular date on or before `day`."""
        months = 12 * (day.year - self.anchor.year) + day.month - self.anchor.month
        index = months // self._months
        return index if self.date_at(index) <= day else index - 1

    def __contains__(self, day: date) -> bool:
        return self.date_at(self.index_of(day)) == day

    def years_between(self, start: date, end: date) -> float:
        """The day count's fraction of a year, negative if `end` comes first."""
        if end <= start:
            return 0.0 if end == start else -self.years_between(end, start)
        if counter := _DAY_COUNTERS.get(self.day_count):
            return float(counter.yearFraction(_to_quantlib(start), _to_quantlib(end)))
        years = self._icma_years if self.day_count == "ACT/ACT" else self._canadian_years
        return sum(starmap(years, self._overlaps(start, end)))

    def regular_years(self, dates: list[date]) -> list[float]:
        """The fractions of a year that whole regular periods between `dates` pay for."""
        if self.day_count in ("ACT/360", "ACT/365F"):
            return list(map(self.years_between, dates, dates[1:]))
        # Counting 30/360 days would make the periods around February pay more or less.
        return [self._months / 12] * (len(dates) - 1)

    def corners(self, start: date, end: date) -> Iterator[date]:
        """Days in and around [start, end], between which a count from `start` grows evenly."""
        if self.day_count.startswith("30"):
            for months in range(12 * start.year + start.month, 12 * end.year + end.month + 1):
                first = _day_in(months, 1)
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
        """Each part of [start, end] that lies in one regular period, followed by that period."""
        index = self.index_of(start)
        while (opens := self.date_at(index)) < end:
            index += 1
            closes = self.date_at(index)
            yield max(start, opens), min(end, closes), opens, closes
