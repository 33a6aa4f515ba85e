"""Fits a hazard curve to each issuer's prices, and values each of its bonds under it."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

from bondgrid.books.book import Book, Holding, Inputs, Issuer, SwapRow, notices_of
from bondgrid.books.errors import BadRowError, row_error
from bondgrid.books.issuers import group_by_issuer, shared_inputs, with_rule
from bondgrid.books.models import USUAL_REVERSION, index_rates, model_of, require_inputs
from bondgrid.books.parts import Parts
from bondgrid.books.solving import solved
from bondgrid.books.swap_quotes import (
    in_files_terms,
    is_of_a_swap,
    maturity_of,
    swap_error,
    swap_quotes,
    unmatched_notes,
)
from bondgrid.contract.calibration import Equity, PartialFirm, PartialModel, PartialState, Target
from bondgrid.contract.issuer import BondQuote, IssuerReply, IssuerRequest
from bondgrid.contract.price import PriceRequest
from bondgrid.contract.quote import QuoteRequest
from bondgrid.errors import Fault
from bondgrid.instruments import resolve
from bondgrid.instruments.quoting import quote_figures
from bondgrid.jobs.issuer import calibrate_issuer, for_a_fitted_hazard
from bondgrid.running import Runner
from solver import InvalidInputError, TooExpensiveError
from solver.basics import Notice, StopFlag, worded

Outcome = TypeVar("Outcome")
Job = Callable[[IssuerRequest, Sequence[Holding]], Outcome]
"""Answers the request that was made of some priced rows."""

_FAIR_WITHIN_BP = 1.0
_MOST_EXACT_QUOTES = 5
_SHORTEST_PIECE = 0.1  # Years. A shorter last piece would fit only the noise in a price.
_MOST_YEARS_PAST_QUOTES = 10  # The page has the same limit, in desk/issuer.js.
_EXACT_FIT = Notice(
    "exact_fit",
    "hazard_until",
    "an issuer with up to five prices is fitted exactly, so none of its bonds is rich or cheap: to "
    "judge each by the others, pass <--smooth>, or <--hazard-until flat> for one hazard",
)


def fitted_book(book: Book, runner: Runner, hazard_until: Sequence[float] | None) -> Book:
    """Return the book with its issuers' fits, and each row's value and verdict under them."""
    fitter = Fitter.of(book, hazard_until)
    fits = runner.run(fitter.fit, group_by_issuer(book.rows, by_settlement=True), "Fitting")
    sizes = [len(issuer.fit.results) if issuer.fit else 0 for issuer, _ in fits]
    exact = [
        hazard_until is None and size <= _MOST_EXACT_QUOTES and not fitter.swaps_of(issuer.name)
        for (issuer, _), size in zip(fits, sizes, strict=True)
    ]
    judged = [
        (issuer, [_judged(row, is_exact) for row in rows])
        for (issuer, rows), is_exact in zip(fits, exact, strict=True)
    ]
    book = with_fits(book, judged)
    if any(each and size > 1 for each, size in zip(exact, sizes, strict=True)):
        return replace(book, notes=(*book.notes, _EXACT_FIT))
    return book


def with_fits(book: Book, fits: Sequence[tuple[Issuer, list[Holding]]]) -> Book:
    """Return the book with these issuers, and with their rows in its own order."""
    issuers = [issuer for issuer, _ in fits]
    notes = [*book.notes, *unmatched_notes(book, issuers)]
    rows = sorted((_tidied(row) for _, rows in fits for row in rows), key=lambda row: row.number)
    given = {
        n for row in rows if not row.error for n in row.inputs.given("correlation", "payout_rate")
    }
    if given and not any(issuer.fit and issuer.fit.model.firm for issuer in issuers):
        message = f"no issuer is fitted under barrier, so none uses {' or '.join(sorted(given))}"
        notes.append(Notice("unused_input", min(given), message))
    return replace(book, rows=rows, issuers=issuers, notes=tuple(notes))


class Attempt(NamedTuple, Generic[Outcome]):
    """Holds what a job made of the `priced` rows. With no `outcome`, every row has failed."""

    shared: Inputs
    notices: tuple[Notice, ...]
    rows: list[Holding]
    priced: list[Holding]
    outcome: Outcome | None


def _calibrate(request: IssuerRequest, _: Sequence[Holding]) -> IssuerReply:
    return calibrate_issuer(request, StopFlag())[0]


@dataclass(frozen=True, slots=True)
class Fitter:
    """Fits the issuers of one book. `rows` are by number, and `counts` is the word for one."""

    rows: dict[int, Holding]
    counts: str
    hazard_until: Sequence[float] | None
    risk: bool
    swaps: Mapping[str, Sequence[SwapRow]]
    smooth: bool

    @classmethod
    def of(cls, book: Book, hazard_until: Sequence[float] | None = None) -> "Fitter":
        rows = {row.number: row for row in book.rows}
        return cls(rows, book.counts, hazard_until, book.risk, book.swaps, book.smooth)

    def swaps_of(self, issuer: str) -> Sequence[SwapRow]:
        return self.swaps.get(issuer.casefold(), ())

    def fit(
        self, issuer: Issuer, job: Job[IssuerReply] = _calibrate, only: set[int] | None = None
    ) -> tuple[Issuer, list[Holding]]:
        """Return the issuer with its fit, and each of its rows with a reply or an error."""
        shared, notices, rows, priced, fit = self.attempt(issuer, job, only)
        if fit is None:
            return issuer._replace(notices=notices), rows
        swaps = self.swaps_of(issuer.name)
        try:
            notices += tuple(self._notices(fit, priced, swaps))
            # At once, while the solver still remembers the fit's own solves.
            rows = list(_under_fit(rows, priced, fit, notices, shared, swaps))
            rows = solved(rows, None, risk=self.risk)
        except Exception as error:
            rows = _all_failed(rows, error)
        return issuer._replace(fit=fit, notices=notices), rows

    def attempt(self, issuer: Issuer, job: Job[Outcome], only: set[int] | None) -> Attempt[Outcome]:
        """Run a job on an issuer's prices, or `only` some, less the rows that prevent it."""
        shared, rows = shared_inputs([self.rows[n] for n in issuer.numbers], self.counts)
        swaps = self.swaps_of(issuer.name)
        rows = [row for row in rows if only is None or row.number in only]
        notices: tuple[Notice, ...] = ()
        try:
            shared, notices = with_rule(shared)
            rows = [_checked(row, shared) for row in rows]
            while True:
                priced = [row for row in rows if not row.error and row.inputs.clean_price]
                if not isinstance(
                    outcome := self._run_or_blame(job, rows, priced, shared, swaps), dict
                ):
                    return Attempt(shared, notices, rows, priced, outcome)
                rows = [
                    row.failed(outcome[row.number]) if row.number in outcome else row
                    for row in rows
                ]
        except Exception as error:
            return Attempt(shared, notices, _all_failed(rows, error), [], None)

    def _run_or_blame(
        self,
        job: Job[Outcome],
        rows: list[Holding],
        priced: list[Holding],
        shared: Inputs,
        swaps: Sequence[SwapRow],
    ) -> Outcome | dict[int, Exception]:
        """Return the job's outcome, or else the errors of the rows that prevent one, by number."""
        usual = priced or [row for row in rows if swaps and not row.error]
        if not usual:
            raise BadRowError({"clean_price": "is needed for at least one of the issuer's bonds"})
        blamed: dict[int, Exception] = {}
        try:
            return job(self._request(usual, priced, shared, swaps), priced)
        except InvalidInputError as error:
            if is_of_a_swap(error.field):
                raise swap_error(swaps, Fault(error.field, error.cure)) from None
            index, field = _within_quote(error.field)
            if index is None:
                raise
            column = "clean_price" if field.partition(".")[0] == "target" else field
            blamed[priced[index].number] = BadRowError({column: error.cure})
        except TooExpensiveError:
            for row in priced:
                try:
                    job(self._request([row], [row], shared, swaps), [row])
                except TooExpensiveError as error:
                    blamed[row.number] = error
            if not blamed:
                raise
        return blamed

    def _request(
        self, usual: list[Holding], priced: list[Holding], shared: Inputs, swaps: Sequence[SwapRow]
    ) -> IssuerRequest:
        """Ask to fit the swaps, or else `priced` rows. `usual` rows give the recovery and curve."""
        assert usual[0].bond is not None
        [(recovery, _)] = Counter(row.inputs.recovery for row in usual).most_common(1)
        parts, kinds, equity, ends = Parts(), (PartialModel, PartialFirm, PartialState), None, None
        model, state = model_of(shared._replace(recovery=recovery), usual[0].curve, parts, kinds)
        if (value := shared.equity_value) is not None:
            equity = parts.build("equity", Equity, value=value, volatility=shared.equity_volatility)
        if self.hazard_until is not None and not swaps:
            bonds = [row.bond for row in priced if row.bond]
            years = max((bond.maturity_date - bond.settlement_date).days for bond in bonds) / 365
            ends = [end for end in self.hazard_until if end < years - _SHORTEST_PIECE]
        request = parts.build(
            "",
            IssuerRequest,
            model=model,
            state=state,
            equity=equity,
            quotes=list(map(_bond_quote, priced)),
            cds_quotes=swap_quotes(swaps, usual[0].bond.settlement_date, recovery),
            hazard_until=ends,
            smooth=self.smooth and not swaps,
            tolerance_bp=shared.tolerance_bp,
        )
        return parts.checked(request)

    def _notices(
        self, fit: IssuerReply, priced: list[Holding], swaps: Sequence[SwapRow]
    ) -> Iterator[Notice]:
        """Yield the fit's notices, calling each quote by its place in the book."""

        def name_of(path: str) -> str:
            if (index := _within_quote(path)[0]) is not None:
                return f"{self.counts} {priced[index].number}"
            return "<--hazard-until>" if path == "hazard_until" else f"<{path}>"

        for notice in notices_of(fit):
            index, field = _within_quote(notice.field or "")
            if is_of_a_swap(notice.field):
                yield Notice(notice.code, "cds", in_files_terms(swaps, notice.template))
            elif index is None or not field:  # A row has the notices of its own price already.
                own = notice.field if index is None else "clean_price"
                yield Notice(notice.code, own, worded(notice.template, name_of))


