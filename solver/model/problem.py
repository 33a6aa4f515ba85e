"""This module reduces a bond and a model to what decides the price, per unit of face."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from solver.inputs.bond import Bond, Exercise
from solver.inputs.checks import SAME_INSTANT, require
from solver.inputs.contract import Hazard, Model, Range, VolatilityStep
from solver.model.default_rules import Rule
from solver.model.dynamics import Dynamics, dynamics_of
from solver.model.events import events_of
from solver.model.rates import shift_range
from solver.model.schedule import schedule_of
from solver.numerics.arrays import Floats, Records

_NEGLIGIBLE = 1e-14  # as a coupon per unit of face, or as a volatility
_NO_TABLE = np.empty((0, 0))
_FLOATING_NEEDS_A_SMALL_CLAIM = (
    "must be barrier or hazard_only for a floating coupon: under the other rules the firm's "
    "default turns on payments that are known today"
)
_OPTIONS_NEED_A_SMALL_CLAIM = (
    "need <model.default_rule> barrier or hazard_only: under the other rules the bond is the "
    "firm's whole debt, and repaying it would change the firm"
)


@dataclass(frozen=True, slots=True)
class Units:
    """Gives the money that 1 stands for in the bond's price, and in firm and equity values."""

    face: float
    firm: float


class Terms(NamedTuple):
    """Holds a problem for compiled code. Period i ends at `times[i]` with `events[i]`."""

    rule: Rule
    dynamics: Dynamics
    times: Floats
    events: Records
    riskless: Floats  # empty until `with_riskless` has been given a range of rates


@dataclass(frozen=True)
class PricingProblem:
    """Pairs a bond and a model. Requests that differ only in money unit or spelling are equal."""

    bond: Bond
    model: Model

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type["PricingProblem"], tuple[Bond, Model]]:
        return PricingProblem, (self.bond, self.model)  # a hash holds in one process only

    @cached_property
    def _hash(self) -> int:
        return hash((self.bond, self.model))

    @cached_property
    def dynamics(self) -> Dynamics:
        return dynamics_of(self.model)

    @cached_property
    def terms(self) -> Terms:
        rule, dynamics = Rule.of(self.model), self.dynamics
        return Terms(rule, dynamics, *events_of(self.bond, rule, dynamics), _NO_TABLE)

    @cached_property
    def dates(self) -> Records:
        """Return the schedule of payments and options under `barrier` and `hazard_only`."""
        return schedule_of(self.bond, self.dynamics)

    @cached_property
    def shifts(self) -> Range:
        """Return the range of phi over the bond's life."""
        return shift_range(self.dynamics, self.bond.maturity)

    @property
    def ill_conditioned(self) -> bool:
        """Return whether the firm may default in bands of value, which no grid resolves well."""
        model = self.model
        return model.default_rule == "debt_value" and model.recovery < 1 < len(self.bond.times)


def per_unit(amount: float, unit: float) -> float:
    """Return a ratio of money, rounded so that the unit leaves no trace in its last bits."""
    return float(f"{amount / unit:.12e}")


def _unit_options(options: Sequence[Exercise], face: float) -> tuple[Exercise, ...]:
    scaled = {replace(each, price=per_unit(each.price, face)) for each in options}
    return tuple(sorted(scaled, key=lambda each: (each.time, each.end, each.price)))


@lru_cache(maxsize=128)  # risk and calibration change the model alone
def _unit_bond(bond: Bond) -> Bond:
    columns = bond.coupons, bond.ex_coupons, bond.redemptions
    shares = {amount: per_unit(amount, bond.face) for amount in set().union(*columns)}
    shares[0.0] = 0.0
    # No firm defaults on a coupon of nothing.
    due = [
        (time, shares[coupon], shares[ex], shares[repaid])
        for time, coupon, ex, repaid in zip_longest(bond.times, *columns, fillvalue=0)
        if shares[coupon] + shares[ex] + shares[repaid] > _NEGLIGIBLE
        or time == bond.maturity
        or bond.floating
    ]
    times, coupons, ex_coupons, redemptions = zip(*due, strict=True)
    interest_times, interest = bond.interest_curve if bond.has_options else ((), ())
    return replace(
        bond,
        face=1,
        times=times,
        coupons=coupons,
        ex_coupons=_trimmed(ex_coupons) if bond.ex_coupons else (),
        redemptions=_trimmed(redemptions[:-1]) if bond.redemptions else (),
        calls=bond.calls and _unit_options(bond.calls, bond.face),
        puts=bond.puts and _unit_options(bond.puts, bond.face),
        interest_times=interest_times,
        interest=tuple([per_unit(amount, bond.face) for amount in interest]),
    )


def _trimmed(amounts: tuple[float, ...]) -> tuple[float, ...]:
    return amounts[: max((count for count, amount in enumerate(amounts, 1) if amount), default=0)]


def _real_steps(
    values: Sequence[float], times: Sequence[float], maturity: float
) -> list[tuple[float, float]]:
    """Return the (time, value) of each step that changes a value before maturity."""
    return [
        (time, after)
        for time, before, after in zip(times, values, values[1:], strict=False)
        if time < maturity - SAME_INSTANT and after != before
    ]


def _volatility_steps(
    volatilities: Sequence[float], steps: Sequence[VolatilityStep], maturity: float
) -> tuple[VolatilityStep, ...]:
    real = _real_steps(volatilities, [step.time for step in steps], maturity)
    return tuple(VolatilityStep(time=time, volatility=volatility) for time, volatility in real)


def _plain_model(model: Model, maturity: float) -> Model:
    volatilities = [each if each > _NEGLIGIBLE else 0.0 for each in model.rate_volatilities]
    rate_steps = _volatility_steps(volatilities, model.rates.volatility_steps, maturity)
    firm_steps = _volatility_steps(model.firm_volatilities, model.firm_volatility_steps, maturity)
    hazard_steps = _real_steps(model.hazard.rates, model.hazard.until, maturity)
    rates, hazard = model.rates, model.hazard
    if volatilities[0] != rates.volatility or rates.volatility_steps:
        rates = replace(rates, volatility=volatilities[0], volatility_steps=rate_steps)
    if len(hazard_steps) < len(hazard.until):
        until = tuple(time for time, _ in hazard_steps)
        hazard = Hazard(rates=(hazard.rates[0], *(rate for _, rate in hazard_steps)), until=until)
    return replace(
        model,
        rates=rates,
        firm_volatility_steps=firm_steps,
        correlation=model.correlation if volatilities[0] or rate_steps else 0.0,
        hazard=hazard,
        firm_debt=1.0 if model.default_rule == "barrier" else None,
        recovery_basis="face" if model.recovers_face else None,
    )


@lru_cache(maxsize=256)
def resolve(bond: Bond, model: Model) -> tuple[PricingProblem, Units]:
    if bond.floating and not model.small_claim:
        require(False, "model.default_rule", _FLOATING_NEEDS_A_SMALL_CLAIM)
    if bond.has_options and not model.small_claim:
        require(False, "bond.calls" if bond.calls else "bond.puts", _OPTIONS_NEED_A_SMALL_CLAIM)
    problem = PricingProblem(_unit_bond(bond), _plain_model(model, bond.maturity))
    return problem, Units(bond.face, model.firm_debt or bond.face)
