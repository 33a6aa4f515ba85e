"""Finds a floating-rate bond's resets, and what they do to its periods, options and spreads."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import accumulate, dropwhile
from operator import mul, truediv

from bondgrid.contract.dated import FloatingRateBond
from bondgrid.instruments.conventions import CouponCycle, payment_date
from bondgrid.instruments.options import Option
from bondgrid.instruments.schedule import Schedule
from solver import Floating
from solver.basics import Notice, read_as_decimal, require

_SUSPECT_RATE = 0.15
_ROUNDED_PERIODS = 0.02  # A month may be written as 0.083 years.
_MOST_STEPS, _SETTLED = 100, 1e-12

NOT_PROJECTED = Notice(
    "index_not_projected",
    "rates",
    "With no riskless curve the index cannot be projected, so these figures hold today's "
    "<bond.coupon_rate> after the reset. Give <rates>.",
)


class _SplitCycle(CouponCycle):
    """Has the bond's own dates and day count up to `switch`, and those of `later` from then on."""

    def __init__(self, terms: FloatingRateBond, later: CouponCycle, switch: date) -> None:
        super().__init__(terms)
        self._later, self._switch = later, switch

    def dates_from(self, index: int) -> list[date]:
        own = [day for day in super().dates_from(index) if day < self._switch]
        return own + self._later.dates_from(self._later.index_of(self._switch))

    def regular_years(self, dates: list[date]) -> list[float]:
        at = dates.index(self._switch)
        return super().regular_years(dates[: at + 1]) + self._later.regular_years(dates[at:])

    def years_between(self, start: date, end: date) -> float:
        if min(start, end) >= self._switch:
            return self._later.years_between(start, end)
        return super().years_between(start, end)

    def corners(self, start: date, end: date) -> Iterator[date]:
        if start >= self._switch:
            return self._later.corners(start, end)
        return super().corners(start, end)


class Resets:
    """Holds the resets that are left at settlement, of which there may be none.

    `terms` are those of the current period: once the first reset is past, they have its frequency
    and its day count. A reset takes effect on the day that its coupon is paid.
    """

    def __init__(self, given: FloatingRateBond) -> None:
        after_reset = {
            "frequency": given.reset_frequency or given.frequency,
            "day_count": given.reset_day_count or given.day_count,
        }
        self.terms, origin = given, max(given.first_reset_date or date.min, given.issue_date)
        own, later = CouponCycle(given), CouponCycle(given.model_copy(update=after_reset))
        if origin > given.issue_date:
            _check_first_reset(origin, given, own, later)

        def is_past(day: date) -> bool:
            return day <= given.issue_date or payment_date(day, given) <= given.settlement_date

        if given.first_reset_date and is_past(origin):
            stub = {"first_coupon_date": None} if origin > given.issue_date else {}
            self.terms = given.model_copy(update={**after_reset, **stub, "issue_date": origin})
            own = later

        def is_too_early(day: date) -> bool:
            is_coupon = day in own and day >= (self.terms.first_coupon_date or day)
            return not is_coupon or is_past(day)

        self._periods_each = _periods_between_resets(given)
        regular = later.dates_from(later.index_of(origin))[:: self._periods_each]
        repaid = payment_date(given.maturity_date, given)
        days = {day: payment_date(day, given) for day in dropwhile(is_too_early, regular)}
        self._paid_on = {day: paid for day, paid in days.items() if paid < repaid}
        self.first = min(self._paid_on, default=None)
        self.cycle, self._starts = own, list[date]()
        if self.first:
            self.cycle = _SplitCycle(self.terms, later, self.first)
            self._starts = later.dates_from(later.index_of(self.first))
            _check_redemptions(given, self.first, later)

    def schedule(self, rates: Mapping[date, float] | float) -> Schedule:
        """Return the periods at one floating rate, or at those that are given by their starts."""
        rates = rates if isinstance(rates, Mapping) else dict.fromkeys(self._starts, rates)
        return Schedule(self.terms, self.cycle, rates)

    def projected(self, schedule: Schedule, floating: Floating, factors: list[float]) -> Schedule:
        """Return the periods at forward rates, given the discount factor to each day of payment."""
        days = sorted(set(schedule.paid))
        forwards = floating.forward_rates([schedule.time_of(day) for day in days], factors)
        by_day = dict(zip(days, forwards, strict=True))
        rates = {
            each.start: by_day[each.paid] for each in schedule.periods if self._floats(each.start)
        }
        return self.schedule(rates)

    def for_solver(self, schedule: Schedule) -> Floating:
        accruals = dict.fromkeys(schedule.paid, 0.0)
        for period in schedule.periods:
            accruals[period.paid] += period.years * self._floats(period.start)
        return Floating(
            resets=tuple(map(schedule.time_of, self._paid_on.values())),
            accruals=tuple(accruals.values()),
            margin=self.terms.margin,
            floor=self.terms.floor,
        )

    def usable(self, options: list[Option]) -> list[Option]:
        """Return the options as they can be used: from the first reset on, on resets only."""
        if self.first is None:
            return options
        last_free, found = min(self.first, self._paid_on[self.first]), set()
        for option in options:
            first, last, _, _ = option
            if first < last_free:
                found.add(option._replace(last=min(last, last_free)))
            for due, paid in self._paid_on.items():
                day = due if first <= due <= last else paid
                if first <= day <= last:
                    found.add(option._replace(first=day, last=day))
        return sorted(found)

    def when_paid(self, options: list[Option]) -> list[Option]:
        """Move each option that is on a reset to the day on which that coupon is paid."""
        return [
            each._replace(first=paid, last=paid)
            if (paid := self._paid_on.get(each.first))
            else each
            for each in options
        ]

    def moved_to(self, day: date, projected: Schedule) -> dict[str, object]:
        """Return the terms that change, beside settlement, once the resets up to `day` are past."""
        current = projected.periods[bisect_right(projected.paid, day)]
        if not self._floats(current.start):
            return {}
        first = self.terms.first_reset_date or self.first
        return {"first_reset_date": first, "coupon_rate": current.rate, "coupon_steps": None}

    def is_plain(self, schedule: Schedule) -> bool:
        """Say whether every period after the current one has a reset of its own."""
        return self._periods_each == 1 and self.first in (None, schedule.ends[0])

    def notices(self) -> Iterator[Notice]:
        for name in ("margin", "floor"):
            if abs(value := getattr(self.terms, name) or 0.0) >= _SUSPECT_RATE:
                yield read_as_decimal(f"bond.{name}", value)

    def _floats(self, start: date) -> bool:
        return self.first is not None and start >= self.first