def _all_failed(rows: list[Holding], error: Exception) -> list[Holding]:
    shown = row_error(error)
    return [row.failed(shown) for row in rows]


def _within_quote(path: str) -> tuple[int | None, str]:
    """Split a path such as `quotes.3.bond.face` into the quote's index and the rest."""
    match path.split(".", 2):
        case ["quotes", index, *rest]:
            return int(index), "".join(rest)
    return None, path


def _bond_quote(row: Holding) -> BondQuote:
    assert row.bond is not None
    target = Target(measure="clean_price", value=row.inputs.clean_price or 0.0)
    return BondQuote(bond=row.bond, target=target, recovery=row.inputs.recovery)


def _checked(row: Holding, shared: Inputs) -> Holding:
    """Check a row on its own, and return it with the figures of its price."""
    if row.error or row.bond is None or row.quote:
        return row
    try:
        quote, notices = quote_figures(
            QuoteRequest(
                bond=row.bond, clean_price=row.inputs.clean_price, **index_rates(row, shared)
            )
        )
        has_firm = shared.default_rule == "barrier"
        if has_firm or resolve(row.bond).needs_rate_volatility:
            require_inputs(shared, ["rate_volatility"], "barrier" if has_firm else "a call or put")
            notices += (USUAL_REVERSION,) * (shared.mean_reversion is None)
        _bond_quote(row)
    except Exception as error:
        return row.failed(error)
    return row._replace(quote=quote, notices=notices)


