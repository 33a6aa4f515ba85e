"""A bond and a model reduced to what decides the price, per unit of face."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from solver.inputs.contract import SAME_INSTANT, Bond, Hazard, HullWhite, Model, Range, Vasicek
from solver.model.rates import ShortRate, affine_b, last_at_or_below, shift_range
from solver.numerics.jit import Floats, compiled

_NEGLIGIBLE = 1e-14  # as a coupon per unit of face, or as a volatility


@dataclass(frozen=True, slots=True)
class Units:
    """The money that 1 stands for: in the bond's price, and in the firm's and equity's value."""

    face: float
    firm: float


class Firm(NamedTuple):
    volatility: float
    payout: float
    correlation: float
    recovery: float
    equity_rule: bool


class Terms(NamedTuple):
    """A problem as compiled code takes it. Period i ends at `times[i]` with `payments[i]`."""

    firm: Firm
    rate: ShortRate
    times: Floats
    payments: Floats
    hazard_starts: Floats
    hazard_rates: Floats


@dataclass(frozen=True)
class Problem:
    """Equal for any two requests that differ only in money unit or spelling."""

    bond: Bond
    model: Model

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type["Problem"], tuple[Bond, Model]]:
        return Problem, (self.bond, self.model)  # a hash holds in one process only

    @cached_property
    def _hash(self) -> int:
        return hash((self.bond, self.model))

    @cached_property
    def terms(self) -> Terms:
        model = self.model
        payments = np.array(self.bond.coupons)
        payments[-1] += 1
        return Terms(
            Firm(
                model.firm_volatility,
                model.payout_rate,
                model.correlation,
                model.recovery,
                model.default_rule == "equity",
            ),
            ShortRate.of(model.rates),
            np.array(self.bond.times),
            payments,
            np.array((0.0, *model.hazard.until)),
            np.array(model.hazard.rates),
        )

    @cached_property
    def shifts(self) -> Range:
        """The range of phi over the bond's life."""
        return shift_range(self.terms.rate, self.bond.maturity)

    @property
    def ill_conditioned(self) -> bool:
        """Whether the firm may default in bands of value, which no grid resolves well."""
        model = self.model
        return model.default_rule == "debt_value" and model.recovery < 1 < len(self.bond.times)


def plain(number: float) -> float:
    """One spelling for 1 and 1.0, and for 0.0 and -0.0."""
    return float(number) + 0.0


def per_unit(amount: float, unit: float) -> float:
    """A ratio of money, rounded so that the unit leaves no trace in its last bits."""
    return float(f"{amount / unit:.12e}")


def _unit_bond(bond: Bond) -> Bond:
    shares = {coupon: per_unit(coupon, bond.face) for coupon in set(bond.coupons)}
    # No firm defaults on a coupon of nothing.
    due = [
        (float(time), shares[coupon] + 0.0)
        for time, coupon in zip(bond.times, bond.coupons, strict=True)
        if shares[coupon] > _NEGLIGIBLE or time == bond.maturity
    ]
    times, coupons = zip(*due, strict=True)
    return Bond(face=1.0, times=times, coupons=coupons)


def _distinct_pieces(hazard: Hazard, maturity: float) -> Hazard:
    rates, until = [plain(hazard.rates[0])], []
    for start, rate in zip(hazard.until, hazard.rates[1:], strict=True):
        if start < maturity and rate != rates[-1]:
            until.append(float(start))
            rates.append(plain(rate))
    return Hazard(rates=tuple(rates), until=tuple(until))


def _plain_model(model: Model, maturity: float) -> Model:
    given = model.rates
    rates: Vasicek | HullWhite
    reversion = plain(given.mean_reversion)
    volatility = float(given.volatility) if given.volatility > _NEGLIGIBLE else 0.0
    if isinstance(given, Vasicek):
        mean = plain(given.long_term_mean)
        rates = Vasicek(mean_reversion=reversion, volatility=volatility, long_term_mean=mean)
    else:
        times, zero_rates = tuple(map(plain, given.times)), tuple(map(plain, given.zero_rates))
        rates = HullWhite(
            mean_reversion=reversion, volatility=volatility, times=times, zero_rates=zero_rates
        )
    return Model(
        rates=rates,
        firm_volatility=plain(model.firm_volatility),
        recovery=plain(model.recovery),
        payout_rate=plain(model.payout_rate),
        correlation=plain(model.correlation) if rates.volatility else 0.0,
        hazard=_distinct_pieces(model.hazard, maturity),
        default_rule=model.default_rule,
    )


@lru_cache(maxsize=256)
def resolve(bond: Bond, model: Model) -> tuple[Problem, Units]:
    problem = Problem(_unit_bond(bond), _plain_model(model, bond.maturity))
    return problem, Units(float(bond.face), float(model.firm_debt or bond.face))


@compiled
def period_length(terms: Terms, period: int) -> float:
    return float(terms.times[period] - (terms.times[period - 1] if period else 0.0))


@compiled
def hazard_intervals(terms: Terms, period: int, span: float) -> list[tuple[float, float, float]]:
    """Split the `span` years before a payment where the hazard steps.

    Each leg is (nearest wait, farthest wait, hazard), a wait being the time left to the payment.
    """
    end = terms.times[period]
    piece = last_at_or_below(terms.hazard_starts, end - SAME_INSTANT)
    found, near = [], 0.0
    while piece > 0 and end - terms.hazard_starts[piece] < span - SAME_INSTANT:
        far = end - terms.hazard_starts[piece]
        found.append((near, far, terms.hazard_rates[piece]))
        near, piece = far, piece - 1
    found.append((near, span, terms.hazard_rates[piece]))
    return found


@compiled
def earlier_equity_share(share: float, payout: float, hazard: float, span: float) -> float:
    """g in E = g V - W, `span` years before it is `share`."""
    decay = payout + hazard
    return float(share * np.exp(-decay * span) + payout * affine_b(decay, span))
