"""The jobs behind POST /calibrate/price and POST /calibrate/equity."""

from collections.abc import Callable
from typing import Any

from service.pricing.inputs import resolve_inputs
from service.pricing.requests import Pricing, accuracy
from service.pricing.targets import Quoting
from service.problems import ProblemError, invalid, no_solution
from service.schemas.calibration import (
    CalibrationReply,
    EquityCalibrationRequest,
    PartialRequest,
    PriceCalibrationReply,
    PriceCalibrationRequest,
)
from service.schemas.model import FIRM_VOLATILITIES, HIGHEST_HAZARD
from service.schemas.numbers import LARGEST_MONEY, SMALLEST_MONEY
from service.schemas.price import PriceRequest, SolveRequest
from service.schemas.problem import Attainable
from solver import Range
from solver.backend import (
    Fit,
    Limits,
    NoSolutionError,
    SolveSpec,
    StopFlag,
    Trials,
    fit_equity,
    fit_price,
)

LIMITS = Limits(
    hazard=HIGHEST_HAZARD,
    firm_volatility=Range(FIRM_VOLATILITIES.low, FIRM_VOLATILITIES.high),
    firm_value=Range(SMALLEST_MONEY, LARGEST_MONEY),
)
# What a request's own value is taken to be, if it leaves it out.
_USUAL_VOLATILITY, _USUAL_COVER = 0.25, 2.0
_OTHER_CURES = "Check the target's unit, or change another input."
_REPLACED = "The request's own firm.volatility and firm_value were not used: both are solved for."


def calibrate_price(
    request: PriceCalibrationRequest, stop: StopFlag
) -> tuple[PriceCalibrationReply, SolveSpec]:
    """The reply, and the spec that its `surface_id` names."""
    for unknown, given, path in (
        ("firm_volatility", request.model.firm.volatility, ("model", "firm", "volatility")),
        ("firm_value", request.state.firm_value, ("state", "firm_value")),
    ):
        if given is None and request.solve_for != unknown:
            message = f"Field required, unless solve_for is {unknown}"
            raise invalid(["body", *path], message, "missing")
    start, trials = _start(request, stop)
    quoting = Quoting(start, request.target)
    model, state, price = start.model.resolve(), start.state.resolve(), quoting.target_price()
    try:
        fit = fit_price(trials, model, state, price, request.solve_for, LIMITS)
    except NoSolutionError as error:
        raise _refusal(error, request.target.measure, quoting.measure_at) from None
    fields, spec = _finish(start, fit, trials)
    reply = PriceCalibrationReply(
        **fields, warnings=fit.warnings, solution=fit.value, other_solutions=list(fit.other_values)
    )
    return reply, spec


def calibrate_equity(
    request: EquityCalibrationRequest, stop: StopFlag
) -> tuple[CalibrationReply, SolveSpec]:
    """The reply, and the spec that its `surface_id` names."""
    start, trials = _start(request, stop)
    model, state, equity = start.model.resolve(), start.state.resolve(), request.equity
    try:
        fit = fit_equity(trials, model, state, equity.value, equity.volatility, LIMITS)
    except NoSolutionError as error:
        measure = "equity.value" if error.unknown == "firm_value" else "equity.volatility"
        raise _refusal(error, measure, float) from None
    fields, spec = _finish(start, fit, trials)
    replaced = bool(request.model.firm.volatility or request.state.firm_value)
    return CalibrationReply(**fields, warnings=fit.warnings + (_REPLACED,) * replaced), spec


def _start(request: PartialRequest, stop: StopFlag) -> tuple[PriceRequest, Trials]:
    """The request as a body of /price, with usual values for what it leaves out."""
    body = request.model_dump(include={*SolveRequest.model_fields, "state"})
    firm, state = body["model"]["firm"], body["state"]
    usual_value = _USUAL_COVER * (firm["debt"] or request.bond.face)
    firm["volatility"] = firm["volatility"] or _USUAL_VOLATILITY
    state["firm_value"] = state["firm_value"] or min(
        max(usual_value, SMALLEST_MONEY), LARGEST_MONEY
    )
    start = PriceRequest.model_validate(body)
    return start, Trials(resolve_inputs(start).bond, *accuracy(start), stop)


def _finish(start: PriceRequest, fit: Fit, trials: Trials) -> tuple[dict[str, Any], SolveSpec]:
    body = start.model_dump()
    body["state"]["firm_value"] = fit.state.firm_value
    firm = body["model"]["firm"]
    firm["volatility"] = fit.model.firm_volatility
    for step, fitted in zip(
        firm["volatility_steps"] or (), fit.model.firm_volatility_steps, strict=True
    ):
        step["volatility"] = fitted.volatility
    hazard = fit.model.hazard
    if hazard != start.model.resolve().hazard:
        pieces = zip((*hazard.until, None), hazard.rates, strict=True)
        body["model"]["hazard"] = [{"until": until, "rate": rate} for until, rate in pieces]
    request = PriceRequest.model_validate(body)
    valuation, spec = trials.price(fit.model, fit.state)
    return {"request": request, "result": Pricing(request).reply(valuation, spec)}, spec


def _refusal(
    error: NoSolutionError, measure: str, convert: Callable[[float], float | None]
) -> ProblemError:
    low, high = convert(error.attainable.min), convert(error.attainable.max)
    if measure in ("credit_spread", "z_spread", "yield_to_maturity"):  # they fall as a price rises
        low, high = high, low
    name = "hazard shift" if error.unknown == "hazard" else error.unknown
    ends = " to ".join("no bound" if end is None else f"{end:.7g}" for end in (low, high))
    reach = f"{measure} jumps across it within" if error.jumps else f"{measure} only runs from"
    detail = (
        f"No {name} from {error.searched.min:.4g} to {error.searched.max:.4g} gives the target: "
        f"{reach} {ends}. {error.cause or _OTHER_CURES}"
    )
    return no_solution(detail, Attainable(measure=measure, min=low, max=high))
