"""Turns the rows of a file of swaps into a fit's quotes, and words what the fit says of them."""

from collections.abc import Iterator, Sequence
from datetime import date

from bondgrid.books.book import Book, Issuer, SwapRow
from bondgrid.books.errors import BadRowError, listed, quoted
from bondgrid.books.parts import Parts
from bondgrid.contract.cds import CdsQuote, CreditDefaultSwap
from bondgrid.errors import Fault, InvalidRequestError
from bondgrid.swaps.schedule import standard_maturity
from solver.basics import Notice, worded


def swap_quotes(swaps: Sequence[SwapRow], today: date, recovery: float | None) -> list[CdsQuote]:
    """Return the quotes of the swaps. `today` and `recovery` serve for one that lacks its own."""
    parts, quotes = Parts(), []
    for index, row in enumerate(swaps):
        swap = parts.build(
            f"cds_quotes.{index}.cds",
            CreditDefaultSwap,
            trade_date=row.trade_date or today,
            maturity_date=maturity_of(row, today),
            coupon=row.coupon,
            notional=row.notional,
            recovery=recovery if row.recovery is None else row.recovery,
        )
        try:
            quote = parts.build(f"cds_quotes.{index}", CdsQuote, cds=swap, **row.quote)
            quotes.append(parts.checked(quote))
        except InvalidRequestError as error:
            raise swap_error(swaps, error.faults[0]) from None
    return quotes


def maturity_of(swap: SwapRow, today: date) -> date:
    given = swap.maturity
    return given if isinstance(given, date) else standard_maturity(swap.trade_date or today, given)


def is_of_a_swap(path: str | None) -> bool:
    return (path or "").startswith("cds_quotes")


def in_files_terms(swaps: Sequence[SwapRow], template: str) -> str:
    """Call each swap that a template marks by its place, and each of its fields by its column."""

    def name_of(path: str) -> str:
        match path.split("."):
            case ["cds_quotes", index, *_, "trade_date"] if not swaps[int(index)].trade_date:
                return "<bond.settlement_date>"
            case ["cds_quotes", index, *rest]:
                place = swaps[int(index)].place
                return f"{rest[-1]} ({place})" if rest else place
            case ["cds_quotes"]:
                return "<--cds>"
        return f"<{path}>"

    return worded(template, name_of)


def swap_error(swaps: Sequence[SwapRow], fault: Fault) -> BadRowError:
    """Return the error that each of an issuer's bonds gets for a fault in one of its swaps."""
    return BadRowError({"": in_files_terms(swaps, f"<{fault.field}>: {fault.template}")})


def unmatched_notes(book: Book, issuers: Sequence[Issuer]) -> Iterator[Notice]:
    """List the issuers that have swaps but no bonds, and those that have bonds but no swaps."""
    held = {issuer.name.casefold(): issuer.name for issuer in issuers}
    if idle := [quoted(rows[0].issuer) for key, rows in book.swaps.items() if key not in held]:
        message = f"<--cds> has swaps but there are no bonds for {listed('issuer', idle)}"
        yield Notice("unmatched_issuer", "cds", message)
    if book.swaps and (
        bare := [quoted(name) for key, name in held.items() if key not in book.swaps]
    ):
        message = (
            f"<--cds> has no swaps for {listed('issuer', bare)}, so the fit is to the bonds, and "
            "residual_bp is no basis"
        )
        yield Notice("unmatched_issuer", "cds", message)
