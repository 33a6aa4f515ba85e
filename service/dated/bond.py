"""A term sheet resolved to the solver's bond, and the conversions between its price and quotes."""

import math
from datetime import date
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from service.dated.checks import check_terms
from service.dated.conventions import DAYS_A_YEAR
from service.dated.doubts import doubts_about, doubts_about_prices
from service.dated.interest import EarnedInterest
from service.dated.options import Option, check_puts, live_options, to_exercises
from service.dated.schedule import Schedule
from service.dated.spreads import Spreads
from service.dated.term_sheet import write_term_sheet
from service.dated.workouts import CallWorkouts
from service.dated.yields import AtYield, NoYieldError, YieldMeasures, money
from service.schemas.dated import FixedRateBond, Quote
from service.schemas.quote import CashFlow
from solver import Bond, HullWhite, State, Vasicek

__all__ = ["DAYS_A_YEAR", "DatedBond", "Yields", "resolve"]

_NOTABLE_YIELD_GAP = 0.5e-4


class Yields(NamedTuple):
    """Yields and durations. `warnings` say why any is None."""

    yield_to_maturity: float | None = None
    macaulay_duration: float | None = None
    modified_duration: float | None = None
    yield_to_worst: float | None = None
    worst_date: date | None = None
    warnings: tuple[str, ...] = ()


