"""Skips the rows of a portfolio that are not bonds: totals, cash, funds and derivatives."""

import re
from collections.abc import Mapping

from bondgrid.books.errors import listed, quoted
from bondgrid.books.inputs.columns import COLUMNS, Column
from bondgrid.books.inputs.headings import Heading
from bondgrid.books.inputs.sheet import Row, Sheet, is_total, note_remark

_DERIVATIVES = re.compile(r"\b(futures?|forwards?|swaps?|cds)\b")
_BONDS = re.compile(r"\b(bonds?|notes?|debentures?|fixed income|cash[- ]pay)\b")
_OTHER_ASSETS = re.compile(r"\b(cash|fx|options?|derivatives?|equity|equities|stocks?)\b")
_UNDATED_ASSETS = re.compile(r"\b(cash|money market|funds?|deposits?|liquidity)\b", re.IGNORECASE)
_MOST_NOTES = 10

Headings = Mapping[Column, Heading]


def bonds_among(sheet: Sheet, headings: Headings, *, skip_others: bool) -> list[Row]:
    """Return the rows less totals, and with `skip_others` less other assets, noting each."""
    bonds, others = [], []
    dated = (
        headings.get(COLUMNS["maturity_date"]) if COLUMNS["asset_class"] not in headings else None
    )
    for row in sheet.rows:
        if dated and row.at(dated.position):
            bonds.append(row)
        elif _is_sum_of_bonds(row, headings):
            note_remark(sheet.source, row)
        elif skip_others and not sheet.shape_fault(row) and (why := _why_no_bond(row, headings)):
            others.append(row.line)
            if len(others) <= _MOST_NOTES:
                name = quoted(next(filter(None, row.cells)))
                sheet.source.note("skipped_row", row.line, f"skipped {name} as not a bond: {why}")
        else:
            bonds.append(row)
    if more := others[_MOST_NOTES:]:
        sheet.source.note(
            "skipped_row", 0, f"also skipped {listed(sheet.source.counts, more)} as not bonds"
        )
    if not bonds:
        raise sheet.source.unusable("has a header but no rows of bonds under it")
    return bonds


def note_currencies(sheet: Sheet, headings: Headings) -> None:
    if heading := headings.get(COLUMNS["currency"]):
        currencies = sorted({text.upper() for text in sheet.column(heading.position) if text})
        if len(currencies) > 1:
            sheet.source.note(
                "mixed_currencies",
                sheet.header.line,
                f"holds bonds in {quoted(', '.join(currencies))}, but a curve has one currency and "
                "totals convert none: run each currency on its own",
            )


def _is_sum_of_bonds(row: Row, headings: Headings) -> bool:
    # An issuer can be called Total too, but its bonds have dates.
    dates = (row.at(h.position) for column, h in headings.items() if column.kind.endswith("date"))
    return is_total(row) and not any(dates)


def _why_no_bond(row: Row, headings: Headings) -> str | None:
    def cell(name: str) -> str:
        heading = headings.get(COLUMNS[name])
        return row.at(heading.position) if heading else ""

    asset_class = cell("asset_class").casefold()
    is_bond = _BONDS.search(asset_class)
    if _DERIVATIVES.search(asset_class) or (not is_bond and _OTHER_ASSETS.search(asset_class)):
        return f"it is {quoted(cell('asset_class'))}"
    if is_bond or COLUMNS["maturity_date"] not in headings or cell("maturity_date"):
        return None
    # One with terms but no maturity is a perpetual or a slip, and is an error.
    if COLUMNS["issue_date"] in headings:
        has_terms = bool(cell("issue_date"))
    else:
        pays = re.search("[1-9]", cell("coupon_rate"))
        has_terms = bool(pays) and not any(map(_UNDATED_ASSETS.search, row.cells))
    return None if has_terms else "it has no maturity"
