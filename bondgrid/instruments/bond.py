"""A term sheet resolved to the solver's bond, and the conversions between its price and quotes."""

import math
from datetime import date
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from bondgrid.contract.dated import FixedRateBond, Quote
from bondgrid.contract.quote import CashFlow
from bondgrid.instruments.checks import check_terms
from bondgrid.instruments.conventions import DAYS_A_YEAR
from bondgrid.instruments.interest import EarnedInterest
from bondgrid.instruments.notices import exercise_price_notices, quote_notices, term_notices
from bondgrid.instruments.options import Option, check_puts, live_options, to_exercises
from bondgrid.instruments.schedule import Schedule
from bondgrid.instruments.spreads import Spreads
from bondgrid.instruments.term_sheet import write_term_sheet
from bondgrid.instruments.workouts import CallWorkouts
from bondgrid.instruments.yields import AtYield, NoYieldError, YieldMeasures, money
from solver import Bond, HullWhite, State, Vasicek
from solver.basics import Notice, StopFlag

__all__ = ["DAYS_A_YEAR", "DatedBond", "Yields", "resolve"]

_NOTABLE_YIELD_GAP = 0.5e-4
_MOST_CACHED_ENTRIES = 200  # The longest schedules take megabytes each.


class Yields(NamedTuple):
    """Yields and durations. `notices` say why any is None."""

    yield_to_maturity: float | None = None
    macaulay_duration: float | None = None
    modified_duration: float | None = None
    yield_to_worst: float | None = None
    worst_date: date | None = None
    notices: tuple[Notice, ...] = ()


