"""Lays out a standard swap's coupons. Times are years of 365 days from the trade date's end."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from bondgrid.contract.cds import CreditDefaultSwap
from bondgrid.contract.numbers import LONGEST_YEARS
from solver.basics import Notice, read_as_decimal, require

DAYS_A_YEAR, ACCRUAL_DAYS_A_YEAR = 365, 360

_DAY = timedelta(1)
_ROLL_DAY, _ROLL_MONTHS = 20, (3, 6, 9, 12)
_SETTLEMENT_WEEKDAYS = 3
_FIRST_YEAR, _LAST_YEAR = 1903, 2197  # A bond's dates have the same range.
_LONGEST_HOLIDAY = timedelta(7)
_SUSPECT_COUPON = 0.25


class SwapSchedule(NamedTuple):
    """Holds each remaining period in days from the trade date, and the days that have accrued.

    A period covers the days after `starts` up to `ends`, and is paid on `payments`.
    """

    starts: tuple[int, ...]
    ends: tuple[int, ...]
    payments: tuple[int, ...]
    cash_settlement: int

    @property
    def accrued(self) -> float:
        """Return the years of premium that accrued before protection starts."""
        return -self.starts[0] / ACCRUAL_DAYS_A_YEAR

    @property
    def maturity(self) -> float:
        return self.ends[-1] / DAYS_A_YEAR


def schedule_of(swap: CreditDefaultSwap) -> SwapSchedule:
    """Return a swap's periods, or raise `InvalidInputError` if its terms allow no value."""
    require(swap.recovery < 1, "cds.recovery", "must be below 1, or a default pays nothing")
    return _schedule(swap.trade_date, swap.maturity_date, swap.accrual_start)


def standard_maturity(trade_date: date, months: int) -> date:
    """Return the maturity of a tenor, which rolls on 20 March and 20 September as since 2015."""
    today = trade_date.month, trade_date.day
    rolls = sum(today >= (month, _ROLL_DAY) for month in (3, 9))
    year, month = divmod(12 * trade_date.year - 1 + 6 * rolls + months, 12)
    return date(year, month + 1, _ROLL_DAY)


def term_notices(swap: CreditDefaultSwap) -> Iterator[Notice]:
    """Warn of terms that are allowed, but are not those of a standard swap."""
    if swap.coupon >= _SUSPECT_COUPON:
        yield read_as_decimal("cds.coupon", swap.coupon)
    if swap.maturity_date.day != _ROLL_DAY or swap.maturity_date.month not in _ROLL_MONTHS:
        yield Notice(
            "off_cycle_maturity",
            "cds.maturity_date",
            "<cds.maturity_date> is not the 20th of March, June, September or December, as a "
            "standard swap's is. Coupons stay on those dates, so the last period is short.",
        )
    if swap.accrual_start is None:
        return
    usual = _period_starts(swap.trade_date, swap.maturity_date)[0]
    if swap.accrual_start < usual - _LONGEST_HOLIDAY:
        yield Notice(
            "long_accrual",
            "cds.accrual_start",
            f"All the premium since <cds.accrual_start> was taken as unpaid, though a coupon fell "
            f"on {usual}. If that was paid, leave <cds.accrual_start> out.",
        )


@lru_cache(maxsize=1024)
def _schedule(trade: date, maturity: date, accrual_start: date | None) -> SwapSchedule:
    dates = {"trade_date": trade, "maturity_date": maturity, "accrual_start": accrual_start}
    for name, day in dates.items():
        known = day is None or _FIRST_YEAR <= day.year <= _LAST_YEAR
        require(known, f"cds.{name}", f"must be in the years {_FIRST_YEAR} to {_LAST_YEAR}")
    cure = f"must be after <cds.trade_date>, {trade}: this swap has matured"
    require(maturity > trade, "cds.maturity_date", cure)
    cure = f"must be at most {LONGEST_YEARS} years after <cds.trade_date>"
    require((maturity - trade).days <= LONGEST_YEARS * DAYS_A_YEAR, "cds.maturity_date", cure)
    first, *coupon_dates = _period_starts(trade, maturity)
    first = accrual_start or first
    cure = (
        f"must be on or before {trade + _DAY}, when protection starts: correct it or leave it out"
    )
    require(first <= trade + _DAY, "cds.accrual_start", cure)

    settlement = trade
    for _ in range(_SETTLEMENT_WEEKDAYS):
        settlement = _weekday_from(settlement + _DAY)
    paid = [(day - trade).days for day in coupon_dates]
    ends = [day - 1 for day in paid]
    return SwapSchedule(
        starts=((first - trade).days - 1, *ends),
        ends=(*ends, (maturity - trade).days),
        payments=(*paid, (_weekday_from(maturity) - trade).days),
        cash_settlement=(settlement - trade).days,
    )


def _period_starts(trade: date, maturity: date) -> list[date]:
    """Return the coupon dates before maturity, from the last up to the day after the trade."""
    years = range(trade.year - 1, maturity.year + 1)
    rolls = [day for year in years for day in _coupon_dates(year) if day < maturity]
    step_in = trade + _DAY
    return rolls[sum(day <= step_in for day in rolls) - 1 :]


@lru_cache(maxsize=512)
def _coupon_dates(year: int) -> list[date]:
    return [_weekday_from(date(year, month, _ROLL_DAY)) for month in _ROLL_MONTHS]


def _weekday_from(day: date) -> date:
    return day + timedelta(7 - day.weekday()) if day.weekday() > 4 else day
