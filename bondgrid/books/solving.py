"""Prices each row under its model, with its risk if that is asked for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from bondgrid.books.book import Book, Holding, notices_of
from bondgrid.books.errors import row_error
from bondgrid.contract.price import PriceReply, PriceRequest
from bondgrid.contract.risk import RiskReply
from bondgrid.errors import Error
from bondgrid.jobs.price import price_now
from bondgrid.jobs.risk import assess_risk
from bondgrid.running import Runner
from solver.basics import StopFlag


def priced_book(book: Book, runner: Runner) -> Book:
    return replace(book, rows=solved(book.rows, runner, risk=book.risk, by_date=True))


def solved(
    rows: Sequence[Holding], runner: Runner | None, *, risk: bool, by_date: bool = False
) -> list[Holding]:
    """Return the rows with the replies that they lack, solved on this thread if there is no runner.

    Equal requests are solved once. Unless asked `by_date`, an issuer's bonds take their chances of
    default from one march that they share.
    """
    keys: dict[int, str] = {}
    requests: dict[str, PriceRequest] = {}
    for row in rows:
        if row.request and not row.error and (risk or not row.reply):
            keys[row.number] = key = row.request.model_dump_json()
            requests.setdefault(key, row.request)
    solve, distinct = partial(_solve, risk=risk, by_date=by_date), list(requests.values())
    outcomes = runner.run(solve, distinct, "Pricing") if runner else map(solve, distinct)
    by_key = dict(zip(requests, outcomes, strict=True))
    return [_with(row, by_key[keys[row.number]]) if row.number in keys else row for row in rows]


def _solve(request: PriceRequest, risk: bool, by_date: bool) -> PriceReply | RiskReply | Error:
    try:
        if not risk:
            return price_now(request)
        reply, _ = assess_risk(request, StopFlag(), by_date=by_date)
    except Exception as error:
        return row_error(error)
    # The probabilities of every coupon date would be most of a large book's memory.
    return reply.model_copy(update={"default_probabilities": reply.default_probabilities[-1:]})


def _with(row: Holding, outcome: PriceReply | RiskReply | Error) -> Holding:
    if isinstance(outcome, Error):
        return row.failed(outcome)
    if isinstance(outcome, PriceReply):
        return row._replace(reply=outcome, notices=row.notices + notices_of(outcome))
    notices = row.notices + notices_of(outcome.result) + notices_of(outcome)
    return row._replace(reply=outcome.result, risk=outcome, notices=notices)
