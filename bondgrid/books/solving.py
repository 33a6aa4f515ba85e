"""`bondgrid price`: each request's price, or its price and risk."""

from collections.abc import Sequence
from typing import NamedTuple

from bondgrid.books.book import Book, Entry, Values, as_problem
from bondgrid.books.outputs.figures import pillar_name
from bondgrid.books.running import run_all
from bondgrid.contract.price import PriceReply, PriceRequest
from bondgrid.contract.problem import Problem
from bondgrid.contract.risk import RiskReply
from bondgrid.jobs.price import price_now
from bondgrid.jobs.risk import assess_risk
from solver.basics import StopFlag


class _Answer(NamedTuple):
    reply: PriceReply
    risk: Values | None = None


def price_book(book: Book, threads: int | None, *, risk: bool) -> None:
    solve(book.entries, threads, risk=risk)
    for entry in book.entries:
        if (reply := entry.reply) and entry.request:
            entry.figures |= (vars(reply.quote) if reply.quote else {}) | vars(reply)
            entry.figures["dirty_price"] = reply.price
            entry.sections = {"result": reply.model_dump(mode="json")} | entry.sections


def solve(entries: Sequence[Entry], threads: int | None, *, risk: bool) -> None:
    """Give each entry that has a request its reply or its problem. Equal ones are solved once."""
    groups: dict[str, tuple[PriceRequest, list[Entry]]] = {}
    for entry in entries:
        if entry.request is not None:
            _, equals = groups.setdefault(entry.request.model_dump_json(), (entry.request, []))
            equals.append(entry)

    requests = [request for request, _ in groups.values()]
    outcomes = run_all(_assess if risk else _price, requests, threads, "Pricing")
    for outcome, (_, equals) in zip(outcomes, groups.values(), strict=True):
        for entry in equals:
            if isinstance(outcome, Problem):
                entry.reply, entry.problem = None, outcome
                continue
            entry.reply = outcome.reply
            entry.warnings += outcome.reply.warnings
            if outcome.risk is not None:
                entry.sections["risk"] = outcome.risk
                entry.figures |= _risk_figures(outcome.risk)
                entry.warnings += outcome.risk["warnings"]


def _price(request: PriceRequest) -> _Answer | Problem:
    try:
        return _Answer(price_now(request))
    except Exception as error:  # Even a fault of ours must not cost the other rows.
        return as_problem(error)


def _assess(request: PriceRequest) -> _Answer | Problem:
    try:
        reply, _ = assess_risk(request, StopFlag())
    except Exception as error:
        return as_problem(error)
    return _Answer(reply.result, _in_brief(reply))


def _in_brief(reply: RiskReply) -> Values:
    """The probabilities of every coupon date would be most of a large book's memory."""
    dates = reply.default_probabilities
    risk = reply.model_dump(mode="json", exclude={"result", "default_probabilities"})
    return risk | {"default_probability": dates[-1].cumulative_default if dates else None}


def _risk_figures(risk: Values) -> Values:
    figures = risk | {f"{name}_sensitivity": slope for name, slope in risk["sensitivities"].items()}
    for pillar in risk["pillar_dv01"]:
        name = pillar_name(pillar["time"])
        figures[name] = figures.get(name, 0.0) + pillar["dv01"]
    return figures
