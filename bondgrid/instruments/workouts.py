"""Finds the days on which a callable bond may be repaid, and the worst of them for the buyer."""

import math
from bisect import bisect_left, bisect_right
from datetime import date
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from bondgrid.instruments.conventions import ONE_DAY
from bondgrid.instruments.interest import EarnedInterest
from bondgrid.instruments.options import Option, price_on
from bondgrid.instruments.schedule import NO_TIME, Schedule
from bondgrid.instruments.yields import AtYield, NoYieldError

_SAME_PRICE = 1e-12  # Relative. A call that beats maturity by rounding alone is not the worst.
_LEAST_AMOUNT = 1e-300  # An ex-coupon rebate can be more than an absurdly low call price.


class PaymentsTo(NamedTuple):
    """Holds what the buyer gets, per unit of face, if the bond is repaid on a certain day."""

    times: list[float]
    yield_times: list[float]
    amounts: list[float]
    at_yield: AtYield


class CallWorkouts:
    """Values a bond to each call date, and to each window's first day and coupon dates.

    Prices are per unit of face. Under `street`, a yield to a day of the current period is simple
    interest.
    """

    def __init__(self, calls: list[Option], schedule: Schedule, frequency: int) -> None:
        self._schedule, self._frequency = schedule, frequency
        self._prices = prices = self._lowest_prices(calls)
        self._days = sorted(prices)

        payments, earned = schedule.payments, EarnedInterest(schedule)
        self._payment_times = np.array(payments.yield_times)
        self._payments = np.array(payments.amounts)
        coupons = [0.0, *accumulate(payments.coupons)]
        repaid = [0.0, *accumulate(payments.principals)]
        self._paid_by = [bisect_right(payments.days, day) for day in self._days]
        amounts = [
            price_on(day, prices[day], schedule) * (1 - repaid[paid])
            + (earned.on(day) - coupons[paid])
            for day, paid in zip(self._days, self._paid_by, strict=True)
        ]
        self._amounts = np.maximum(amounts, _LEAST_AMOUNT)
        self._times = np.array([self._yield_time(day) for day in self._days])
        self._simple = np.array([schedule.street and day <= schedule.ends[0] for day in self._days])

    def worst(self, price: float, yield_to_maturity: float) -> tuple[float, date | None]:
        """Return the lowest yield, with its date if it is a call's, or raise `NoYieldError`.

        At any yield above the lowest, the call that is worth least yields less. So a few root
        searches serve for thousands of calls.
        """
        if not 0 < price < math.inf:
            raise NoYieldError("a yield needs a dirty price above 0")
        lowest, day = yield_to_maturity, None
        while True:
            index, log_price = self._cheapest(lowest)
            if log_price >= math.log(price) - _SAME_PRICE:
                return lowest, day
            if self._times[index] == 0:
                raise NoYieldError(
                    f"the price is above the call on {self._days[index]}, which is no time away"
                )
            found = self._at_yield(index).measures_at_price(price).value
            if found >= lowest:
                return lowest, day
            lowest, day = found, self._days[index]

    def log_price(self, quoted: float) -> float:
        """Return the logarithm of the least that any call is worth at a yield."""
        return self._cheapest(quoted)[1]

    def first_days(self) -> list[tuple[date, float]]:
        """Return each day on which the call price changes, with the new price."""
        return [
            (next(days), price) for price, days in groupby(self._days, self._prices.__getitem__)
        ]

    def payments_to(self, day: date) -> PaymentsTo:
        index, payments = bisect_left(self._days, day), self._schedule.payments
        paid = self._paid_by[index]
        return PaymentsTo(
            [*payments.times[:paid], self._schedule.time_of(day)],
            [*payments.yield_times[:paid], float(self._times[index])],
            [*payments.amounts[:paid], float(self._amounts[index])],
            self._at_yield(index),
        )

    def _cheapest(self, quoted: float) -> tuple[int, float]:
        log_prices = np.full(len(self._days), np.inf)  # where the yield is -100% or less
        if quoted > -self._frequency:
            rate = self._frequency * math.log1p(quoted / self._frequency)
            values = np.log(self._payments) - rate * self._payment_times
            sums = np.concatenate(([-np.inf], np.logaddexp.accumulate(values)))
            called = np.log(self._amounts) - rate * self._times
            log_prices = np.logaddexp(sums[self._paid_by], called)
        for index in np.flatnonzero(self._simple).tolist():
            growth = 1 + quoted * float(self._times[index])
            log_prices[index] = (
                math.log(self._total(index)) - math.log(growth) if growth > 0 else math.inf
            )
        index = int(log_prices.argmin())
        return index, float(log_prices[index])

    def _total(self, index: int) -> float:
        return float(self._payments[: self._paid_by[index]].sum() + self._amounts[index])

    def _at_yield(self, index: int) -> AtYield:
        paid, time = self._paid_by[index], self._times[index]
        if self._simple[index]:
            return AtYield([float(time)], [self._total(index)], self._frequency, True)
        times = np.append(self._payment_times[:paid], time)
        amounts = np.append(self._payments[:paid], self._amounts[index])
        order = times.argsort()  # 30/360 can count a call before a coupon that was paid earlier
        return AtYield(times[order].tolist(), amounts[order].tolist(), self._frequency, False)

    def _lowest_prices(self, calls: list[Option]) -> dict[date, float]:
        prices: dict[date, float] = {}
        ends = self._schedule.ends
        repaid = min(ends[-1], self._schedule.paid[-1])
        for first, last, price, _ in calls:
            # A yield needs time, so a window that is open today counts from its next day.
            while first < min(last, repaid - ONE_DAY) and not self._yield_time(first):
                first += ONE_DAY
            coupon_dates = ends[bisect_left(ends, first) : bisect_right(ends, last)]
            for day in (first, *coupon_dates):
                if day < repaid:
                    prices[day] = min(price, prices.get(day, price))
        return prices

    def _yield_time(self, day: date) -> float:
        schedule = self._schedule
        if day == schedule.settlement:
            return 0.0
        if schedule.has_money_market_yield and day <= schedule.ends[0]:
            return schedule.time_of(day)
        index = bisect_right(schedule.ends, day)
        years = schedule.cycle.years_between(schedule.starts[index], day)
        time = schedule.start_times[index] + years
        return time if time > NO_TIME else 0.0
