"""Counts all the interest that a buyer has earned by each day, whether paid yet or not."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import date
from itertools import accumulate

import numpy as np

from bondgrid.instruments.conventions import DAYS_A_YEAR, ONE_DAY
from bondgrid.instruments.schedule import Schedule
from solver.basics import Floats

_SAME_SLOPE = 1e-9  # Of the steepest. Rounding is far below it, and a day in a year far above.


class EarnedInterest:
    """Gives interest per unit of the schedule's face, from the accrued that the buyer paid for.

    Later ex-coupon periods do not count, since a holder who stays gets those coupons.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        periods, ex_count = schedule.periods, schedule.ex_count
        # A coupon that a holiday brings forward is earned in full when it is paid.
        self._earned_on = list(map(min, schedule.ends, schedule.paid))
        coupons = [0.0] * ex_count + [each.interest(each.years) for each in periods[ex_count:]]
        self._sums = [0.0, *accumulate(coupons)]

    def on(self, day: date) -> float:
        schedule = self._schedule
        if day == schedule.settlement:
            return schedule.accrued
        index = bisect_right(self._earned_on, day)
        if index < schedule.ex_count:
            return -schedule.rebate(day)
        if index == len(schedule.periods):
            return self._sums[index]
        period = schedule.periods[index]
        years = schedule.cycle.years_between(period.start, max(period.start, day))
        return self._sums[index] + period.interest(years)

    def curve(self, spans: Iterable[tuple[date, date]]) -> tuple[Floats, Floats]:
        """Return the model times and the amounts of the knots of earned interest.

        Straight lines between them are exact at each period's end, and on each day of `spans`.
        """
        schedule = self._schedule
        today, last = schedule.settlement, schedule.paid[-1]
        bounds = schedule.starts[0], *schedule.ends  # A coupon paid early leaves a start ahead.
        days = {today, last, *(day for day in bounds if today < day < last)}
        covered = today
        for start, end in sorted(spans):
            days.update((start, end))
            if max(start, covered) < end:
                days.update(self._corners(max(start, covered), end))
                covered = end
        in_order = sorted(days)
        offsets = np.array([(day - today).days for day in in_order])
        amounts = np.array([self.on(day) for day in in_order])
        slopes = np.diff(amounts) / np.diff(offsets)
        bends = np.abs(np.diff(slopes)) > _SAME_SLOPE * np.abs(slopes).max()
        needed = np.concatenate(([True], bends, [True]))
        return offsets[needed] / DAYS_A_YEAR, amounts[needed]

    def _corners(self, start: date, end: date) -> list[date]:
        """Return the days inside (start, end) on which interest can change its pace."""
        schedule = self._schedule
        days = [schedule.settlement + ONE_DAY]
        for index in range(bisect_right(self._earned_on, start), len(schedule.periods)):
            period, earned_on = schedule.periods[index], self._earned_on[index]
            days += earned_on - ONE_DAY, earned_on
            days += schedule.cycle.corners(period.start, period.end)
            if period.end >= end:
                break
        return [day for day in days if start < day < end]
