"""Warnings about a price that is right for its inputs, when those were probably not meant.

A quote gives the warnings about rates too, so importing this module must not load Numba.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Hazard, HullWhite, Model, State, Vasicek, firm_value_in

if TYPE_CHECKING:
    from solver.model.problem import Problem
    from solver.model.spec import SolveSpec
    from solver.surfaces.surface import Surface, Valuation

FULL_RECOVERY = (
    "A sudden default recovers nearly everything here, so the hazard adds almost no spread: "
    "model.recovery is a share of the firm's value, and not of the face. For a recovery of face, "
    "use default_rule barrier, or equity with recovery_basis face."
)
IN_DEFAULT = (
    "state.firm_value is at or below model.firm.debt, so the firm is in default and the price is "
    "the recovery. Under barrier, firm.debt is the default point, which is often half of all debt."
)
ABOVE_RISKLESS = (
    "The price is above riskless_price, as a default pays part of the face at once and that is "
    "worth more than this bond's own payments. Lower model.recovery if holders would get less."
)
_SOLVENT_DEFAULT = (
    "Under the equity rule this firm can stop paying while it is worth well more than its debt: "
    "the hazard takes so much of its equity that the coupons are not worth paying. Lower "
    "model.hazard, give firm.payout_rate, or use default_rule debt_value."
)
# The firm's value over its debt, past which a unit is more likely wrong than the firm that rich or
# poor: when the debt is taken to be the face, and when it is given.
_RICHEST = {False: 25.0, True: 1000.0}
_POOREST = {False: 1 / 50, True: 1 / 1000}
_NOTICEABLE_CHANCE = 0.002  # of a surprise default
_SMALL_LOSS = 0.25  # given default, as a share of the riskless price
_SOLVENT = 1.25  # the firm's value over the riskless value of its debt
_WEAK_EQUITY = 0.8  # as the rule's g. With more, a solvent firm always pays
# From these sizes on, an input is allowed, but is far more often in the wrong unit.
_DOUBTFUL_SIZES = {
    "hazard": 1.0,
    "firm.volatility": 1.5,
    "firm.payout_rate": 0.25,
    "rates.volatility": 0.1,
    "rates.mean_reversion": 3.0,
    "rates.curve": 0.25,
    "rates.long_term_mean": 0.25,
    "short_rate": 0.25,
}
_USUAL_RATE = 0.04


def doubts_about_units(inputs: Mapping[str, Sequence[float]], prefix: str = "") -> tuple[str, ...]:
    """Warn of each input whose size suggests a wrong unit. `prefix` goes before its name."""
    found = []
    for name, values in inputs.items():
        if abs(value := max(values, key=abs, default=0.0)) < _DOUBTFUL_SIZES[name]:
            continue
        cure = f"For {value:g}%, write {value / 100:g}."
        if name == "rates.volatility":
            cure = (
                "It is absolute, and about 0.01 is usual. Screens quote lognormal volatility, "
                f"which must be multiplied by the rate: at a rate of {_USUAL_RATE:.0%}, write "
                f"{value * _USUAL_RATE:g}."
            )
        found.append(f"{prefix}{name} was read as {100 * value:g}% a year. {cure}")
    return tuple(found)


def doubts_about_rates(rates: Vasicek | HullWhite, prefix: str = "") -> tuple[str, ...]:
    """Warn of each input of a rate model whose size suggests a wrong unit."""
    steps = [step.volatility for step in rates.volatility_steps]
    inputs: dict[str, Sequence[float]] = {
        "rates.volatility": [rates.volatility, *steps],
        "rates.mean_reversion": [rates.mean_reversion],
    }
    if isinstance(rates, HullWhite):
        inputs["rates.curve"] = rates.zero_rates
    else:
        inputs["rates.long_term_mean"] = [rates.long_term_mean]
    return doubts_about_units(inputs, prefix)


def doubts_about_short_rate(state: State, prefix: str = "") -> tuple[str, ...]:
    """Warn of a short rate whose size suggests a wrong unit."""
    return (
        doubts_about_units({"short_rate": [state.short_rate]}, prefix) if state.short_rate else ()
    )


@lru_cache(maxsize=256)
def _percentages(model: Model) -> tuple[str, ...]:
    inputs = {
        "hazard": model.hazard.rates,
        "firm.volatility": model.firm_volatilities,
        "firm.payout_rate": (model.payout_rate,),
    }
    return doubts_about_units(inputs, "model.") + doubts_about_rates(model.rates, "model.")


def _unit_of_firm(model: Model, name: str, lowest: float, highest: float) -> tuple[str, ...]:
    """`lowest` and `highest` are firm values over all that the firm owes."""
    given = model.firm_debt is not None
    if not model.has_firm or (lowest <= _RICHEST[given] and highest >= _POOREST[given]):
        return ()
    size = f"over {_RICHEST[given]:g} times" if lowest > 1 else f"under {_POOREST[given]:.1%} of"
    if given:
        return (f"{name} is {size} model.firm.debt: check that both are in one money unit.",)
    return (
        f"{name} is {size} bond.face, which is taken as the firm's whole debt. If the firm's value "
        "is in another unit, give its debt in that unit as model.firm.debt.",
    )


def recovers_everything(model: Model, cover: float, riskless: float) -> bool:
    """`cover` is the firm's value per unit of its debt, and `riskless` is Phi per unit of face."""
    return not model.recovers_face and model.recovery * cover >= 0.95 * riskless


