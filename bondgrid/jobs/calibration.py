"""The jobs behind POST /calibrate/price and POST /calibrate/equity."""

from collections.abc import Callable, Sequence
from typing import Any

import solver
from bondgrid.contract.calibration import (
    CalibrationReply,
    EquityCalibrationRequest,
    PartialModel,
    PartialRequest,
    PartialState,
    PriceCalibrationReply,
    PriceCalibrationRequest,
)
from bondgrid.contract.model import FIRM_VOLATILITIES, HIGHEST_HAZARD, Model
from bondgrid.contract.notices import warning_fields
from bondgrid.contract.numbers import LARGEST_MONEY, SMALLEST_MONEY
from bondgrid.contract.price import PriceRequest, State
from bondgrid.contract.problem import Attainable
from bondgrid.errors import Error, invalid, no_solution
from bondgrid.jobs.inputs import resolve_inputs
from bondgrid.jobs.price import Pricing, accuracy
from bondgrid.jobs.targets import Quoting
from solver import Range
from solver.backend import Fit, Limits, NoSolutionError, SolveSpec, Trials, fit_equity, fit_price
from solver.basics import Notice, StopFlag, rate_notices, short_rate_notices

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


def calibrate_price(
    request: PriceCalibrationRequest, stop: StopFlag
) -> tuple[PriceCalibrationReply, list[SolveSpec]]:
    """The reply, and the spec that its `surface_id` names."""
    firm, has_firm = request.model.firm, request.model.default_rule != "hazard_only"
    for unknown, given, path in (
        ("firm_volatility", firm and firm.volatility, ("model", "firm", "volatility")),
        ("firm_value", request.state.firm_value, ("state", "firm_value")),
    ):
        if has_firm and given is None and request.solve_for != unknown:
            message = f"Field required, unless solve_for is {unknown}"
            raise invalid(["body", *path], message, "missing")
    start, trials = _start(request, stop)
    quoting = Quoting(start, request.target)
    model, state, price = start.model.resolve(), start.state.resolve(), quoting.target_price()
    notices = quoting.notices()
    try:
        fit = fit_price(trials, model, state, price, request.solve_for, LIMITS)
    except NoSolutionError as error:
        notices += rate_notices(model.rates, "model.")
        notices += short_rate_notices(state, "state.")
        raise _refusal(error, request.target.measure, quoting.measure_at, notices) from None
    fields, spec = _finish(start, fit, trials)
    reply = PriceCalibrationReply(
        **fields,
        **warning_fields(notices + fit.notices),
        solution=fit.value,
        other_solutions=list(fit.other_values),
    )
    return reply, [spec]


def calibrate_equity(
    request: EquityCalibrationRequest, stop: StopFlag
) -> tuple[CalibrationReply, list[SolveSpec]]:
    """The reply, and the spec that its `surface_id` names."""
    start, trials = _start(request, stop)
    model, state, equity = start.model.resolve(), start.state.resolve(), request.equity
    try:
        fit = fit_equity(trials, model, state, equity.value, equity.volatility, LIMITS)
    except NoSolutionError as error:
        raise equity_refusal(error) from None
    fields, spec = _finish(start, fit, trials)
    return CalibrationReply(
        **fields, **warning_fields(fit.notices + unused_inputs(request.model, request.state))
    ), [spec]


def unused_inputs(model: PartialModel, state: PartialState) -> tuple[Notice, ...]:
    """Of a fit to the equity."""
    if model.firm and model.firm.volatility_steps:
        return (_SHIFTED,)
    return (_REPLACED,) * bool((model.firm and model.firm.volatility) or state.firm_value)


def completed(model: PartialModel, state: PartialState, face: float) -> tuple[Model, State]:
    """With usual values for what they leave out."""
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
    """The request's model, with the firm's volatility and the hazard that were found."""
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


def _start(request: PartialRequest, stop: StopFlag) -> tuple[PriceRequest, Trials]:
    model, state = completed(request.model, request.state, request.bond.face)
    accuracy_fields = {"tolerance_bp": request.tolerance_bp, "grid": request.grid}
    start = PriceRequest(bond=request.bond, model=model, state=state).model_copy(
        update=accuracy_fields
    )
    return start, Trials(resolve_inputs(start).bond, *accuracy(start), stop)


def _finish(start: PriceRequest, fit: Fit, trials: Trials) -> tuple[dict[str, Any], SolveSpec]:
    state = start.state.model_copy(update={"firm_value": fit.state.firm_value})
    request = start.model_copy(update={"model": fitted(start.model, fit.model), "state": state})
    valuation, spec = trials.price(fit.model, fit.state)
    return {"request": request, "result": Pricing(request).reply(valuation, spec)}, spec


def equity_refusal(error: NoSolutionError) -> Error:
    measure = "equity.value" if error.unknown == "firm_value" else "equity.volatility"
    return _refusal(error, measure, float)


def _refusal(
    error: NoSolutionError,
    measure: str,
    convert: Callable[[float], float | None],
    notices: Sequence[Notice] = (),
) -> Error:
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
