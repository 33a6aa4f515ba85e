"""Quotes one bond at its price or its yield."""

from bondgrid.contract.notices import warning_fields
from bondgrid.contract.quote import CashFlow, QuoteReply, QuoteRequest
from bondgrid.instruments.bond import Yields, resolve
from bondgrid.instruments.notices import yield_notices
from bondgrid.instruments.spreads import Slopes, SpreadMeasures
from solver import HullWhite, InvalidInputError, State, Vasicek
from solver.basics import StopFlag, rate_notices, require, short_rate_notices


def quote_bond(request: QuoteRequest, stop: StopFlag | None = None) -> QuoteReply:
    """Return a bond's quote. `stop` ends the solves that an option-adjusted spread takes."""
    dated, curve = resolve(request.bond), _curve(request)
    clean_price, dirty_price, yields = request.clean_price, None, Yields()
    if clean_price is not None:
        dirty_price = clean_price + dated.accrued_interest
        yields = dated.yields_at_price(dirty_price)
    elif request.yield_to_maturity is not None:
        dirty_price = dated.dirty_price_from_yield(request.yield_to_maturity)
        clean_price = dirty_price - dated.accrued_interest
        yields = dated.yields_at_yield(request.yield_to_maturity)

    spreads, slopes = SpreadMeasures(), Slopes()
    if curve and dirty_price is not None:
        over_curve = dated.spreads(*curve, stop)
        spreads = over_curve.at_price(dirty_price)
        if spreads.option_adjusted_spread is not None:
            slopes = over_curve.slopes(dirty_price, spreads.option_adjusted_spread)
    about_inputs = [
        *yield_notices("yield_to_maturity", request.yield_to_maturity),
        *dated.price_notices("clean_price", request.clean_price),
    ]
    if curve:
        about_inputs += rate_notices(curve[0]) + short_rate_notices(curve[1])
    return QuoteReply(
        cash_flows=[CashFlow(date=d, time=t, amount=a) for d, t, a in dated.cash_flows()],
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
        dv01=slopes.dv01,
        effective_duration=slopes.effective_duration,
        effective_convexity=slopes.effective_convexity,
        **warning_fields([*dated.notices, *about_inputs, *yields.notices, *spreads.notices]),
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
        field = error.field.removeprefix("model.")
        raise InvalidInputError(f"<{field}> {error.cure}", field) from None
