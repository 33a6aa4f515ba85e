"""Resolves a term sheet to the solver's bond, and converts between its price and its quotes."""

import math
from collections.abc import Sequence
from copy import copy
from datetime import date
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from bondgrid.contract.dated import FixedRateBond, FloatingRateBond
from bondgrid.contract.figures import Quote
from bondgrid.curves.riskless import Riskless
from bondgrid.instruments.checks import check_terms
from bondgrid.instruments.compounding import CompoundedSpreads
from bondgrid.instruments.conventions import payment_date
from bondgrid.instruments.floating import Resets, discount_margin, unused_option_notices
from bondgrid.instruments.interest import EarnedInterest
from bondgrid.instruments.notices import exercise_price_notices, quote_notices, term_notices
from bondgrid.instruments.options import Option, check_puts, live_options, to_exercises
from bondgrid.instruments.schedule import Schedule
from bondgrid.instruments.spreads import Spreads
from bondgrid.instruments.term_sheet import write_floating_term_sheet, write_term_sheet
from bondgrid.instruments.workouts import CallWorkouts, PaymentsTo
from bondgrid.instruments.yields import AtYield, NoYieldError, YieldMeasures, money
from solver import Bond, HullWhite, State, Vasicek
from solver.basics import Notice, StopFlag

_NOTABLE_YIELD_GAP = 0.5e-4
_MOST_CACHED_ENTRIES = 200  # The longest schedules take megabytes each.


class Yields(NamedTuple):
    """Holds a bond's yields and durations. `notices` say why any is None."""

    yield_to_maturity: float | None = None
    macaulay_duration: float | None = None
    modified_duration: float | None = None
    yield_to_worst: float | None = None
    worst_date: date | None = None
    notices: tuple[Notice, ...] = ()


class Payment(NamedTuple):
    """The buyer gets `amount`, in money, on `date`, which is `time` years from settlement."""

    date: date
    time: float
    amount: float


