"""Fits one hazard curve to all of an issuer's quotes."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import date

from bondgrid.contract import notices as sent
from bondgrid.contract.cds import CdsFigures
from bondgrid.contract.dated import FixedRateBond
from bondgrid.contract.issuer import IssuerReply, IssuerRequest, QuoteResult, Verdict
from bondgrid.contract.model import Model
from bondgrid.contract.notices import warning_fields
from bondgrid.contract.price import AnyBond, PriceReply, PriceRequest, State
from bondgrid.errors import invalid
from bondgrid.jobs.basis import price_quotes
from bondgrid.jobs.fitting import LIMITS, completed, equity_refusal, fitted, unused_inputs
from bondgrid.jobs.inputs import resolve_inputs
from bondgrid.jobs.price import PriceJob
from bondgrid.jobs.targets import TargetConverter
from bondgrid.swaps.bootstrap import fit_swaps
from bondgrid.swaps.issuer import Issuer
from solver import InvalidInputError
from solver.backend import (
    DEFAULT_TOLERANCE_BP,
    LONE_ISSUER,
    BondQuote,
    IssuerFit,
    Linearization,
    NoSolutionError,
    Prior,
    SmoothIssuer,
    SolveSpec,
    firm_from_equity,
    fit_issuer,
)
from solver.basics import Notice, StopFlag, require

_DEVIATIONS_OF_A_VERDICT = 2.0
_LONGEST_LAG_DAYS = 7  # Two business days may span a weekend and holidays.
_HIGH_HAZARD = Notice(
    "high_hazard",
    "quotes",
    "The fitted hazard passes 100% a year: unless default is near, check the prices.",
)


def calibrate_issuer(
    request: IssuerRequest, stop: StopFlag, prior: Prior = LONE_ISSUER
) -> tuple[IssuerReply, list[SolveSpec]]:
    """Return the reply, and the specs that its `surface_id`s name. `prior` is for `smooth`."""
    model, state = checked_model(request)
    quotes, about_quotes = _solver_quotes(request, model, state)
    inputs = model.resolve(), state.resolve(), quotes
    tolerance, swaps = request.tolerance_bp or DEFAULT_TOLERANCE_BP, list[CdsFigures]()
    if request.cds_quotes:
        issuer = Issuer(model.resolve(), state.resolve(), request.tolerance_bp, stop)
        found, swaps, about_swaps = fit_swaps(issuer, request.cds_quotes)
        about_quotes += (*about_swaps, *_lag_notices(request))
        fit = price_quotes(found, state.resolve(), quotes, tolerance, stop)
    elif request.smooth:
        fit = SmoothIssuer(*inputs, stop).fit(prior, tolerance)
    else:
        ends, highest = request.hazard_until, LIMITS.hazard
        fit = fit_issuer(*inputs, ends, tolerance_bp=tolerance, highest_hazard=highest, stop=stop)
    model, results = fitted(model, fit.model), []
    if model.hazard is None:  # a fit of 0 is a curve like any other
        model = Model.model_validate(model.model_dump() | {"hazard": [{"rate": 0.0}]})
    for index, (quote, priced) in enumerate(zip(request.quotes, fit.priced, strict=True)):
        own = (
            model
            if quote.recovery is None
            else model.model_copy(update={"recovery": quote.recovery})
        )
        job = PriceJob(
            PriceRequest(bond=quote.bond, model=own, state=state, tolerance_bp=request.tolerance_bp)
        )
        result = job.reply(*priced)
        result = PriceReply(**dict(result) | warning_fields(for_a_fitted_hazard(result.notices)))
        results.append(_quote_result(result, fit, index))
    unused = unused_inputs(request.model, request.state) if request.equity else ()
    warnings = warning_fields((*about_quotes, *fit.notices, *unused))
    reply = IssuerReply(model=model, state=state, results=results, cds_results=swaps, **warnings)
    return reply, [priced.spec for priced in fit.priced]


def linearize_issuer(
    request: IssuerRequest, implied: Collection[int], stop: StopFlag
) -> Linearization:
    """Describe the quotes for a book to learn from. Those in `implied` have its recovery."""
    model, state = checked_model(request)
    quotes, _ = _solver_quotes(request, model, state)
    return SmoothIssuer(model.resolve(), state.resolve(), quotes, stop).linearize(implied)


def _solver_quotes(
    request: IssuerRequest, model: Model, state: State
) -> tuple[list[BondQuote], list[Notice]]:
    quotes, about_quotes = [], list[Notice]()
    for index, quote in enumerate(request.quotes):
        with _within_quote(index):
            start = PriceRequest(bond=quote.bond, model=model, state=state)
            converter = TargetConverter(start, quote.target)
            price, bond = converter.target_price(), resolve_inputs(start).bond
        about_quotes += converter.notices(f"quotes.{index}.target.value")
        quotes.append(BondQuote(bond=bond, price=price, recovery=quote.recovery))
    return quotes, about_quotes


def _quote_result(result: PriceReply, fit: IssuerFit, index: int) -> QuoteResult:
    residual, noise = fit.residuals_bp[index], fit.noises_bp[index]
    verdict: Verdict | None = None
    if residual is not None and noise is not None:
        side: Verdict = "cheap" if residual > 0 else "rich"
        verdict = side if abs(residual) >= _DEVIATIONS_OF_A_VERDICT * noise else "fair"
    return QuoteResult(
        result=result,
        residual_bp=residual,
        fitted_residual_bp=fit.fitted_residuals_bp[index],
        residual_noise_bp=noise,
        verdict=verdict,
    )


def for_a_fitted_hazard(notices: Iterable[sent.Notice]) -> list[sent.Notice | Notice]:
    """Reword the notice that takes a very high hazard for a slip, since the fit chose it."""
    slip = "percentage", "model.hazard"
    return [_HIGH_HAZARD if (each.code, each.field) == slip else each for each in notices]


def _check(request: IssuerRequest) -> None:
    if not (request.quotes or request.cds_quotes):
        kind = "too_short" if "quotes" in request.model_fields_set else "missing"
        raise invalid(["body", "quotes"], "At least 1 is needed, unless cds_quotes is given", kind)
    cure = "cannot go with <cds_quotes>, which get a piece each: leave it out"
    require(not request.cds_quotes or request.hazard_until is None, "hazard_until", cure)
    require(not (request.cds_quotes and request.smooth), "smooth", cure)
    model = request.model
    cure = "must be barrier or hazard_only: under the others each bond sees a different firm"
    require(model.default_rule in ("barrier", "hazard_only"), "model.default_rule", cure)
    require(not model.hazard, "model.hazard", "is what this route fits: leave it out")
    cure = "cannot go with <smooth>, which has its own pieces: leave one of them out"
    require(not request.smooth or request.hazard_until is None, "hazard_until", cure)
    if model.default_rule == "barrier" and not request.equity:
        for given, path in (
            (model.firm and model.firm.volatility, ("model", "firm", "volatility")),
            (request.state.firm_value, ("state", "firm_value")),
        ):
            if given is None:
                raise invalid(["body", *path], "Field required, unless equity is given", "missing")
    trades, settlements = _days(request)
    for days in (trades, settlements):
        for field, day in list(days.items())[1:]:
            first_path, first = next(iter(days.items()))
            place = ".".join(first_path.split(".")[:2])
            require(
                day == first, field, f"must be {first}, as in {place}: it is the model's time 0"
            )
    if not 0 <= _settlement_lag(request) <= _LONGEST_LAG_DAYS:
        cure = f"must be the swaps' trade date, {min(trades.values())}, or within a week after it"
        require(False, next(iter(settlements)), cure)


def _days(request: IssuerRequest) -> tuple[dict[str, date], dict[str, date]]:
    """Return the swaps' trade dates and the dated bonds' settlement dates, by their paths."""
    swaps, bonds = enumerate(request.cds_quotes or ()), enumerate(request.quotes)
    return (
        {f"cds_quotes.{k}.cds.trade_date": quote.cds.trade_date for k, quote in swaps},
        {f"quotes.{k}.bond.settlement_date": day for k, q in bonds if (day := _settlement(q.bond))},
    )


def _settlement_lag(request: IssuerRequest) -> int:
    """Return the days from the swaps' trade to the bonds' settlement, or 0 without both."""
    trades, settlements = _days(request)
    return (min(settlements.values()) - min(trades.values())).days if trades and settlements else 0


def _lag_notices(request: IssuerRequest) -> Iterator[Notice]:
    if lag := _settlement_lag(request):
        yield Notice(
            "settlement_lag",
            "cds_quotes",
            f"The bonds settle {lag} day{'s' * (lag > 1)} after the swaps trade. They were priced "
            "at settlement, with the same rates and hazards by tenor, and the same state.",
        )


def _settlement(bond: AnyBond) -> date | None:
    return bond.settlement_date if isinstance(bond, FixedRateBond) else None


def checked_model(request: IssuerRequest) -> tuple[Model, State]:
    """Return the model and state that the fit starts from, with the firm that `equity` gives."""
    _check(request)
    face = request.quotes[0].bond.face if request.quotes else 1.0
    model, state = completed(request.model, request.state, face)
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
    """Give a fault in a bond or its target the path that it has in this request."""
    try:
        yield
    except InvalidInputError as error:
        if error.field == "state.time":
            raise InvalidInputError(f"{error.template} of <quotes.{index}>", error.field) from None
        if not error.field.startswith(("bond", "target")):
            raise
        raise InvalidInputError(
            f"<quotes.{index}.{error.field}> {error.cure}", f"quotes.{index}.{error.field}"
        ) from None
