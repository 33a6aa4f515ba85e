"""This module finds the hazard, firm value or firm volatility that gives a bond's price."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from solver.calibration.firm_value import fit_firm_value
from solver.calibration.roots import ambiguity
from solver.calibration.search import Axis, Objective, Search, Trial, volatility_axis
from solver.calibration.trials import Fit, Limits, NoSolutionError, Trials
from solver.inputs.checks import SAME_INSTANT, require
from solver.inputs.contract import Model, Range, State, firm_value_in
from solver.inputs.notices import Notice
from solver.model.problem import per_unit
from solver.model.shifts import with_lowest_firm_volatility, with_lowest_hazard
from solver.model.spec import SolveSpec
from solver.pricing.notices import FULL_RECOVERY, recovers_everything
from solver.risk.spread import BASIS_POINT
from solver.surfaces.surface import Valuation

Unknown = Literal["hazard", "firm_value", "firm_volatility"]

_AIM = 1e-7  # of the price: about the rounding of a stored value
_NEAR_ENOUGH_BP = 0.01
_NEAR_RECOVERY = "A default would itself pay about as much, or more: lower <model.recovery>."
_WIDE_PLATEAU = 0.1  # of the value
_WIDE_HAZARD_PLATEAU = 0.002


class _Found(NamedTuple):
    model: Model
    state: State
    valuation: Valuation
    value: float
    others: list[float]
    plateau: Range
    wide_plateau: float


def fit_price(
    trials: Trials, model: Model, state: State, target: float, unknown: Unknown, limits: Limits
) -> Fit:
    """Fit `unknown` to the price. Of several fits, take the nearest to the value given.

    The value of `hazard` is a shift of all its pieces. Raises `NoSolutionError`.
    """
    require(
        model.has_firm or unknown == "hazard",
        "solve_for",
        "must be hazard under hazard_only, which has no firm",
    )
    face = trials.bond.face
    target = face * per_unit(target, face)
    aim = _AIM * max(abs(target), 1e-6 * face)
    if unknown == "firm_value":
        found = _firm_value(trials, model, state, target, aim, limits)
    else:
        found = _parameter(trials, model, state, target, aim, unknown, limits)
    notices = tuple(_notices(trials, found, target, unknown))
    return Fit(found.model, found.state, found.value, tuple(found.others), notices)


def _firm_value(
    trials: Trials, model: Model, state: State, target: float, aim: float, limits: Limits
) -> _Found:
    reading, valuation = fit_firm_value(
        trials, model, state, "price", target, aim, limits.firm_value
    )
    if abs(reading.gap) > _allowed_miss(trials, state, valuation, reading.fits):
        prices = reading.miss(reading.points) + target
        attainable = Range(float(prices.min()), float(prices.max()))
        raise NoSolutionError(target, attainable, reading.searched, "firm_value")
    value = firm_value_in(reading.state, model)
    plateau, others = ambiguity(
        reading.miss, reading.points, math.log(value), _blur(trials, valuation)
    )
    ends = Range(math.exp(plateau.min), math.exp(plateau.max))
    others = [math.exp(other) for other in others]
    return _Found(model, reading.state, valuation, value, others, ends, _WIDE_PLATEAU * value)


def _hazard_axis(model: Model, years_left: float, most: float) -> Axis:
    """Return the axis of the lowest hazard piece, scaled by 1 / `years_left`, where it matters."""
    pieces = model.hazard.rates
    # Just under the limit, which rounding must not take the highest piece past.
    top = max((most - max(pieces) + min(pieces)) * (1 - 1e-12 * (len(pieces) > 1)), 1e-9)
    offset = min(0.15 / max(years_left, 1e-3), top)
    usual_top = min(max(5.0, 30 * offset), top)
    growth = (1 + usual_top / offset) ** (1 / 7)
    usual = (*(offset * (growth**k - 1) for k in range(7)), usual_top)
    far = tuple(value for value in (4 * usual_top, top) if usual_top < value <= top)
    return Axis(usual, far, min(pieces), offset)


def _parameter(
    trials: Trials,
    model: Model,
    state: State,
    target: float,
    aim: float,
    unknown: Unknown,
    limits: Limits,
) -> _Found:
    if unknown == "hazard":
        axis = _hazard_axis(model, trials.bond.maturity - state.time, limits.hazard)
        origin, least_wide = axis.own, _WIDE_HAZARD_PLATEAU
    else:
        axis = volatility_axis(limits.firm_volatility, model, min(model.firm_volatilities))
        origin, least_wide = min(model.firm_volatilities) - model.firm_volatilities[0], 0.0

    def changed(value: float) -> Model:
        if unknown == "hazard":
            return with_lowest_hazard(model, value)
        return with_lowest_firm_volatility(model, value)

    def rough_spec(value: float) -> SolveSpec:
        return trials.rough_spec(changed(value), state)

    def rough(value: float) -> float:
        return trials.surface(rough_spec(value), model).value_at(state).price - target

    def exact(value: float) -> Trial:
        valuation, spec = trials.price(changed(value), state)
        # Where the grid cannot resolve the price, chasing its last digits only costs time.
        unresolved = spec.problem.ill_conditioned and spec.level > 0
        error = (valuation.error_estimate_bp or 0.0) * BASIS_POINT * trials.bond.face
        return Trial(valuation.price - target, max(aim, unresolved * error / 20))

    search = Search(trials, axis, Objective(rough_spec, rough, exact, aim))
    value, miss = search.run()
    valuation = trials.price(changed(value), state).valuation
    if abs(miss) > _allowed_miss(trials, state, valuation, search.crossed):
        misses = search.attainable_misses()
        attainable = Range(target + misses.min, target + misses.max)
        cover = firm_value_in(state, model) / (model.firm_debt or trials.bond.face)
        riskless = valuation.riskless_price / trials.bond.face
        capped = unknown == "hazard" and target < attainable.min
        cause = (
            FULL_RECOVERY.template
            if capped and recovers_everything(model, cover, riskless)
            else None
        )
        if capped and model.recovers_face:
            cause = _NEAR_RECOVERY
        raise NoSolutionError(target, attainable, search.searched(origin), unknown, cause)
    plateau, others = search.alternatives(_blur(trials, valuation))
    return _Found(
        changed(value),
        state,
        valuation,
        value - origin,
        [other - origin for other in others],
        Range(plateau.min - origin, plateau.max - origin),
        max(_WIDE_PLATEAU * value, least_wide),
    )


def _allowed_miss(trials: Trials, state: State, valuation: Valuation, crossed: bool) -> float:
    """Return the miss allowed, which is more if the target may fall in a step between grids."""
    allowed_bp = trials.tolerance_bp if crossed else _NEAR_ENOUGH_BP
    # On a payment date the error estimate holds the price's own jump, which no value bridges.
    if all(abs(state.time - date) > SAME_INSTANT for date in trials.bond.times):
        allowed_bp = max(allowed_bp, valuation.error_estimate_bp or 0.0)
    return allowed_bp * BASIS_POINT * trials.bond.face


def _blur(trials: Trials, valuation: Valuation) -> float:
    """Return the least difference in price that is more than numerical error."""
    blur_bp = max(min(trials.tolerance_bp, 1.0), valuation.error_estimate_bp or 0.0)
    return blur_bp * BASIS_POINT * trials.bond.face


def _notices(trials: Trials, found: _Found, target: float, unknown: Unknown) -> Iterator[Notice]:
    name = "hazard shift" if unknown == "hazard" else unknown
    valuation, one_bp = found.valuation, BASIS_POINT * trials.bond.face
    if found.others:
        others = ", ".join(f"{other:.4g}" for other in found.others[:5])
        yield Notice(
            "several_solutions",
            "solve_for",
            f"More than one {name} gives the target: {found.value:.4g}, which is nearest to the "
            f"request's own, and also about {others}.",
        )
    if found.plateau.max - found.plateau.min > found.wide_plateau:
        yield Notice(
            "poorly_determined",
            "solve_for",
            f"The {name} is poorly determined: anything from about {found.plateau.min:.3g} to "
            f"{found.plateau.max:.3g} gives the target to within "
            f"{_blur(trials, valuation) / one_bp:.2g} bp. Solve for something else.",
        )
    if valuation.tolerance_met is False:
        message = "The fit is uncertain, since the price misses tolerance_bp: see result."
        yield Notice("uncertain_fit", "tolerance_bp", message)
    if (miss_bp := abs(valuation.price - target) / one_bp) > _NEAR_ENOUGH_BP:
        message = f"The nearest price found is {miss_bp:.2g} bp from the target."
        yield Notice("inexact_fit", "target.value", message)