class DatedBond:
    """A buyer's view of a bond on its settlement date. It never changes, so threads may share it.

    `face` is what is outstanding, and prices are for that: dirty, at settlement and in its unit.
    `notices` name terms that are allowed but probably not meant. A quote that has no finite price
    raises `InvalidInputError` on `field`.
    """

    def __init__(self, terms: FixedRateBond) -> None:
        check_terms(terms)
        self._terms = terms
        self._schedule = schedule = Schedule(terms)
        self._payments = payments = schedule.buyers_payments()
        self.face = schedule.face
        self.accrued_interest = schedule.face * schedule.accrued or 0.0
        self.notices = tuple(term_notices(terms, schedule))
        self._calls: list[Option] = []
        self._puts: list[Option] = []
        if terms.calls or terms.puts:
            self._calls = live_options(terms.calls, terms, schedule)
            self._puts = live_options(terms.puts, terms, schedule)
            check_puts(self._puts, self._calls, terms)
            self.notices += tuple(exercise_price_notices("calls", self._calls, terms))
            self.notices += tuple(exercise_price_notices("puts", self._puts, terms))
        self.has_options = bool(self._calls or self._puts)

        times = list(map(schedule.time_of, payments.days))
        columns = np.array((times, payments.amounts, payments.yield_times))
        self._times, self._amounts = columns[0], columns[1]
        self._frequency = 1 if terms.yield_convention == "annual" else terms.frequency
        self._in_last_period = schedule.paid[0] == schedule.paid[-1]
        simple = schedule.street and self._in_last_period
        self._at_yield = AtYield(columns[2], self._amounts, self._frequency, simple)

    @cached_property
    def dates(self) -> tuple[date, ...]:
        """On which the firm pays, the seller or the buyer: one for each of `bond.times`."""
        return tuple(sorted({*self._schedule.ex_coupons(), *self._payments.days}))

    @cached_property
    def bond(self) -> Bond:
        """What the solver prices. A quote with no options never needs it."""
        schedule, payments, face, dates = self._schedule, self._payments, self.face, self.dates

        def in_money(shares: dict[date, float]) -> tuple[float, ...]:
            return tuple([face * shares.get(day, 0.0) for day in dates])

        withheld = schedule.ex_coupons()
        early = dict(zip(payments.days[:-1], payments.principals[:-1], strict=True))
        interest_times = interest = np.empty(0)
        if self.has_options:
            spans = [(option.first, option.last) for option in self._calls + self._puts]
            interest_times, interest = EarnedInterest(schedule).curve(spans)
        return Bond(
            face=face,
            times=tuple(map(schedule.time_of, dates)),
            coupons=in_money(dict(zip(payments.days, payments.coupons, strict=True))),
            ex_coupons=in_money(withheld) if withheld else (),
            redemptions=in_money(early) if any(early.values()) else (),
            calls=to_exercises(self._calls, schedule),
            puts=to_exercises(self._puts, schedule),
            interest_times=tuple(interest_times.tolist()),
            interest=tuple([face * share for share in interest.tolist()]),
            term_sheet=write_term_sheet(self._terms, schedule),
        )

    def price_notices(self, field: str, price: float | None) -> tuple[Notice, ...]:
        """Whether a quote may be in another unit than `face`."""
        if price is None:
            return ()
        return tuple(quote_notices(field, price, self._terms.face, self.face))

    def cash_flows(self) -> list[CashFlow]:
        """The buyer's, if no option is exercised."""
        face, (days, coupons, principals, _) = self.face, self._payments
        flows = zip(days, self._times.tolist(), coupons, principals, strict=True)
        return [
            CashFlow(date=day, time=time, amount=face * coupon + face * principal)
            for day, time, coupon, principal in flows
        ]

    def quote(
        self, dirty_price: float, rates: Vasicek | HullWhite, state: State
    ) -> tuple[Quote, tuple[Notice, ...]]:
        """A measure that cannot be had is null, with its reason in `notices`."""
        yields = self.yields_at_price(dirty_price)
        spreads = self.spreads(rates, state).at_price(dirty_price)
        return Quote(
            clean_price=dirty_price - self.accrued_interest if math.isfinite(dirty_price) else None,
            accrued_interest=self.accrued_interest,
            yield_to_maturity=yields.yield_to_maturity,
            macaulay_duration=yields.macaulay_duration,
            modified_duration=yields.modified_duration,
            yield_to_worst=yields.yield_to_worst,
            worst_date=yields.worst_date,
            z_spread=spreads.z_spread,
            option_adjusted_spread=spreads.option_adjusted_spread,
        ), (*self.notices, *yields.notices, *spreads.notices)

    def quote_of_noise(self, dirty_price: float) -> tuple[Quote, tuple[Notice, ...]]:
        """For a price that is zero to within its error, whose yield could be anything."""
        reason = "The yields, durations and spreads are null: the price is too near zero."
        return Quote(
            clean_price=dirty_price - self.accrued_interest,
            accrued_interest=self.accrued_interest,
            yield_to_maturity=None,
            macaulay_duration=None,
            modified_duration=None,
            yield_to_worst=None,
            worst_date=None,
            z_spread=None,
            option_adjusted_spread=None,
        ), (*self.notices, Notice("price_is_noise", None, reason))

    def spreads(
        self, rates: Vasicek | HullWhite, state: State, stop: StopFlag | None = None
    ) -> Spreads:
        with_options = self.bond if self.has_options else None
        return Spreads(self.face, self._times, self._amounts, rates, state, with_options, stop)

    def yields_at_price(self, dirty_price: float) -> Yields:
        price = dirty_price / self.face
        try:
            return self._yields(self._at_yield.measures_at_price(price), price)
        except NoYieldError as reason:
            return Yields(
                notices=(
                    Notice("no_yield", None, f"The yields and their durations are null: {reason}."),
                )
            )

    def yields_at_yield(self, yield_to_maturity: float) -> Yields:
        measures = self._at_yield.measures_at_yield(yield_to_maturity, "yield_to_maturity")
        price = self.dirty_price_from_yield(yield_to_maturity) / self.face
        return self._yields(measures, price)

    def dirty_price_from_yield(
        self, yield_to_maturity: float, field: str = "yield_to_maturity"
    ) -> float:
        return money(self._at_yield.log_price(yield_to_maturity, field), self.face, field)

    def dirty_price_from_yield_to_worst(
        self, yield_to_worst: float, field: str = "yield_to_worst"
    ) -> float:
        if not self._calls:
            return self.dirty_price_from_yield(yield_to_worst, field)
        log_price = self._workouts.log_price(yield_to_worst)
        # As simple interest, the yield to a near call can be below any yield to maturity.
        if yield_to_worst > -self._frequency or log_price == math.inf:
            log_price = min(log_price, self._at_yield.log_price(yield_to_worst, field))
        return money(log_price, self.face, field)

    def dirty_price_from_z_spread(
        self, z_spread: float, rates: Vasicek | HullWhite, state: State, field: str = "z_spread"
    ) -> float:
        return self.spreads(rates, state).price_at_z_spread(z_spread, field)

    @cached_property
    def _workouts(self) -> CallWorkouts:
        return CallWorkouts(self._calls, self._schedule, self._frequency)

    def _yields(self, measures: YieldMeasures, price: float) -> Yields:
        notices = self._street_notice(measures.value, price)
        if not self._calls:
            return Yields(*measures, measures.value, self._terms.maturity_date, notices)
        try:
            worst, day = self._workouts.worst(price, measures.value)
        except NoYieldError as reason:
            notice = Notice("no_yield_to_worst", None, f"yield_to_worst is null: {reason}.")
            return Yields(*measures, notices=(*notices, notice))
        first = self._calls[0].first
        if day and first == self._schedule.settlement and (day - first).days <= 2:
            message = (
                f"yield_to_worst is to a call on {day}, with no notice. If the issuer must give "
                "any, set <bond.notice_days>."
            )
            notices += (Notice("call_without_notice", "bond.notice_days", message),)
        return Yields(*measures, worst, day or self._terms.maturity_date, notices)

    def _street_notice(self, compounded: float, price: float) -> tuple[Notice, ...]:
        if not self._in_last_period or self._terms.yield_convention != "compounded":
            return ()
        on_street = resolve(self._terms.model_copy(update={"yield_convention": "street"}))
        try:
            street = on_street._at_yield.measures_at_price(price).value
        except NoYieldError:
            return ()
        if abs(street - compounded) <= _NOTABLE_YIELD_GAP:
            return ()
        message = (
            "yield_to_maturity is compounded. In the last period the market quotes simple "
            f"interest, which gives {street:.6g}: for that, set <bond.yield_convention> to street."
        )
        return (Notice("street_yield_differs", "bond.yield_convention", message),)


_remembered = lru_cache(maxsize=1024)(DatedBond)


def resolve(bond: FixedRateBond) -> DatedBond:
    """Raises `InvalidInputError` for a matured bond, or terms that contradict each other."""
    return _remembered(bond) if bond.entries <= _MOST_CACHED_ENTRIES else DatedBond(bond)