def _under_fit(
    rows: list[Holding],
    priced: list[Holding],
    fit: IssuerReply,
    notices: tuple[Notice, ...],
    shared: Inputs,
    swaps: Sequence[SwapRow],
) -> Iterator[Holding]:
    """Yield each row with the request that values it, and with its reply if it was fitted."""
    results = dict(zip((row.number for row in priced), fit.results, strict=True))
    used = [row for row in priced if results[row.number].fitted_residual_bp is not None] or priced
    today = next(row.bond.settlement_date for row in rows if row.bond)
    ends = [maturity_of(swap, today) for swap in swaps]
    last = max(ends or [row.bond.maturity_date for row in used if row.bond])
    for row in rows:
        if row.error or row.bond is None:
            yield row
            continue
        model = fit.model.model_copy(update={"recovery": row.inputs.recovery})
        request = PriceRequest(
            bond=row.bond, model=model, state=fit.state, tolerance_bp=shared.tolerance_bp
        )
        years = (row.bond.maturity_date - last).days / 365.25
        row = row._replace(request=request, notices=row.notices + notices)
        if found := results.get(row.number):
            row = row._replace(
                reply=found.result,
                residual_bp=found.residual_bp,
                fitted_residual_bp=found.fitted_residual_bp,
                residual_noise_bp=found.residual_noise_bp,
                verdict=found.verdict,
            )
        if (swaps or not found) and round(years, 1) > _MOST_YEARS_PAST_QUOTES:
            message = (
                f"This bond matures {years:.0f} years after its issuer's last fitted quote, of "
                f"{last}. Its price assumes that the last hazard holds on: add a longer quote."
            )
            beyond = Notice("beyond_last_quote", "bond.maturity_date", message)
            row = row._replace(notices=(*row.notices, beyond))
        yield row


def _tidied(row: Holding) -> Holding:
    """Return the row with the notices of its model's price once each."""
    if row.error or row.reply is None:
        return row
    of_price = notices_of(row.reply)
    # The row's yield is at its own price, and so is its warning of the street's.
    of_model = for_a_fitted_hazard(n for n in row.reply.notices if n.code != "street_yield_differs")
    notices = [each for each in row.notices if each not in of_price]
    notices += (Notice(each.code, each.field, each.template) for each in of_model)
    return row._replace(notices=tuple(dict.fromkeys(notices)))


def _judged(row: Holding, exact: bool) -> Holding:
    if row.error or (residual := row.residual_bp) is None:
        return row
    if abs(residual) >= _FAIR_WITHIN_BP:
        return row._replace(verdict="cheap" if residual > 0 else "rich")
    return row if exact else row._replace(verdict="fair")  # An exact fit calls any price fair.
