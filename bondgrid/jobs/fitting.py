"""The steps that all calibrations share: completing a model, and reporting a fit or a failure."""

from collections.abc import Callable, Sequence

import solver
from bondgrid.contract.calibration import (
    PartialModel,
    PartialState,
)
from bondgrid.contract.model import FIRM_VOLATILITIES, HIGHEST_HAZARD, Model
from bondgrid.contract.numbers import LARGEST_MONEY, SMALLEST_MONEY
from bondgrid.contract.price import State
from bondgrid.contract.problem import Attainable
from bondgrid.errors import Error, invalid, no_solution
from solver import Range
from solver.backend import Limits, NoSolutionError
from solver.basics import Notice

LIMITS = Limits(
    hazard=HIGHEST_HAZARD,
    firm_volatility=Range(FIRM_VOLATILITIES.low, FIRM_VOLATILITIES.high),
    firm_value=Range(SMALLEST_MONEY, LARGEST_MONEY),
)
# What a request's own value is taken to be, if it leaves it out.
_USUAL_VOLATILITY, _USUAL_COVER = 0.25, 2.0
_OTHER_CURES = "Check the target's unit, or change another input."
_REPLACED = Notice(
    "unused_input",
    "model.firm.volatility",
    "The request's own <firm.volatility> and firm_value were not used: both are solved for.",
)
_SHIFTED = Notice(
    "volatility_shifted",
    "model.firm.volatility",
    "<firm.volatility> and its steps were all shifted alike to fit, and firm_value solved for.",
)


def unused_inputs(model: PartialModel, state: PartialState) -> tuple[Notice, ...]:
    """Warn of the inputs that a fit to the equity replaces or shifts."""
    if model.firm and model.firm.volatility_steps:
        return (_SHIFTED,)
    return (_REPLACED,) * bool((model.firm and model.firm.volatility) or state.firm_value)


def completed(model: PartialModel, state: PartialState, face: float) -> tuple[Model, State]:
    """Return the model and the state, with usual starting values for what they leave out."""
    fields, value = model.model_dump(), state.firm_value
    if model.default_rule != "hazard_only" or model.firm:
        firm = fields["firm"] = fields["firm"] or {}
        if firm.get("volatility_steps") and not firm.get("volatility"):
            message = "Field required with volatility_steps, as a fit shifts all the pieces alike"
            raise invalid(["body", "model", "firm", "volatility"], message, "missing")
        firm["volatility"] = firm.get("volatility") or _USUAL_VOLATILITY
        usual_value = _USUAL_COVER * (firm.get("debt") or face)
        value = value or min(max(usual_value, SMALLEST_MONEY), LARGEST_MONEY)
    return Model.model_validate(fields), State(
        firm_value=value, short_rate=state.short_rate, time=state.time
    )


def fitted(model: Model, fit: solver.Model) -> Model:
    """Return the request's model, with the firm's volatility and the hazard that were found."""
    fields = model.model_dump()
    if firm := fields["firm"]:
        firm["volatility"] = fit.firm_volatility
        steps = zip(firm.get("volatility_steps", ()), fit.firm_volatility_steps, strict=True)
        for step, found in steps:
            step["volatility"] = found.volatility
    if fit.hazard != model.resolve().hazard:
        pieces = zip((*fit.hazard.until, None), fit.hazard.rates, strict=True)
        fields["hazard"] = [{"until": until, "rate": rate} for until, rate in pieces]
    return Model.model_validate(fields)


def equity_refusal(error: NoSolutionError) -> Error:
    measure = "equity.value" if error.unknown == "firm_value" else "equity.volatility"
    return target_refusal(error, measure, float)


def target_refusal(
    error: NoSolutionError,
    measure: str,
    convert: Callable[[float], float | None],
    notices: Sequence[Notice] = (),
) -> Error:
    """Word a failed search, where `convert` turns the solver's range into `measure`."""
    low, high = convert(error.attainable.min), convert(error.attainable.max)
    if "spread" in measure or "yield" in measure:  # they fall as a price rises
        low, high = high, low
    name = "hazard shift" if error.unknown == "hazard" else error.unknown
    ends = " to ".join("no bound" if end is None else f"{end:.7g}" for end in (low, high))
    reach = f"{measure} jumps across it within" if error.jumps else f"{measure} only runs from"
    cure = " ".join(each.template for each in notices) or error.cause or _OTHER_CURES
    template = (
        f"No {name} from {error.searched.min:.4g} to {error.searched.max:.4g} gives the target: "
        f"{reach} {ends}. {cure}"
    )
    field = measure if measure.startswith("equity.") else "target.value"
    return no_solution(field, template, Attainable(measure=measure, min=low, max=high))
