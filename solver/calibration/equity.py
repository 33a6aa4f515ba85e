"""This module finds the firm's value and volatility from those of its equity."""

import math
from collections.abc import Iterator
from dataclasses import replace

from solver.calibration.firm_value import Reading, fit_firm_value, read_firm_value
from solver.calibration.search import Objective, Search, Trial, volatility_axis
from solver.calibration.trials import Fit, Limits, NoSolutionError, Trials
from solver.inputs.checks import SAME_INSTANT, require
from solver.inputs.contract import Model, Range, State
from solver.inputs.notices import Notice
from solver.model.dynamics import local_law
from solver.model.problem import per_unit
from solver.model.shifts import with_lowest_firm_volatility
from solver.model.spec import SolveSpec
from solver.pricing import domains
from solver.risk.differences import gradient
from solver.risk.spread import BASIS_POINT
from solver.surfaces.surface import Surface, Valuation

# All relative to the equity's own value or volatility.
_VALUE_AIM, _VOLATILITY_AIM = 1e-12, 2e-6
_NEAR_ENOUGH, _ALLOWED_MISS, _BLUR = 2e-4, 0.01, 0.001
_NOTICEABLE_ERROR = 0.005
_LEAST_EQUITY = 1e-6  # of the debt: less is lost in the rounding of stored values
_LEVERAGE = "Check that <equity.value> and <model.firm.debt> are in one money unit."


def equity_volatility(surface: Surface, state: State) -> float:
    """Return the equity's volatility from the diffusion of V and r, without the jump at default."""
    in_value, in_rate = gradient(surface, state, "equity_value")
    law = local_law(surface.problem.dynamics, state.time, 0.0)
    variance = law.firm_variance * in_value**2 + law.rate_variance * in_rate**2
    variance += 2 * law.covariance * in_value * in_rate
    return math.sqrt(max(variance, 0.0)) / (surface.value_at(state).equity_value or math.inf)


def firm_from_equity(
    model: Model, state: State, equity: float, volatility: float, limits: Limits
) -> Fit:
    """Fit the firm to its equity under `barrier`, where equity is V - debt and needs no solve."""
    require(model.default_rule == "barrier", "equity", "needs <model.default_rule> barrier")
    debt, pieces = model.firm_debt or 0.0, model.firm_volatilities
    value = _checked(equity, debt) + debt
    require(value <= limits.firm_value.max, "equity.value", "is too large: use a larger money unit")
    now = pieces[
        sum(step.time <= state.time + SAME_INSTANT for step in model.firm_volatility_steps)
    ]
    allowed = Range(
        limits.firm_volatility.min, limits.firm_volatility.max - max(pieces) + min(pieces)
    )
    lowest = volatility * equity / value - now + min(pieces)
    if not allowed.min <= lowest <= allowed.max:
        ends = ((end + now - min(pieces)) * value / equity for end in (allowed.min, allowed.max))
        raise NoSolutionError(volatility, Range(*ends), allowed, "firm_volatility", _LEVERAGE)
    fitted = with_lowest_firm_volatility(model, lowest)
    return Fit(fitted, replace(state, firm_value=value), fitted.firm_volatilities[0], (), ())


def _checked(equity: float, debt: float) -> float:
    in_range = _LEAST_EQUITY <= equity / debt <= domains.ALL_FIRM_VALUES.max / 10
    cure = "must be 1e-6 to 1e11 times the debt (<firm.debt>, else the face): check its unit"
    require(in_range, "equity.value", cure)
    return equity


def fit_equity(
    trials: Trials, model: Model, state: State, equity: float, volatility: float, limits: Limits
) -> Fit:
    """Fit the firm's value and volatility to its equity's. `Fit.value` is the volatility.

    Each trial volatility costs one solve, whose surface gives the firm value that matches `equity`.
    """
    if model.default_rule == "barrier":
        return firm_from_equity(model, state, equity, volatility, limits)
    cure = "must be barrier or equity: only those rules give the equity a value"
    require(model.default_rule == "equity", "model.default_rule", cure)
    debt = model.firm_debt or trials.bond.face
    equity = _checked(debt * per_unit(equity, debt), debt)
    state = replace(state, firm_value=equity + debt)
    sought = "equity_value", equity, _VALUE_AIM * equity, limits.firm_value
    exact_fits: dict[float, tuple[Reading, Valuation]] = {}

    def miss(reading: Reading) -> float:
        found = equity_volatility(reading.surface, reading.state)
        return math.log(max(found, 1e-9) / volatility)

    def rough_spec(firm_volatility: float) -> SolveSpec:
        spec = trials.rough_spec(with_lowest_firm_volatility(model, firm_volatility), state)
        return replace(spec, firm_value=domains.ALL_FIRM_VALUES)

    def rough(firm_volatility: float) -> float:
        surface = trials.surface(rough_spec(firm_volatility), model)
        return miss(read_firm_value(surface, state, *sought))

    def exact(firm_volatility: float) -> Trial:
        trial = with_lowest_firm_volatility(model, firm_volatility)
        exact_fits[firm_volatility] = fit_firm_value(trials, trial, state, *sought)
        return Trial(miss(exact_fits[firm_volatility][0]), _VOLATILITY_AIM)

    # Debt makes equity more volatile than the firm, so of two fits this picks the usual one.
    origin = (
        min(model.firm_volatilities) - model.firm_volatilities[0]
    )  # the axis is of the lowest piece
    axis = volatility_axis(limits.firm_volatility, model, max(volatility + origin, 0.04))
    search = Search(trials, axis, Objective(rough_spec, rough, exact, _VOLATILITY_AIM))
    value, gap = search.run()
    reading, valuation = exact_fits[value]
    if abs(reading.gap) > _ALLOWED_MISS * equity:
        values = reading.miss(reading.points) + equity
        attainable = Range(float(values.min()), float(values.max()))
        raise NoSolutionError(equity, attainable, reading.searched, "firm_value")
    if abs(gap) > (_ALLOWED_MISS if search.crossed else _NEAR_ENOUGH):
        gaps = search.attainable_misses()
        attainable = Range(volatility * math.exp(gaps.min), volatility * math.exp(gaps.max))
        raise NoSolutionError(volatility, attainable, search.searched(origin), "firm_volatility")

    others = [other - origin for other in search.alternatives(_BLUR)[1]]
    error = (valuation.error_estimate_bp or 0.0) * BASIS_POINT * debt / equity
    notices = tuple(_notices(others, max(abs(gap), abs(reading.gap) / equity), error))
    fitted = with_lowest_firm_volatility(model, value)
    return Fit(fitted, reading.state, fitted.firm_volatilities[0], tuple(others), notices)


def _notices(others: list[float], miss: float, error: float) -> Iterator[Notice]:
    if others:
        listed = ", ".join(f"{other:.4g}" for other in others)
        message = f"A firm_volatility of about {listed} fits too, with another firm_value."
        yield Notice("several_solutions", "equity", message)
    if miss > _NEAR_ENOUGH:
        message = f"The nearest fit found misses the equity's figures by {miss:.2%}."
        yield Notice("inexact_fit", "equity", message)
    if error > _NOTICEABLE_ERROR:
        yield Notice(
            "uncertain_fit",
            "tolerance_bp",
            f"The fit is uncertain: the grid's error is about {error:.1%} of so small an equity. "
            "Lower tolerance_bp.",
        )