class DatedBond:
    """A buyer's view of a bond on its settlement date. It never changes, so threads may share it.

    `bond` is what the solver prices, and `dates` are those on which the firm pays. `warnings` name
    terms that are allowed but probably not meant. Prices are dirty and at settlement, in the face's
    unit, for what is outstanding. A quote with no finite price raises an error on `field`.
    """

    def __init__(self, terms: FixedRateBond) -> None:
        check_terms(terms)
        self._terms = terms
        self._schedule = schedule = Schedule(terms)
        self._payments = payments = schedule.buyers_payments()
        self._calls = live_options(terms.calls, terms, schedule) if terms.calls else []
        puts = live_options(terms.puts, terms, schedule) if terms.puts else []
        if puts and self._calls:
            check_puts(puts, self._calls, terms)

        self.dates = tuple(sorted({*schedule.ex_coupons(), *(each.paid for each in payments)}))
        self.bond = self._solver_bond(puts)
        self.accrued_interest = schedule.face * schedule.accrued or 0.0
        self.warnings = (
            *doubts_about(terms, schedule),
            *doubts_about_prices("calls", self._calls, terms),
            *doubts_about_prices("puts", puts, terms),
        )

        self._times = np.array([schedule.time_of(each.paid) for each in payments])
        self._amounts = np.array([each.coupon + each.principal for each in payments])
        self._yield_times = np.array([each.yield_time for each in payments])
        self._frequency = 1 if terms.yield_convention == "annual" else terms.frequency
        self._street = terms.yield_convention == "street"
        self._in_last_period = schedule.periods[0].paid == schedule.periods[-1].paid
        self._at_yield = self._to_maturity(self._street)

    def cash_flows(self) -> list[CashFlow]:
        """The buyer's, if no option is exercised."""
        flows = zip(self.dates, self.bond.times, self.bond.payments, strict=True)
        return [
            CashFlow(date=day, time=time, amount=amount) for day, time, amount in flows if amount
        ]

    def quote(self, dirty_price: float, rates: Vasicek | HullWhite, state: State) -> Quote:
        """A measure that cannot be had is null, with its reason in `warnings`."""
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
            warnings=[*self.warnings, *yields.warnings, *spreads.warnings],
        )

    def quote_of_noise(self, dirty_price: float) -> Quote:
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
            warnings=[*self.warnings, reason],
        )

    def spreads(self, rates: Vasicek | HullWhite, state: State) -> Spreads:
        return Spreads(self.bond, self._times, self._amounts, rates, state)

    def yields_at_price(self, dirty_price: float) -> Yields:
        price = dirty_price / self.bond.face
        try:
            return self._yields(self._at_yield.measures_at_price(price), price)
        except NoYieldError as reason:
            return Yields(warnings=(f"The yields and their durations are null: {reason}.",))

    def yields_at_yield(self, yield_to_maturity: float) -> Yields:
        measures = self._at_yield.measures_at_yield(yield_to_maturity, "yield_to_maturity")
        price = self.dirty_price_from_yield(yield_to_maturity) / self.bond.face
        return self._yields(measures, price)

    def dirty_price_from_yield(
        self, yield_to_maturity: float, field: str = "yield_to_maturity"
    ) -> float:
        return money(self._at_yield.log_price(yield_to_maturity, field), self.bond.face, field)

    def dirty_price_from_yield_to_worst(
        self, yield_to_worst: float, field: str = "yield_to_worst"
    ) -> float:
        if not self._calls:
            return self.dirty_price_from_yield(yield_to_worst, field)
        log_price = self._workouts.log_price(yield_to_worst)
        # As simple interest, the yield to a near call can be below any yield to maturity.
        if yield_to_worst > -self._frequency or log_price == math.inf:
            log_price = min(log_price, self._at_yield.log_price(yield_to_worst, field))
        return money(log_price, self.bond.face, field)

    def dirty_price_from_z_spread(
        self, z_spread: float, rates: Vasicek | HullWhite, state: State, field: str = "z_spread"
    ) -> float:
        return self.spreads(rates, state).price_at_z_spread(z_spread, field)

    def dirty_price_from_option_adjusted_spread(
        self,
        spread: float,
        rates: Vasicek | HullWhite,
        state: State,
        field: str = "option_adjusted_spread",
    ) -> float:
        return self.spreads(rates, state).price_at_option_adjusted_spread(spread, field)

    def _solver_bond(self, puts: list[Option]) -> Bond:
        schedule, face, dates = self._schedule, self._schedule.face, self.dates
        coupons = {each.paid: each.coupon for each in self._payments}
        withheld = schedule.ex_coupons()
        early = {each.paid: each.principal for each in self._payments[:-1] if each.principal}
        interest_times = interest = np.empty(0)
        if options := self._calls + puts:
            spans = [(option.first, option.last) for option in options]
            interest_times, interest = EarnedInterest(schedule).curve(spans)
        return Bond(
            face=face,
            times=tuple(map(schedule.time_of, dates)),
            coupons=tuple([face * coupons.get(day, 0.0) for day in dates]),
            ex_coupons=tuple([face * withheld.get(day, 0.0) for day in dates]) if withheld else (),
            redemptions=tuple([face * early.get(day, 0.0) for day in dates]) if early else (),
            calls=to_exercises(self._calls, schedule),
            puts=to_exercises(puts, schedule),
            interest_times=tuple(interest_times.tolist()),
            interest=tuple([face * share for share in interest.tolist()]),
            term_sheet=write_term_sheet(self._terms, schedule),
        )

    def _to_maturity(self, street: bool) -> AtYield:
        simple = street and self._in_last_period
        return AtYield(self._yield_times, self._amounts, self._frequency, simple)

    @cached_property
    def _workouts(self) -> CallWorkouts:
        return CallWorkouts(self._calls, self._schedule, self._frequency, self._street)

    def _yields(self, measures: YieldMeasures, price: float) -> Yields:
        warnings = self._street_warning(measures.value, price)
        if not self._calls:
            return Yields(*measures, measures.value, self._terms.maturity_date, warnings)
        try:
            worst, day = self._workouts.worst(price, measures.value)
        except NoYieldError as reason:
            return Yields(*measures, warnings=(*warnings, f"yield_to_worst is null: {reason}."))
        first = self._calls[0].first
        if day and first == self._schedule.settlement and (day - first).days <= 2:
            warnings += (
                f"yield_to_worst is to a call on {day}, with no notice. If the issuer must give "
                "any, set bond.notice_days.",
            )
        return Yields(*measures, worst, day or self._terms.maturity_date, warnings)

    def _street_warning(self, compounded: float, price: float) -> tuple[str, ...]:
        if not self._in_last_period or self._terms.yield_convention != "compounded":
            return ()
        try:
            street = self._to_maturity(street=True).measures_at_price(price).value
        except NoYieldError:
            return ()
        if abs(street - compounded) <= _NOTABLE_YIELD_GAP:
            return ()
        return (
            "yield_to_maturity is compounded. In the last period the market quotes simple "
            f"interest, which gives {street:.6g}: for that, set bond.yield_convention to street.",
        )


@lru_cache(maxsize=1024)
def resolve(bond: FixedRateBond) -> DatedBond:
    """Raises `InvalidInputError` for a matured bond, or terms that contradict each other."""
    return DatedBond(bond)
