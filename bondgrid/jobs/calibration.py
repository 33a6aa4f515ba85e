"""Fits one bond's model to its quote, or to its firm's shares."""

from typing import Any

from bondgrid.contract.calibration import (
    CalibrationReply,
    EquityCalibrationRequest,
    PartialRequest,
    PriceCalibrationReply,
    PriceCalibrationRequest,
)
from bondgrid.contract.notices import warning_fields
from bondgrid.contract.price import PriceRequest
from bondgrid.errors import invalid
from bondgrid.jobs.fitting import (
    LIMITS,
    completed,
    equity_refusal,
    fitted,
    target_refusal,
    unused_inputs,
)
from bondgrid.jobs.inputs import resolve_inputs
from bondgrid.jobs.price import PriceJob, accuracy
from bondgrid.jobs.targets import TargetConverter
from solver.backend import Fit, NoSolutionError, SolveSpec, Trials, fit_equity, fit_price
from solver.basics import StopFlag, rate_notices, short_rate_notices


def calibrate_price(
    request: PriceCalibrationRequest, stop: StopFlag
) -> tuple[PriceCalibrationReply, list[SolveSpec]]:
    """Return the reply, and the spec that its `surface_id` names."""
    firm, has_firm = request.model.firm, request.model.default_rule != "hazard_only"
    for unknown, given, path in (
        ("firm_volatility", firm and firm.volatility, ("model", "firm", "volatility")),
        ("firm_value", request.state.firm_value, ("state", "firm_value")),
    ):
        if has_firm and given is None and request.solve_for != unknown:
            message = f"Field required, unless solve_for is {unknown}"
            raise invalid(["body", *path], message, "missing")
    start, trials = _start(request, stop)
    converter = TargetConverter(start, request.target)
    model, state, price = start.model.resolve(), start.state.resolve(), converter.target_price()
    notices = converter.notices()
    try:
        fit = fit_price(trials, model, state, price, request.solve_for, LIMITS)
    except NoSolutionError as error:
        notices += rate_notices(model.rates, "model.")
        notices += short_rate_notices(state, "state.")
        raise target_refusal(error, request.target.measure, converter.measure_at, notices) from None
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
    """Return the reply, and the spec that its `surface_id` names."""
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
    return {"request": request, "result": PriceJob(request).reply(valuation, spec)}, spec