def _chance_of_surprise(hazard: Hazard, time: float, maturity: float) -> float:
    pieces = zip(hazard.rates, (0.0, *hazard.until), (*hazard.until, maturity), strict=True)
    parts = (rate * max(min(end, maturity) - max(start, time), 0.0) for rate, start, end in pieces)
    return -math.expm1(-sum(parts))


def _defaults_while_solvent(surface: Surface, state: State, cover: float, riskless: float) -> bool:
    """Whether a fall of two deviations within a year, or none, would end in such a default."""
    terms, model = surface.problem.terms, surface.problem.model
    later = terms.events[terms.times > state.time + SAME_INSTANT]
    coupons = later["owed"][later["owed"] > 0]
    if len(coupons) < 2:
        return False
    fall = max(math.exp(-2 * model.firm_volatilities[0]), _SOLVENT * riskless / cover)
    value = max(cover * fall, surface.spec.firm_value.min) * surface.units.firm
    read = surface.evaluate(value, state.short_rate, state.time, ("equity_value",))
    return bool(read["equity_value"][0] < coupons[0] * surface.units.firm)


@lru_cache(maxsize=256)
def _coupon_at_risk(problem: Problem) -> float:
    """The largest coupon, unless the equity keeps so much that a solvent firm always pays."""
    events = problem.terms.events
    weak = events["share"].min() <= _WEAK_EQUITY
    return float(events["owed"][:-1].max(initial=-math.inf)) if weak else -math.inf


def at_state(model: Model, surface: Surface, state: State, valuation: Valuation) -> tuple[str, ...]:
    """`model` is the request's own."""
    problem, units, found = surface.problem, surface.units, _percentages(model)
    cover, riskless = (
        firm_value_in(state, model) / units.firm,
        valuation.riskless_price / units.face,
    )
    found += doubts_about_short_rate(state, "state.")
    if model.small_claim and cover <= 1:
        found += (IN_DEFAULT,)
    elif model.recovers_face:
        excess_bp = 1e4 * (valuation.price / units.face - riskless)
        found += (ABOVE_RISKLESS,) * (excess_bp > max(3 * (valuation.error_estimate_bp or 1), 0.1))
    unit = _unit_of_firm(model, "state.firm_value", cover / max(riskless, 1.0), cover)
    if unit or model.small_claim:
        return found + unit
    if recovers_everything(model, cover, riskless) and any(model.hazard.rates):
        chance = _chance_of_surprise(model.hazard, state.time, problem.bond.maturity)
        loss = 1 - valuation.price / valuation.riskless_price
        found += (FULL_RECOVERY,) * (chance > _NOTICEABLE_CHANCE and loss < _SMALL_LOSS * chance)
    if valuation.equity_value is not None and cover >= _SOLVENT * riskless:
        # Equity falls by less than the firm's value does, which rules most firms out at no cost.
        fall = cover * math.expm1(-2 * model.firm_volatilities[0])
        if valuation.equity_value / units.firm + fall < _coupon_at_risk(problem):
            found += (_SOLVENT_DEFAULT,) * _defaults_while_solvent(surface, state, cover, riskless)
    return found


def over_domain(model: Model, spec: SolveSpec) -> tuple[str, ...]:
    owed = 1 + sum(spec.problem.bond.coupons)
    ends = spec.firm_value.min / owed, spec.firm_value.max
    return _percentages(model) + _unit_of_firm(model, "domain.firm_value", *ends)
