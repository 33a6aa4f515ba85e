"""A term sheet resolved to cash flows, and the conversions between its price and its quotes."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from service.dated.checks import check_dates, check_first_coupon, doubts_about
from service.dated.conventions import CouponCycle
from service.dated.schedule import accrued_years, buyers_payments, ex_coupons, unpaid_periods
from service.schemas.dated import CashFlow, FixedRateBond, Quote
from solver import Bond, InvalidInputError
from solver.backend import FlatDiscounting, Floats, require

Discount = Callable[[Floats], Floats]
"""Maps model times to riskless discount factors from settlement."""

DAYS_A_YEAR = 365
_LARGEST_EXPONENT = 700.0  # exp() of more is near the largest float.
_SMALLEST_LOG_GROWTH = -30.0  # Below this a yield rounds to -100% a period.


class YieldMeasures(NamedTuple):
    """A yield and its durations, or the reason why there are none."""

    yield_to_maturity: float | None = None
    macaulay_duration: float | None = None
    modified_duration: float | None = None
    warnings: tuple[str, ...] = ()


def _no_yield(reason: str) -> YieldMeasures:
    return YieldMeasures(warnings=(f"The yield and its durations are null: {reason}.",))


class DatedBond:
    """A buyer's view of a bond on its settlement date. It never changes, so threads may share it.

    `bond` is what the solver prices, and `dates` are those on which the firm pays. `warnings` name
    terms that are allowed but probably not meant. Prices are at settlement, in the face's unit.
    """

    def __init__(self, terms: FixedRateBond) -> None:
        check_dates(terms)
        cycle = CouponCycle(terms)
        check_first_coupon(terms, cycle)
        periods = unpaid_periods(terms, cycle)
        payments = buyers_payments(terms, cycle, periods)

        coupons = {each.paid: each.coupon for each in payments}
        withheld, today = ex_coupons(terms, periods), terms.settlement_date
        years = {day: (day - today).days / DAYS_A_YEAR for day in withheld | coupons}
        self.dates = tuple(sorted(years))
        self.bond = Bond(
            face=terms.face,
            times=tuple(years[day] for day in self.dates),
            coupons=tuple(terms.face * coupons.get(day, 0.0) for day in self.dates),
            ex_coupons=tuple(terms.face * withheld.get(day, 0.0) for day in self.dates if withheld),
        )
        self._paid = frozenset(coupons)
        yearly_interest = terms.face * terms.coupon_rate
        self.accrued_interest = yearly_interest * accrued_years(terms, cycle, periods) or 0.0
        self.warnings = doubts_about(terms, cycle)

        self._frequency = terms.frequency
        self._times = np.array([years[day] for day in coupons])
        self._times.flags.writeable = False
        self._amounts_per_face = np.array([payment.coupon for payment in payments])
        self._amounts_per_face[-1] += 1
        yield_times = np.array([payment.yield_time for payment in payments])
        self._at_yield = FlatDiscounting(yield_times, self._amounts_per_face)

    def cash_flows(self) -> list[CashFlow]:
        """The buyer's."""
        amounts = (*self.bond.coupons[:-1], self.bond.coupons[-1] + self.bond.face)
        return [
            CashFlow(date=day, time=time, amount=amount)
            for day, time, amount in zip(self.dates, self.bond.times, amounts, strict=True)
            if day in self._paid
        ]

    def quote(self, dirty_price: float, discount: Discount) -> Quote:
        """Never raises: a measure that cannot be had is null, with its reason in `warnings`."""
        measures = self.measures_at_price(dirty_price)
        z_spread = self._z_spread(dirty_price, discount)
        warnings = [*self.warnings, *measures.warnings]
        if z_spread is None:
            warnings.append("z_spread is null: no spread over the riskless curve gives this price.")
        return Quote(
            clean_price=dirty_price - self.accrued_interest if math.isfinite(dirty_price) else None,
            accrued_interest=self.accrued_interest,
            yield_to_maturity=measures.yield_to_maturity,
            macaulay_duration=measures.macaulay_duration,
            modified_duration=measures.modified_duration,
            z_spread=z_spread,
            warnings=warnings,
        )

    def quote_of_noise(self, dirty_price: float) -> Quote:
        """For a price that is zero to within its error, whose yield could be anything."""
        reason = "The yield, its durations and z_spread are null: the price is too near zero."
        return Quote(
            clean_price=dirty_price - self.accrued_interest,
            accrued_interest=self.accrued_interest,
            yield_to_maturity=None,
            macaulay_duration=None,
            modified_duration=None,
            z_spread=None,
            warnings=[*self.warnings, reason],
        )

    def measures_at_price(self, dirty_price: float) -> YieldMeasures:
        price = dirty_price / self.bond.face
        if not 0 < price < math.inf:
            return _no_yield("they need a dirty price above 0")
        solution = self._at_yield.rate_and_duration(price)
        if solution is None:
            return _no_yield(
                "the day count leaves no time before the next payment, so no yield gives this price"
            )
        rate, duration = solution
        log_growth = rate / self._frequency
        if log_growth > _LARGEST_EXPONENT:
            return _no_yield("so low a price, so near a payment, is a yield above 1e300")
        if log_growth < _SMALLEST_LOG_GROWTH:
            return _no_yield("so high a price, so near maturity, is a yield of -100% a period")
        modified = duration * math.exp(-log_growth)
        return YieldMeasures(self._frequency * math.expm1(log_growth), duration, modified)

    def measures_at_yield(self, yield_to_maturity: float) -> YieldMeasures:
        rate = self._rate(yield_to_maturity, "yield_to_maturity")
        _, duration = self._at_yield.log_value_and_duration(rate)
        modified = duration / (1 + yield_to_maturity / self._frequency)
        return YieldMeasures(yield_to_maturity, duration, modified)

    def dirty_price_from_yield(
        self, yield_to_maturity: float, field: str = "yield_to_maturity"
    ) -> float:
        """Raises `InvalidInputError` on `field` if the yield has no finite price."""
        return self._price(self._at_yield, self._rate(yield_to_maturity, field), field)

    def dirty_price_from_z_spread(
        self, z_spread: float, discount: Discount, field: str = "z_spread"
    ) -> float:
        """Raises `InvalidInputError` on `field` if the spread has no finite price."""
        over_curve = self._over_curve(discount)
        if over_curve is None or not abs(z_spread) < 1e300:
            raise InvalidInputError(f"{field} gives no finite price over this curve", field)
        return self._price(over_curve, z_spread, field)

    def _rate(self, yield_to_maturity: float, field: str) -> float:
        """The continuously compounded equal of a yield."""
        per_period = yield_to_maturity / self._frequency
        require(
            -1 < per_period < math.inf,
            field,
            f"must be above {-self._frequency}, which is -100% a period: write -0.5% as -0.005",
        )
        return self._frequency * math.log1p(per_period)

    def _price(self, discounting: FlatDiscounting, rate: float, field: str) -> float:
        log_price = discounting.log_value_and_duration(rate)[0] + math.log(self.bond.face)
        require(log_price < _LARGEST_EXPONENT, field, "is too far below 0 to give a finite price")
        return math.exp(log_price)

    def _over_curve(self, discount: Discount) -> FlatDiscounting | None:
        values = self._amounts_per_face * discount(self._times)
        usable = values.min() > 0 and values.max() < 1e300
        return FlatDiscounting(self._times, values) if usable else None

    def _z_spread(self, dirty_price: float, discount: Discount) -> float | None:
        price = dirty_price / self.bond.face
        over_curve = self._over_curve(discount) if 0 < price < math.inf else None
        solution = over_curve.rate_and_duration(price) if over_curve else None
        return solution[0] if solution else None


@lru_cache(maxsize=1024)
def resolve(bond: FixedRateBond) -> DatedBond:
    """Raises `InvalidInputError` for a matured bond, or dates out of order or out of range."""
    return DatedBond(bond)
