"""Quotes one bond at its price, at a yield or at a spread."""

from bondgrid.contract.notices import warning_fields
from bondgrid.contract.quote import CashFlow, QuoteReply, QuoteRequest
from bondgrid.curves.riskless import Riskless
from bondgrid.instruments.bond import DatedBond, Yields, resolve
from bondgrid.instruments.figures import QuoteFigures
from bondgrid.instruments.floating import NOT_PROJECTED
from bondgrid.instruments.notices import spread_notices, yield_notices
from bondgrid.instruments.spreads import NO_SPREAD, Slopes, SpreadMeasures
from bondgrid.instruments.to_worst import to_worst, workout_table
from solver import InvalidInputError
from solver.basics import Notice, StopFlag, require

_SPREADS = "z_spread", "option_adjusted_spread"


def quote_bond(request: QuoteRequest, stop: StopFlag | None = None) -> QuoteReply:
    """Return a bond's quote. `stop` ends the solves that an option-adjusted spread takes."""
    dated, riskless = _resolved(request)
    figures, notices = _figures(request, dated, riskless, stop)
    return QuoteReply(
        cash_flows=[CashFlow(date=d, time=t, amount=a) for d, t, a in dated.cash_flows()],
        **figures._asdict(),
        to_worst=to_worst(dated, figures, riskless, request.compounds_spreads),
        workouts=workout_table(dated, figures, stop or StopFlag()),
        **warning_fields(notices),
    )


def quote_figures(request: QuoteRequest) -> tuple[QuoteFigures, tuple[Notice, ...]]:
    """Return only the figures that a row of a book has, and their notices."""
    return _figures(request, *_resolved(request), None)


def _resolved(request: QuoteRequest) -> tuple[DatedBond, Riskless | None]:
    dated = resolve(request.bond)
    if request.rates is not None:
        riskless = Riskless.of(request.rates, request.short_rate)
        return dated.projected(riskless), riskless
    for name in ("short_rate", *_SPREADS):
        require(getattr(request, name) is None, name, "needs rates: give both, or neither")
    return dated, None


def _figures(
    request: QuoteRequest, dated: DatedBond, riskless: Riskless | None, stop: StopFlag | None
) -> tuple[QuoteFigures, tuple[Notice, ...]]:
    over_curve = dated.spreads(*riskless, stop) if riskless else None
    price, known_spread, yields = None, None, Yields()
    name, value = request.quoted
    notices = dated.notices + (NOT_PROJECTED,) * (dated.floats and not riskless)
    if name == "clean_price":
        price = value + dated.accrued_interest
        notices += dated.price_notices(name, value)
    elif name in _SPREADS:
        assert riskless is not None
        assert over_curve is not None
        spread = _continuous(name, value, dated, riskless) if request.compounds_spreads else value
        if name == "z_spread":
            price = over_curve.price_at_z_spread(spread, name)
        else:
            price, known_spread = over_curve.price_at_option_adjusted_spread(spread, name), spread
        notices += tuple(spread_notices(name, value))
    elif name:
        to_maturity = name == "yield_to_maturity"
        convert = (
            dated.dirty_price_from_yield if to_maturity else dated.dirty_price_from_yield_to_worst
        )
        price = convert(value)
        notices += tuple(yield_notices(name, value))

    spreads, slopes, clean_price = SpreadMeasures(), Slopes(), request.clean_price
    if price is not None:
        by_yield = name == "yield_to_maturity"
        yields = dated.yields_at_yield(value) if by_yield else dated.yields_at_price(price)
        clean_price = clean_price or price - dated.accrued_interest
    if over_curve and price is not None:
        spreads = over_curve.at_price(price, known_spread)
        if spreads.option_adjusted_spread is not None:
            slopes = over_curve.slopes(price, spreads.option_adjusted_spread)
    figures = QuoteFigures(
        clean_price, price, dated.accrued_interest, *yields[:5], *spreads[:2], *slopes
    )
    if riskless and price is not None:
        figures = figures._replace(discount_margin=dated.discount_margin(price, riskless))
    notices += (riskless.notices if riskless else ()) + yields.notices + spreads.notices
    if riskless and request.compounds_spreads and spreads.z_spread is not None:
        figures = figures.compounded(dated.compounded_spreads(riskless))
        notices += (NO_SPREAD,) * (figures.z_spread is None)
    return figures, notices


def _continuous(field: str, compounded: float, dated: DatedBond, riskless: Riskless) -> float:
    if (spread := dated.compounded_spreads(riskless).continuous(compounded)) is None:
        raise InvalidInputError(f"<{field}> gives no finite price over this curve", field)
    return spread
