"""Finds the calls and puts that are left at settlement."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from bondgrid.contract.dated import DatedExercise, FixedRateBond
from bondgrid.instruments.schedule import Schedule
from solver import Exercise, InvalidInputError


class Option(NamedTuple):
    """Can be used from `first` to `last` at `price`, a share of face. `entry` is its index."""

    first: date
    last: date
    price: float
    entry: int


def live_options(
    exercises: Sequence[DatedExercise] | None, terms: FixedRateBond, schedule: Schedule
) -> list[Option]:
    """Return the usable options by date. One at maturity would follow repayment, so is left out."""
    soonest = terms.settlement_date + timedelta(terms.notice_days)
    repaid = min(terms.maturity_date, schedule.paid[-1])
    options = []
    for entry, each in enumerate(exercises or ()):
        first, last = max(each.date, soonest), min(each.until or each.date, repaid)
        if first <= last and first < repaid:
            options.append(Option(first, last, each.price / terms.face, entry))
    return sorted(options)


def check_puts(puts: list[Option], calls: list[Option], terms: FixedRateBond) -> None:
    """Refuse a put above a call on the same day, where the price depends on who acts first."""

    def days(option: Option) -> slice:
        today = terms.settlement_date
        return slice((option.first - today).days, (option.last - today).days + 1)

    cheapest = np.full((terms.maturity_date - terms.settlement_date).days + 1, np.inf)
    for call in calls:
        np.minimum(cheapest[days(call)], call.price, out=cheapest[days(call)])
    for put in puts:
        if put.price > cheapest[days(put)].min():
            overlapping = (c for c in calls if c.first <= put.last and put.first <= c.last)
            call = min(overlapping, key=lambda each: each.price)
            field = f"bond.puts.{put.entry}.price"
            raise InvalidInputError(
                f"<{field}> is above <bond.calls.{call.entry}.price> on "
                f"{max(put.first, call.first)}: lower it to {call.price * terms.face:.12g}, or "
                "change the dates",
                field,
            )


def price_on(day: date, price: float, schedule: Schedule) -> float:
    """Return the exercise price for all that is unpaid on `day`.

    A redemption that has fallen due, and only waits for a business day, is repaid at par.
    """
    period = schedule.periods[bisect_right(schedule.paid, day)]
    due = period.principal / period.outstanding if period.end <= day else 0.0
    return price + due * (1 - price)


def to_exercises(options: list[Option], schedule: Schedule) -> tuple[Exercise, ...]:
    exercises = []
    for first, last, price, _ in options:
        until = schedule.time_of(last) if first < last else None
        share = price if first < last else price_on(first, price, schedule)
        exercises.append(
            Exercise(time=schedule.time_of(first), price=share * schedule.face, until=until)
        )
    return tuple(exercises)
