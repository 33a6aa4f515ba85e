"""The answer to `POST /quote`."""

from service.dated.bond import Yields, resolve
from service.dated.doubts import doubts_about_yield
from service.dated.spreads import SpreadMeasures
from service.schemas.quote import QuoteReply, QuoteRequest
from solver import HullWhite, InvalidInputError, State, Vasicek
from solver.basics import StopFlag, doubts_about_rates, doubts_about_short_rate, require


def answer_quote(request: QuoteRequest, stop: StopFlag | None = None) -> QuoteReply:
    """`stop` ends the solves that an option-adjusted spread takes."""
    dated, curve = resolve(request.bond), _curve(request)
    clean_price, dirty_price, yields = request.clean_price, None, Yields()
    if clean_price is not None:
        dirty_price = clean_price + dated.accrued_interest
        yields = dated.yields_at_price(dirty_price)
    elif request.yield_to_maturity is not None:
        dirty_price = dated.dirty_price_from_yield(request.yield_to_maturity)
        clean_price = dirty_price - dated.accrued_interest
        yields = dated.yields_at_yield(request.yield_to_maturity)

    spreads, slopes = SpreadMeasures(), None
    if curve and dirty_price is not None:
        over_curve = dated.spreads(*curve, stop)
        spreads = over_curve.at_price(dirty_price)
        if spreads.option_adjusted_spread is not None:
            slopes = over_curve.slopes(dirty_price, spreads.option_adjusted_spread)
    doubts = [
        *doubts_about_yield("yield_to_maturity", request.yield_to_maturity),
        *dated.doubts_about_price("clean_price", request.clean_price),
    ]
    if curve:
        doubts += *doubts_about_rates(curve[0]), *doubts_about_short_rate(curve[1])
    return QuoteReply(
        cash_flows=dated.cash_flows(),
        clean_price=clean_price,
        dirty_price=dirty_price,
        accrued_interest=dated.accrued_interest,
        yield_to_maturity=yields.yield_to_maturity,
        macaulay_duration=yields.macaulay_duration,
        modified_duration=yields.modified_duration,
        yield_to_worst=yields.yield_to_worst,
        worst_date=yields.worst_date,
        z_spread=spreads.z_spread,
        option_adjusted_spread=spreads.option_adjusted_spread,
        dv01=slopes.dv01 if slopes else None,
        effective_duration=slopes.effective_duration if slopes else None,
        effective_convexity=slopes.effective_convexity if slopes else None,
        warnings=[*dated.warnings, *doubts, *yields.warnings, *spreads.warnings],
    )


def _curve(request: QuoteRequest) -> tuple[Vasicek | HullWhite, State] | None:
    if request.rates is None:
        require(request.short_rate is None, "short_rate", "needs rates: give both, or neither")
        return None
    given = request.short_rate is not None or request.rates.kind != "vasicek"
    require(given, "short_rate", "is needed under Vasicek rates")
    try:
        return request.rates.resolve(), State(short_rate=request.short_rate)
    except InvalidInputError as error:  # The solver names the path that rates have in a model.
        message, field = (text.removeprefix("model.") for text in (str(error), error.field))
        raise InvalidInputError(message, field) from None
