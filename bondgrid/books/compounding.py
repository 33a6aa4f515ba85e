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
    elsewhere = {number for rank in issuer.other_ranks for number in rank.numbers}
    results = [
        QuoteResult(result=row.reply, residual_bp=row.residual_bp)
        for row in map(rows.__getitem__, issuer.numbers)
        if row.reply and row.inputs.clean_price and row.number not in elsewhere
    ]
    ranks = tuple(_with_results(rank, rows) for rank in issuer.other_ranks)
    return issuer._replace(
        fit=issuer.fit.model_copy(update={"results": results}), other_ranks=ranks
    )


def _at_own_price(row: Holding) -> Holding:
    if row.bond is None or row.quote is None or row.quote.z_spread is None:
        return row
    parts = Parts()
    rates = parts.checked(rates_of(row.inputs, row.curve, parts, "rates"))
    spreads = resolve(row.bond).compounded_spreads(Riskless.of(rates, row.inputs.short_rate))
    return row._replace(quote=row.quote.compounded(spreads))


def _under_model(row: Holding) -> Holding:
    request, reply = row.request, row.reply
    if not (request and reply and reply.quote and isinstance(request.bond, FixedRateBond)):
        return row
    riskless = Riskless.of(request.model.rates, request.state.short_rate)
    compounded = resolve(request.bond).compounded_spreads(riskless).compounded
    before = reply.quote.option_adjusted_spread
    after = compounded(before)
    spreads = {"z_spread": compounded(reply.quote.z_spread), "option_adjusted_spread": after}
    reply = reply.model_copy(update={"quote": reply.quote.model_copy(update=spreads)})
    if row.fitted_residual_bp is None or before is None:
        return row._replace(reply=reply)
    market = before + row.fitted_residual_bp / 10_000

    def restated(gap_bp: float | None) -> float | None:
        """Restate the gap between the market's spread and one that is this much lower."""
        if gap_bp is None:
            return None
        high, low = compounded(market), compounded(market - gap_bp / 10_000)
        return None if high is None or low is None else 10_000 * (high - low)

    return row._replace(
        reply=reply,
        residual_bp=restated(row.residual_bp),
        fitted_residual_bp=restated(row.fitted_residual_bp),
        residual_noise_bp=restated(row.residual_noise_bp),
    )
