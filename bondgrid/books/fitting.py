"""`bondgrid fit`: a hazard curve for each issuer, and each bond's value under it."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from bondgrid.books import bodies
from bondgrid.books.book import Book, Entry, Issuer, Values, as_problem
from bondgrid.books.errors import BadRowError
from bondgrid.books.inputs.columns import EQUITY
from bondgrid.books.issuers import group_by_issuer, shared_inputs, with_rule
from bondgrid.books.outputs.figures import FIT_FIGURES
from bondgrid.books.outputs.messages import tell
from bondgrid.books.outputs.summary import describe_fit
from bondgrid.books.quoting import FLOATING, USUAL_REVERSION, is_floating
from bondgrid.books.running import run_all
from bondgrid.books.solving import solve
from bondgrid.contract.issuer import BondQuote, IssuerReply, IssuerRequest
from bondgrid.contract.price import PriceRequest
from bondgrid.contract.quote import QuoteRequest
from bondgrid.instruments import resolve
from bondgrid.instruments.quoting import quote_bond
from bondgrid.jobs.issuer import calibrate_issuer, for_a_fitted_hazard
from solver import InvalidInputError, TooExpensiveError
from solver.basics import StopFlag

_MARKET_FIGURES = {"dirty_price", "accrued_interest", "yield_to_maturity", "yield_to_worst"}
_OF_THE_FIRM = "correlation", "payout_rate"
_FAIR_WITHIN_BP = 1.0
_MOST_EXACT_QUOTES = 5
_SHORTEST_PIECE = 0.1  # Years. A shorter last piece would fit only the noise in a price.
_MOST_YEARS_PAST_QUOTES = 10  # The page has the same limit, in desk/issuer.js.
_QUOTE_PATH = re.compile(r"quotes\.(\d+)")
_ABOUT_A_UNIT = re.compile(r"quotes\.\d+\.target")  # Its own row has that warning already.


class _Bond(NamedTuple):
    """The target of a row with no price is never read."""

    entry: Entry
    quote: BondQuote


def fit_book(
    book: Book, threads: int | None, hazard_until: Sequence[float] | None, *, risk: bool
) -> None:
    book.issuers = group_by_issuer(book.entries, by_settlement=True)
    fit = partial(_fit_or_fail, hazard_until=hazard_until)
    counts = list(run_all(fit, book.issuers, threads, "Fitting"))
    solve([entry for entry in book.sound if risk or not entry.reply], threads, risk=risk)
    for issuer, count in zip(book.issuers, counts, strict=True):
        described = describe_fit(issuer)
        exact = hazard_until is None and count <= _MOST_EXACT_QUOTES
        for entry in issuer.sound:
            _add_model_figures(entry, described, exact)
    given = {name for entry in book.sound for name in _OF_THE_FIRM if name in entry.values}
    if given and not any(issuer.fit and issuer.fit.model.firm for issuer in book.issuers):
        tell(
            "note", f"no issuer is fitted under barrier, so none uses {' or '.join(sorted(given))}"
        )
    if hazard_until is None and any(1 < count <= _MOST_EXACT_QUOTES for count in counts):
        tell(
            "note",
            "an issuer with up to five prices is fitted exactly, so none of its bonds is rich or "
            "cheap: to compare them with a flat hazard, pass --hazard-until flat",
        )


def _fit_or_fail(issuer: Issuer, hazard_until: Sequence[float] | None) -> int:
    """Leaves each row with its request or its problem. Returns how many prices were fitted."""
    try:
        return _fit(issuer, hazard_until)
    except Exception as error:  # Even a fault of ours must not cost the other issuers.
        problem = as_problem(error)
        for entry in issuer.entries:
            entry.request, entry.problem = None, entry.problem or problem
        return 0


def _fit(issuer: Issuer, hazard_until: Sequence[float] | None) -> int:
    shared, issuer.warnings = with_rule(shared_inputs(issuer.entries))
    bonds = []
    for entry in issuer.sound:
        try:
            bonds.append(_read_bond(entry, shared))
        except Exception as error:
            entry.fail(error)

    while issuer.fit is None:
        priced = [b for b in bonds if "clean_price" in b.entry.values and not b.entry.problem]
        if not priced:
            raise BadRowError({"clean_price": "is needed for at least one of the issuer's bonds"})
        issuer.fit = _try_fit(priced, shared, hazard_until)

    def line(quote: re.Match[str]) -> str:
        return f"line {priced[int(quote[1])].entry.number}"

    issuer.warnings += (
        _QUOTE_PATH.sub(line, warning).replace("hazard_until", "--hazard-until")
        for warning in issuer.fit.warnings
        if not _ABOUT_A_UNIT.match(warning)
    )
    for (entry, _), found in zip(priced, issuer.fit.results, strict=True):
        entry.reply, entry.figures["residual_bp"] = found.result, found.residual_bp
    for entry, quote in (bond for bond in bonds if bond.entry.problem is None):
        model = issuer.fit.model.model_copy(update={"recovery": quote.recovery})
        tolerance = shared.get("tolerance_bp")
        entry.request = PriceRequest(
            bond=quote.bond, model=model, state=issuer.fit.state, tolerance_bp=tolerance
        )
        entry.warnings += issuer.warnings
    _warn_of_extrapolation(issuer.sound)
    return len(priced)


def _warn_of_extrapolation(entries: Sequence[Entry]) -> None:
    """Warn of each bond with no price that long outlives those that the hazard was fitted to."""
    priced = [entry for entry in entries if "clean_price" in entry.values]
    fitted = [entry for entry in priced if entry.figures["residual_bp"] is not None] or priced
    last = max(entry.values["maturity_date"] for entry in fitted)
    for entry in (entry for entry in entries if "clean_price" not in entry.values):
        years = (entry.values["maturity_date"] - last).days / 365.25
        if round(years, 1) > _MOST_YEARS_PAST_QUOTES:
            entry.warnings.append(
                f"This bond matures {years:.0f} years after its issuer's last fitted quote, of "
                f"{last}. Its price assumes that the last hazard holds on: add a longer quote."
            )


def _read_bond(entry: Entry, shared: Values) -> _Bond:
    """Checks the row on its own, and gives it the figures of its price."""
    values = entry.values
    bond, price = bodies.validated_bond(bodies.bond_body(values)), values.get("clean_price")
    market = quote_bond(QuoteRequest(bond=bond, clean_price=price))
    entry.figures = market.model_dump(include=_MARKET_FIGURES)
    entry.warnings += [*market.warnings, *[FLOATING] * is_floating(values)]
    if (has_firm := shared["default_rule"] == "barrier") or resolve(bond).has_options:
        bodies.require_inputs(
            shared, ["rate_volatility"], "barrier" if has_firm else "a call or put"
        )
        entry.warnings += [USUAL_REVERSION] * ("mean_reversion" not in shared)
    target = {"measure": "clean_price", "value": price or 0.0}
    body = {"bond": bond, "target": target, "recovery": values["recovery"]}
    return _Bond(entry, BondQuote.model_validate(body))


def _try_fit(
    priced: list[_Bond], shared: Values, hazard_until: Sequence[float] | None
) -> IssuerReply | None:
    """None if some rows were to blame for a failure, and have now been failed."""
    try:
        return _calibrate(priced, shared, hazard_until)
    except InvalidInputError as error:
        if not (place := _QUOTE_PATH.match(error.field)):
            raise
        field = error.field[place.end() + 1 :]
        message = str(error).removeprefix(f"{error.field} ")
        fault = {"clean_price" if field.startswith("target") else field: message}
        priced[int(place[1])].entry.fail(BadRowError(fault))
    except TooExpensiveError:
        for bond in priced:
            try:
                _calibrate([bond], shared, hazard_until)
            except TooExpensiveError as error:
                bond.entry.fail(error)
        if not any(bond.entry.problem for bond in priced):
            raise
    return None


def _calibrate(
    priced: list[_Bond], shared: Values, hazard_until: Sequence[float] | None
) -> IssuerReply:
    entries, quotes = zip(*priced, strict=True)
    [(recovery, _)] = Counter(quote.recovery for quote in quotes).most_common(1)
    body = bodies.model_body(shared | {"recovery": recovery}, entries[0].curve)
    bodies.place(body, shared, EQUITY)
    if hazard_until is not None:
        last = max(entry.values["maturity_date"] for entry in entries)
        years = (last - entries[0].values["settlement_date"]).days / 365
        body["hazard_until"] = [end for end in hazard_until if end < years - _SHORTEST_PIECE]
    # The limit on a request's quotes guards a server, and a file may pass it.
    request = IssuerRequest.model_validate(body | {"quotes": [quotes[0]]})
    return calibrate_issuer(request.model_copy(update={"quotes": list(quotes)}), StopFlag())[0]


def _add_model_figures(entry: Entry, fit: Values, exact: bool) -> None:
    assert entry.reply is not None
    assert entry.reply.quote is not None
    reply, quote, figures = entry.reply, entry.reply.quote, entry.figures
    residual, spread = figures.get("residual_bp"), quote.option_adjusted_spread
    figures.update(
        {f"fitted_{name}": value for name, value in fit.items()},
        model_clean_price=quote.clean_price,
        model_dirty_price=reply.price,
        model_yield_to_worst=quote.yield_to_worst,
        model_option_adjusted_spread=spread,
        error_estimate_bp=reply.error_estimate_bp,
        tolerance_met=reply.tolerance_met,
        equity_value=reply.equity_value,
    )
    if residual is not None and spread is not None:
        figures["option_adjusted_spread"] = spread + residual / 10_000
        if abs(residual) >= _FAIR_WITHIN_BP:
            figures["verdict"] = "cheap" if residual > 0 else "rich"
        elif not exact:  # An exact fit calls any price fair.
            figures["verdict"] = "fair"
    # The row's yield is at its own price, and so is its warning of the street's.
    of_model = for_a_fitted_hazard(n for n in reply.notices if n.code != "street_yield_differs")
    own = [each for each in entry.warnings if each not in reply.warnings]
    entry.warnings = list(dict.fromkeys([*own, *(each.message for each in of_model)]))
    result = {name: figures.get(name) for name in FIT_FIGURES} | {"warnings": entry.warnings}
    entry.sections = {"result": result} | entry.sections