def unused_option_notices(name: str, given: list[Option], usable: list[Option]) -> Iterator[Notice]:
    if unused := {each.entry for each in given} - {each.entry for each in usable}:
        field = f"bond.{name}.{min(unused)}.date"
        others = f", and so were {len(unused) - 1} more" if len(unused) > 1 else ""
        yield Notice(
            "exercise_between_resets",
            field,
            f"<{field}> lies between two resets, so that option was left out{others}. After the "
            "first reset, options are exercised on reset dates only: move it to one.",
        )


def discount_margin(
    amounts: Sequence[float], years: Sequence[float], factors: Sequence[float], price: float
) -> float | None:
    """Return the margin over each period's forward rate that discounts `amounts` to `price`.

    `years` are the periods' lengths, from settlement, and `factors` discount from their ends.
    """
    if not (0 < price < math.inf and min(factors) > 0):
        return None
    growths, margin = list(map(truediv, [1.0, *factors], factors)), 0.0
    lowest = max((-g / a for g, a in zip(growths, years, strict=True) if a > 0), default=0.0)
    for _ in range(_MOST_STEPS):
        each = [growth + margin * span for growth, span in zip(growths, years, strict=True)]
        values = list(map(mul, amounts, accumulate((1 / growth for growth in each), mul)))
        fall = sum(map(mul, values, accumulate(map(truediv, years, each))))
        if not 0 < fall < math.inf:
            return None
        # The log price is convex, so Newton's method needs only to stay above a growth of 0.
        step = math.log(sum(values) / price) * sum(values) / fall
        if abs(step) < _SETTLED * (1 + abs(margin)):
            return margin + step
        margin = max(margin + step, (margin + lowest) / 2)
    return None


def _periods_between_resets(terms: FloatingRateBond) -> int:
    frequency = terms.reset_frequency or terms.frequency
    periods = terms.reset_years * frequency if terms.reset_years else 1
    whole = round(periods) > 0 and abs(periods - round(periods)) < _ROUNDED_PERIODS
    cure = (
        f"must be a whole number of coupon periods, which are {1 / frequency:.4g} years long. For "
        "an index that is reset within a period, leave it out"
    )
    require(whole, "bond.reset_years", cure)
    return round(periods)


def _check_first_reset(
    day: date, terms: FloatingRateBond, own: CouponCycle, later: CouponCycle
) -> None:
    field, first_coupon = "bond.first_reset_date", terms.first_coupon_date or day
    require(day < terms.maturity_date, field, f"must be before maturity, {terms.maturity_date}")
    require(day >= first_coupon, field, f"must not be before the first coupon, {first_coupon}")
    for cycle, name in ((own, "frequency"), (later, "reset_frequency")):
        index = min(cycle.index_of(day), 0)
        after = cycle.date_at(index + 1) if index < 0 else terms.maturity_date
        cure = f"must be an unadjusted coupon date: at <bond.{name}> those beside it are "
        require(cycle.date_at(index) == day, field, f"{cure}{cycle.date_at(index)} and {after}")


def _check_redemptions(terms: FloatingRateBond, first: date, later: CouponCycle) -> None:
    for index, each in enumerate(terms.redemptions or ()):
        on_cycle = not first < each.date < terms.maturity_date or each.date in later
        cure = "must be a coupon date at <bond.reset_frequency>"
        require(on_cycle, f"bond.redemptions.{index}.date", cure)
