"""Restates a valued book's spreads as compounded at each bond's coupon frequency."""

from collections.abc import Mapping
from dataclasses import replace

from bondgrid.books.book import Book, Holding, Issuer
from bondgrid.books.models import rates_of
from bondgrid.books.parts import Parts
from bondgrid.contract.dated import FixedRateBond
from bondgrid.contract.issuer import QuoteResult
from bondgrid.curves.riskless import Riskless
from bondgrid.instruments import resolve


def with_compounded_spreads(book: Book) -> Book:
    restate = _at_own_price if book.command == "quote" else _under_model
    rows = {row.number: row if row.error else restate(row) for row in book.rows}
    issuers = [_with_results(issuer, rows) for issuer in book.issuers]
    return replace(book, rows=list(rows.values()), issuers=issuers)


def _with_results(issuer: Issuer, rows: Mapping[int, Holding]) -> Issuer:
    """Give a fit the residuals of its restated rows, from which its summary is made."""
    if issuer.fit is None:
        return issuer
    results = [
        QuoteResult(result=row.reply, residual_bp=row.residual_bp)
        for row in map(rows.__getitem__, issuer.numbers)
        if row.reply and row.inputs.clean_price
    ]
    return issuer._replace(fit=issuer.fit.model_copy(update={"results": results}))


def _at_own_price(row: Holding) -> Holding:
    if row.bond is None or row.quote is None or row.quote.z_spread is None:
        return row
    parts = Parts()
    rates = parts.checked(rates_of(row.inputs, row.curve, parts, "rates"))
    spreads = resolve(row.bond).compounded_spreads(Riskless.of(rates, row.inputs.short_rate))
    return row._replace(quote=row.quote.compounded(spreads))


def _under_model(row: Holding) -> Holding:
    request, reply, residual_bp = row.request, row.reply, row.residual_bp
    if not (request and reply and reply.quote and isinstance(request.bond, FixedRateBond)):
        return row
    riskless = Riskless.of(request.model.rates, request.state.short_rate)
    compounded = resolve(request.bond).compounded_spreads(riskless).compounded
    before = reply.quote.option_adjusted_spread
    after = compounded(before)
    if residual_bp is not None and before is not None:
        market = compounded(before + residual_bp / 10_000)
        residual_bp = None if market is None or after is None else 10_000 * (market - after)
    spreads = {"z_spread": compounded(reply.quote.z_spread), "option_adjusted_spread": after}
    reply = reply.model_copy(update={"quote": reply.quote.model_copy(update=spreads)})
    return row._replace(reply=reply, residual_bp=residual_bp)
