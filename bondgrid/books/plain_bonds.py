"""The quotes of ordinary bonds, thousands at a time.

`bondgrid.instruments` defines every convention, but takes one bond at a time and loads QuantLib.
This takes only the bonds whose coupons are level and about which that package would have nothing to
warn of, and the tests hold the two to the same figures.
"""

from calendar import monthrange
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bondgrid.books.cash_flows import CashFlows
from bondgrid.contract.dated import FixedRateBond
from solver.basics import Floats

_PLAIN_FIELDS = frozenset(
    (
        *("kind", "face", "coupon_rate", "frequency", "day_count", "issue_date", "maturity_date"),
        *("settlement_date", "first_coupon_date", "end_of_month", "yield_convention"),
        "notice_days",
    )
)
_DAY_COUNTS = ("30/360", "30/360 BOND", "30E/360", "ACT/ACT")
_EARLIEST, _MOST_YEARS, _LATEST = date(1910, 1, 1), 100, date(2190, 1, 1)
_HIGHEST_COUPON = 0.25
_SHARES_OF_FACE = 0.2, 2.0  # A price outside these may be in the wrong unit.
_STUB_MONTHS = 2
_LEAST_TIME = 1e-6
_EPOCH_MONTH = 12 * 1970
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


class PlainBond(NamedTuple):
    """Amounts are per unit of face. The first coupon is `first_time` day-count years away."""

    accrued: float
    first_coupon: float
    coupon: float
    first_time: float
    payments: int
    first_month: int  # From January of year 0.
    months_apart: int
    day: int
    compounding: float  # Times a year.


@lru_cache(maxsize=32768)
def _day_in(months: int, day: int) -> date:
    year, month = divmod(months, 12)
    return date(year, month + 1, min(day, monthrange(year, month + 1)[1]))


def _is_month_end(day: date) -> bool:
    return day == _day_in(12 * day.year + day.month - 1, 31)


class _Cycle:
    """The regular coupon dates. Maturity is date 0, and the others have negative indices."""

    def __init__(self, bond: FixedRateBond) -> None:
        maturity, self._day_count = bond.maturity_date, bond.day_count
        self.on_month_ends = bond.end_of_month is not False and _is_month_end(maturity)
        self.last_month = 12 * maturity.year + maturity.month - 1
        self.months, self.day = 12 // bond.frequency, 31 if self.on_month_ends else maturity.day

    def date_at(self, index: int) -> date:
        return _day_in(self.last_month + index * self.months, self.day)

    def index_of(self, day: date) -> int:
        """Of the last date on or before `day`."""
        index = (12 * day.year + day.month - 1 - self.last_month) // self.months
        return index - (self.date_at(index) > day)

    def years_between(self, start: date, end: date) -> float:
        if self._day_count == "ACT/ACT":
            return (self._periods_to(end) - self._periods_to(start)) * self.months / 12
        first, last = min(start.day, 30), end.day
        if self._day_count == "30/360" and self.on_month_ends and _ends_february(start):
            first, last = 30, 30 if _ends_february(end) else last
        if first == 30 or self._day_count == "30E/360":
            last = min(last, 30)
        return (360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first) / 360

    def _periods_to(self, day: date) -> float:
        index = self.index_of(day)
        opens, closes = self.date_at(index), self.date_at(index + 1)
        return index + (day - opens) / (closes - opens)


def _ends_february(day: date) -> bool:
    return day.month == 2 and _is_month_end(day)


def as_plain(bond: FixedRateBond, clean_price: float) -> PlainBond | None:
    """None for a bond that is not ordinary, or that may deserve a warning or an error."""
    if not _is_ordinary(bond, clean_price):
        return None
    cycle, today, issue = _Cycle(bond), bond.settlement_date, bond.issue_date
    given = bond.first_coupon_date
    first = cycle.index_of(given) if given else cycle.index_of(issue) + 1
    following = max(cycle.index_of(today) + 1, first)
    if _is_doubtful(bond, cycle, first, following):
        return None

    start = issue if following == first else cycle.date_at(following - 1)
    whole = period = 1 / bond.frequency
    if start != cycle.date_at(following - 1):
        whole = cycle.years_between(start, cycle.date_at(following))
    gone, rate = cycle.years_between(start, today), bond.coupon_rate
    if whole - gone < _LEAST_TIME:
        return None
    compounding = 1.0 if bond.yield_convention == "annual" else bond.frequency
    if bond.yield_convention == "street" and following == 0:
        compounding = 1 / (whole - gone)  # Which is simple interest.
    return PlainBond(
        accrued=rate * gone,
        first_coupon=rate * whole,
        coupon=rate * period,
        first_time=whole - gone,
        payments=1 - following,
        first_month=cycle.last_month + following * cycle.months,
        months_apart=cycle.months,
        day=cycle.day,
        compounding=compounding,
    )


def _is_ordinary(bond: FixedRateBond, clean_price: float) -> bool:
    issue, today, maturity = bond.issue_date, bond.settlement_date, bond.maturity_date
    lowest, highest = _SHARES_OF_FACE
    return (
        bond.model_fields_set <= _PLAIN_FIELDS
        and bond.day_count in _DAY_COUNTS
        and _EARLIEST <= issue <= today < maturity <= _LATEST
        and issue < (bond.first_coupon_date or maturity) <= maturity
        and maturity.year - today.year <= _MOST_YEARS
        and bond.coupon_rate < _HIGHEST_COUPON
        and lowest <= clean_price / bond.face <= highest
    )


def _is_doubtful(bond: FixedRateBond, cycle: _Cycle, first: int, following: int) -> bool:
    """`first` and `following` are the indices of the first coupon, and of the buyer's first."""
    if following == 0 and bond.yield_convention == "compounded":  # The street's would differ.
        return True
    if bond.end_of_month and not cycle.on_month_ends:
        return True
    if bond.end_of_month is None and cycle.on_month_ends and bond.maturity_date.day == 28:
        return True
    if bond.first_coupon_date:
        return bond.first_coupon_date != cycle.date_at(first)
    issue = bond.issue_date
    if following > first + 1 or issue == cycle.date_at(first - 1):
        return False
    paid = cycle.date_at(first)
    months = 12 * (paid.year - issue.year) + paid.month - issue.month - (paid.day < issue.day)
    return months < _STUB_MONTHS


def cash_flows_of(bonds: Sequence[PlainBond], settlement: date) -> tuple[CashFlows, Floats]:
    """Per unit of face, and the day-count years to each payment."""
    table = PlainBond._make(map(np.array, zip(*bonds, strict=True)))
    counts = np.asarray(table.payments)
    starts = np.cumsum(counts) - counts
    steps = np.arange(counts.sum()) - np.repeat(starts, counts)
    months_on = steps * np.repeat(table.months_apart, counts)

    months = (np.repeat(table.first_month, counts) + months_on - _EPOCH_MONTH).astype("M8[M]")
    on_the_day = months.astype("M8[D]") + (np.repeat(table.day, counts) - 1) * _DAY
    days = np.minimum(on_the_day, (months + _MONTH).astype("M8[D]") - _DAY)
    times = (days - np.datetime64(settlement)).astype(np.float64) / 365

    amounts = np.repeat(table.coupon, counts)
    amounts[starts] = table.first_coupon
    amounts[starts + counts - 1] += 1
    return CashFlows(counts, times, amounts), np.repeat(table.first_time, counts) + months_on / 12