class DatedBond:
    """Shows a bond as its buyer sees it at settlement. It never changes, so threads may share it.

    `face` is what is outstanding, and prices are for that: dirty, at settlement and in its unit.
    `payments` are per unit of it. `notices` name terms that are allowed but probably not meant. A
    quote that has no finite price raises `InvalidInputError` on `field`.

    If it `floats`, its `payments` hold today's coupon rate until it is `projected`.
    """

    def __init__(self, terms: FixedRateBond) -> None:
        check_terms(terms)
        self._resets = resets = Resets(terms) if isinstance(terms, FloatingRateBond) else None
        self.terms = terms = resets.terms if resets else terms
        self.yield_frequency = 1 if terms.yield_convention == "annual" else terms.frequency
        self._follow(schedule := resets.schedule({}) if resets else Schedule(terms))
        self.floats = bool(resets and resets.first)
        self.face = schedule.face
        self.accrued_interest = schedule.face * schedule.accrued or 0.0
        self.notices = tuple(term_notices(terms, schedule))
        self.notices += tuple(resets.notices()) if resets else ()
        self._calls: list[Option] = []
        self._puts: list[Option] = []
        if terms.calls or terms.puts:
            self._calls, self._puts = self._take_options("calls"), self._take_options("puts")
            check_puts(self._puts, self._calls, terms)
        self.has_options = bool(self._calls or self._puts)

    def _follow(self, schedule: Schedule) -> None:
        self._schedule, self.payments = schedule, (payments := schedule.payments)
        self._in_last_period = schedule.paid[0] == schedule.paid[-1]
        simple = schedule.street and self._in_last_period
        self._at_yield = AtYield(
            payments.yield_times, payments.amounts, self.yield_frequency, simple
        )

    def _take_options(self, name: str) -> list[Option]:
        """Return the usable calls or puts, and add their notices to the bond's."""
        options = given = live_options(getattr(self.terms, name), self.terms, self._schedule)
        self.notices += tuple(exercise_price_notices(name, given, self.terms))
        if self._resets:
            options = self._resets.usable(given)
            self.notices += tuple(unused_option_notices(name, given, options))
        return options

    def projected(self, riskless: Riskless) -> "DatedBond":
        """Return the bond with any floating coupons at the curve's forward rates."""
        return _projected(self, riskless) if self.floats else self

    def resets_by(self, day: date) -> bool:
        """Say whether a coupon is fixed after settlement and no later than `day`."""
        first = self._resets.first if self._resets else None
        return first is not None and payment_date(first, self.terms) <= day

    def held_until(self, day: date, riskless: Riskless) -> tuple["DatedBond | None", float]:
        """Return the bond at a later settlement, or None if repaid, and what is paid by then.

        That is all that a buyer then would not get, such as a coupon that is ex. A reset on the
        way fixes the curve's forward rate.
        """
        schedule = self.projected(riskless)._schedule
        received = self.face * sum(schedule.payments.amounts)
        if day >= min(self.terms.maturity_date, schedule.paid[-1]):
            return None, received
        update = self._resets.moved_to(day, schedule) if self._resets else {}
        later = resolve(self.terms.model_copy(update={"settlement_date": day, **update}))
        rates = dict(zip(schedule.starts, schedule.rates, strict=True))
        left = later._resets.schedule(rates) if later._resets else later._schedule
        return later, received - later.face * sum(left.payments.amounts)

    @property
    def needs_rate_volatility(self) -> bool:
        resets = self._resets
        return self.has_options or bool(self.floats and resets and resets.terms.floor is not None)

    @property
    def dates(self) -> tuple[date, ...]:
        """Return the days on which the firm pays the seller or the buyer, as in `bond.times`."""
        days = self._schedule.paid if self.floats else self.payments.days
        return tuple(sorted({*self._schedule.ex_coupons(), *days}))

    @cached_property
    def bond(self) -> Bond:
        """Build the bond that the solver prices. A quote with no options never needs it."""
        schedule, face, calls, puts = self._schedule, self.face, self._calls, self._puts
        extras: dict[str, Any] = {}
        if self.floats and (resets := self._resets):
            schedule, extras["floating"] = resets.schedule(0.0), resets.for_solver(schedule)
            calls, puts = resets.when_paid(calls), resets.when_paid(puts)
            term_sheet = write_floating_term_sheet(resets.terms, face)
        else:
            term_sheet = write_term_sheet(self.terms, schedule)
        days, times, _, coupons, principals, _ = schedule.payments
        # The firm also pays on days that have no fixed payment to the buyer.
        if (withheld := schedule.ex_coupons()) or self.floats:
            dates, buyers = self.dates, {day: k for k, day in enumerate(days)}
            times = list(map(schedule.time_of, dates))
            coupons = [coupons[buyers[day]] if day in buyers else 0.0 for day in dates]
            principals = [principals[buyers[day]] if day in buyers else 0.0 for day in dates]
            extras["ex_coupons"] = [face * withheld.get(day, 0.0) for day in dates]
        if any(principals[:-1]):
            extras["redemptions"] = [*(face * share for share in principals[:-1]), 0.0]
        if self.has_options:
            spans = [(option.first, option.last) for option in calls + puts]
            extras["interest_times"], interest = EarnedInterest(schedule).curve(spans)
            extras["interest"] = face * interest
            extras["calls"] = to_exercises(calls, schedule)
            extras["puts"] = to_exercises(puts, schedule)
        return Bond(
            face=face,
            times=tuple(times),
            coupons=tuple([face * share for share in coupons]),
            term_sheet=term_sheet,
            **extras,
        )

    def price_notices(self, field: str, price: float | None) -> tuple[Notice, ...]:
        """Warn of a quoted price that may be in another unit than `face`."""
        if price is None:
            return ()
        return tuple(quote_notices(field, price, self.terms.face, self.face))

    def cash_flows(self) -> list[Payment]:
        """Return what the buyer gets if no option is exercised."""
        face, (days, times, _, coupons, principals, _) = self.face, self.payments
        flows = zip(days, times, coupons, principals, strict=True)
        return [
            Payment(day, time, face * paid + face * repaid) for day, time, paid, repaid in flows
        ]

    def quote(
        self, dirty_price: float, rates: Vasicek | HullWhite, state: State
    ) -> tuple[Quote, tuple[Notice, ...]]:
        """Quote a model's price. A measure that cannot be had is null, and a notice says why."""
        dated = self.projected(riskless := Riskless(rates, state))
        yields = dated.yields_at_price(dirty_price)
        spreads = dated.spreads(rates, state).at_price(dirty_price)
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
            discount_margin=dated.discount_margin(dirty_price, riskless),
        ), (*self.notices, *yields.notices, *spreads.notices)

    def quote_of_noise(self, dirty_price: float) -> tuple[Quote, tuple[Notice, ...]]:
        """Quote a price that is zero to within its error, whose yield could be anything."""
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
            discount_margin=None,
        ), (*self.notices, Notice("price_is_noise", None, reason))

    def spreads(
        self, rates: Vasicek | HullWhite, state: State, stop: StopFlag | None = None
    ) -> Spreads:
        with_options = self.bond if self.has_options or self.floats else None
        times, amounts = self.payments.times, self.payments.amounts
        return Spreads(self.face, times, amounts, Riskless(rates, state), with_options, stop)

    def compounded_spreads(self, riskless: Riskless) -> CompoundedSpreads:
        times, yield_times, amounts, _ = self.payments_to(self.terms.maturity_date)
        factors = riskless.discount_factors(times)
        return CompoundedSpreads(times, yield_times, amounts, factors, self.terms.frequency)

    def discount_margin(self, dirty_price: float, riskless: Riskless) -> float | None:
        """Return that of a projected floater that is plain, or None for any other bond."""
        resets, payments = self._resets, self.payments
        if resets is None or self.has_options or not resets.is_plain(self._schedule):
            return None
        years = [late - early for early, late in pairwise([0.0, *payments.yield_times])]
        factors = riskless.discount_factors(payments.times).tolist()
        return discount_margin(payments.amounts, years, factors, dirty_price / self.face)

    def call_prices(self) -> list[tuple[date, float]]:
        """Return each call price still to come, for the whole original face, and its first day."""
        if not (self._calls and self.terms.calls):
            return []
        given = {call.price: self.terms.calls[call.entry].price for call in self._calls}
        return [(day, given[price]) for day, price in self._workouts.first_days()]

    def payments_to(self, day: date) -> PaymentsTo:
        """Return the payments up to maturity, or up to a day that `call_prices` or a yield gave."""
        if day != self.terms.maturity_date:
            return self._workouts.payments_to(day)
        payments = self.payments
        return PaymentsTo(payments.times, payments.yield_times, payments.amounts, self._at_yield)

    def yields_at_price(
        self, dirty_price: float, solution: Sequence[float] | None = None
    ) -> Yields:
        """Return the yields. `solution` is the flat rate and its duration, if they are known."""
        price = dirty_price / self.face
        try:
            return self._yields(self._at_yield.measures_at_price(price, solution), price)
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
        if yield_to_worst > -self.yield_frequency or log_price == math.inf:
            log_price = min(log_price, self._at_yield.log_price(yield_to_worst, field))
        return money(log_price, self.face, field)

    def dirty_price_from_z_spread(
        self, z_spread: float, rates: Vasicek | HullWhite, state: State, field: str = "z_spread"
    ) -> float:
        return self.spreads(rates, state).price_at_z_spread(z_spread, field)

    @cached_property
    def _workouts(self) -> CallWorkouts:
        return CallWorkouts(self._calls, self._schedule, self.yield_frequency)

    def _yields(self, measures: YieldMeasures, price: float) -> Yields:
        notices = self._street_notice(measures.value, price) if self._in_last_period else ()
        if not self._calls:
            return Yields(*measures, measures.value, self.terms.maturity_date, notices)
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
        return Yields(*measures, worst, day or self.terms.maturity_date, notices)

    def _street_notice(self, compounded: float, price: float) -> tuple[Notice, ...]:
        if self.terms.yield_convention != "compounded":
            return ()
        on_street = resolve(self.terms.model_copy(update={"yield_convention": "street"}))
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


@lru_cache(maxsize=256)
def _projected(dated: DatedBond, riskless: Riskless) -> DatedBond:
    bond, resets, twin = dated.bond, dated._resets, copy(dated)  # The copy shares that bond.
    assert resets is not None
    assert bond.floating is not None
    factors = riskless.discount_factors(bond.times).tolist()
    twin._follow(resets.projected(dated._schedule, bond.floating, factors))
    vars(twin).pop("_workouts", None)
    return twin


_remembered = lru_cache(maxsize=1024)(DatedBond)


def resolve(bond: FixedRateBond) -> DatedBond:
    """Return the bond, or raise `InvalidInputError` if it has matured or its terms conflict."""
    return _remembered(bond) if bond.entries <= _MOST_CACHED_ENTRIES else DatedBond(bond)
