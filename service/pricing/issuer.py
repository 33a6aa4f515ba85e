"""The job behind POST /calibrate/issuer."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from service.pricing.calibration import LIMITS, completed, equity_refusal, fitted, unused_inputs
from service.pricing.inputs import resolve_inputs
from service.pricing.requests import Pricing
from service.pricing.targets import Quoting
from service.problems import invalid
from service.schemas.dated import FixedRateBond
from service.schemas.issuer import IssuerReply, IssuerRequest, QuoteResult
from service.schemas.model import Model
from service.schemas.price import PriceRequest, State
from solver import InvalidInputError
from solver.backend import (
    DEFAULT_TOLERANCE_BP,
    BondQuote,
    NoSolutionError,
    SolveSpec,
    firm_from_equity,
    fit_issuer,
)
from solver.basics import StopFlag, require

_HIGH_HAZARD = "The fitted hazard passes 100% a year: unless default is near, check the prices."


def calibrate_issuer(request: IssuerRequest, stop: StopFlag) -> tuple[IssuerReply, list[SolveSpec]]:
    """The reply, and the specs that its `surface_id`s name."""
    model, state = checked_model(request)
    quotes, doubts = [], list[str]()
    for index, quote in enumerate(request.quotes):
        with _within_quote(index):
            start = PriceRequest(bond=quote.bond, model=model, state=state)
            quoting = Quoting(start, quote.target)
            price, bond = quoting.target_price(), resolve_inputs(start).bond
        doubts += quoting.doubts(f"quotes.{index}.target.value")
        quotes.append(BondQuote(bond=bond, price=price, recovery=quote.recovery))
    fit = fit_issuer(
        model.resolve(),
        state.resolve(),
        quotes,
        request.hazard_until,
        tolerance_bp=request.tolerance_bp or DEFAULT_TOLERANCE_BP,
        highest_hazard=LIMITS.hazard,
        stop=stop,
    )
    model, results = fitted(model, fit.model), []
    if model.hazard is None:  # a fit of 0 is a curve like any other
        model = Model.model_validate(model.model_dump() | {"hazard": [{"rate": 0.0}]})
    for quote, priced, residual in zip(request.quotes, fit.priced, fit.residuals_bp, strict=True):
        own = (
            model
            if quote.recovery is None
            else model.model_copy(update={"recovery": quote.recovery})
        )
        pricing = Pricing(
            PriceRequest(bond=quote.bond, model=own, state=state, tolerance_bp=request.tolerance_bp)
        )
        result = pricing.reply(*priced)
        result = result.model_copy(update={"warnings": for_a_fitted_hazard(result.warnings)})
        results.append(QuoteResult(result=result, residual_bp=residual))
    unused = unused_inputs(request.model, request.state) if request.equity else ()
    warnings = (*doubts, *fit.warnings, *unused)
    reply = IssuerReply(model=model, state=state, results=results, warnings=warnings)
    return reply, [priced.spec for priced in fit.priced]


def for_a_fitted_hazard(warnings: Iterable[str]) -> tuple[str, ...]:
    """/price takes a very high hazard for a slip of the caller's, but here the fit chose it."""
    return tuple(_HIGH_HAZARD if each.startswith("model.hazard was") else each for each in warnings)


def _check(request: IssuerRequest) -> None:
    model = request.model
    cure = "must be barrier or hazard_only: under the others each bond sees a different firm"
    require(model.default_rule in ("barrier", "hazard_only"), "model.default_rule", cure)
    require(not model.hazard, "model.hazard", "is what this route fits: leave it out")
    if model.default_rule == "barrier" and not request.equity:
        for given, path in (
            (model.firm and model.firm.volatility, ("model", "firm", "volatility")),
            (request.state.firm_value, ("state", "firm_value")),
        ):
            if given is None:
                raise invalid(["body", *path], "Field required, unless equity is given", "missing")
    dated = [
        (k, each.bond)
        for k, each in enumerate(request.quotes)
        if isinstance(each.bond, FixedRateBond)
    ]
    for index, bond in dated[1:]:
        first = dated[0][1].settlement_date
        cure = f"must be {first}, as in quotes.{dated[0][0]}: it is the model's time 0"
        require(bond.settlement_date == first, f"quotes.{index}.bond.settlement_date", cure)


def checked_model(request: IssuerRequest) -> tuple[Model, State]:
    """The model and state that the fit starts from, with the firm that `equity` gives."""
    _check(request)
    model, state = completed(request.model, request.state, request.quotes[0].bond.face)
    if (equity := request.equity) is None:
        return model, state
    try:
        fit = firm_from_equity(
            model.resolve(), state.resolve(), equity.value, equity.volatility, LIMITS
        )
    except NoSolutionError as error:
        raise equity_refusal(error) from None
    return fitted(model, fit.model), state.model_copy(update={"firm_value": fit.state.firm_value})


@contextmanager
def _within_quote(index: int) -> Iterator[None]:
    """Gives a fault in a bond or its target the path that it has in this request."""
    try:
        yield
    except InvalidInputError as error:
        if error.field == "state.time":
            raise InvalidInputError(f"{error} of quotes.{index}", error.field) from None
        if not error.field.startswith(("bond", "target")):
            raise
        raise InvalidInputError(
            f"quotes.{index}.{error}", f"quotes.{index}.{error.field}"
        ) from None
