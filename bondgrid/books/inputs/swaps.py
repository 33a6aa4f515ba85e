"""Reads issuers' default swap quotes, which have a row each."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import Any

from bondgrid.books.book import SwapRow
from bondgrid.books.errors import BadCellError, quoted
from bondgrid.books.inputs.cells import CellReader, Hints, Percentage
from bondgrid.books.inputs.columns import ISSUER, Column, simplified
from bondgrid.books.inputs.headings import Heading, find_headings
from bondgrid.books.inputs.sheet import Row, names_in, read_sheet
from bondgrid.books.inputs.source import Source

_QUOTES = "par_spread", "quoted_spread", "upfront", "points_upfront"
_COLUMNS = (
    ISSUER,
    Column("tenor", "", "time", "such as 5Y", aliases=("term",)),
    Column("maturity_date", "", "time", "or a tenor", aliases=("maturity",)),
    Column("trade_date", "", "past_date", "by default, the bonds' settlement date"),
    Column("par_spread", "", "rate", "a year", aliases=("spread", "cds_spread")),
    Column("quoted_spread", "", "rate", "a year", aliases=("conventional_spread",)),
    Column("upfront", "", "price", "in the unit of notional"),
    Column("points_upfront", "", "price", "per 100 of notional"),
    Column("coupon", "", "rate", "a year", aliases=("coupon_rate", "running_coupon")),
    Column("recovery", "", "rate", "a share of notional", aliases=("recovery_rate",)),
    Column("notional", "", "money", "100 by default"),
)
_NEEDS = "columns named issuer, tenor or maturity_date, and par_spread, quoted_spread or upfront"
_USUAL_COUPON, _USUAL_NOTIONAL = 0.01, 100.0
_LONGEST_MONTHS = 1200


def read_swaps(source: Source, hints: Hints) -> dict[str, list[SwapRow]]:
    """Return each issuer's swaps, under its name in lower case, or raise `UnusableFileError`."""
    known = {simplified(name) for each in _COLUMNS for name in (each.name, *each.aliases)}
    sheet = read_sheet(source, lambda cells: len(names_in(cells) & known), _NEEDS, "--cds-sheet")
    headings = find_headings(sheet, _COLUMNS, {})
    names = {column.name for column in headings}
    if not all(names & {*wanted} for wanted in (["issuer"], ["tenor", "maturity_date"], _QUOTES)):
        raise source.unusable(f"needs {_NEEDS}", sheet.header.line)
    taken = {heading.position for heading in headings.values()}
    if unused := [text for k, text in enumerate(sheet.header.cells) if text and k not in taken]:
        source.note("unused_column", 0, f"not used: {', '.join(map(quoted, unused[:10]))}")

    cells, swaps = CellReader(source, hints), defaultdict(list)
    cells.observe(sheet, headings)
    for row in sheet.rows:
        try:
            if fault := sheet.shape_fault(row):
                raise BadCellError(fault)
            swap = _swap(
                f"{source.name}, {source.counts} {row.line}", _values(row, headings, cells)
            )
        except BadCellError as error:
            raise source.unusable(str(error), row.line) from None
        swaps[swap.issuer.casefold()].append(swap)
    return dict(swaps)


def _values(row: Row, headings: Mapping[Column, Heading], cells: CellReader) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for column, heading in headings.items():
        if not (text := row.at(heading.position)):
            continue
        values[column.name] = value = cells.read(column, text, row.line)
        is_decimal = column.kind == "rate" and cells.is_bare(column, text)
        if is_decimal and isinstance(value, float) and value >= 1:
            raise BadCellError(
                f"{column.name} {quoted(text)} has no unit, and is too large for a decimal: head "
                f"its column '{column.name} (bp)' or '{column.name} (%)'"
            )
    return values


def _swap(place: str, values: dict[str, Any]) -> SwapRow:
    maturity = values.get("maturity_date", values.get("tenor"))
    quotes = [name for name in _QUOTES if name in values]
    if "issuer" not in values or maturity is None or len(quotes) != 1:
        raise BadCellError(
            "needs an issuer, a tenor or a maturity_date, and just one of par_spread, "
            "quoted_spread and upfront"
        )
    if not isinstance(maturity, date):
        if not 0 < (months := 12 * maturity) <= _LONGEST_MONTHS or months % 3:
            raise BadCellError("needs a tenor in whole quarters, such as 6M or 5Y, or a date")
        maturity = int(months)
    is_points = quotes == ["points_upfront"]
    name = "upfront" if is_points else quotes[0]
    if name == "upfront" and "coupon" not in values:
        raise BadCellError("has an upfront, so it needs a coupon too, such as 5%")
    notional, value = values.get("notional", _USUAL_NOTIONAL), values[quotes[0]]
    return SwapRow(
        place=place,
        issuer=values["issuer"],
        maturity=maturity,
        coupon=values.get("coupon", _USUAL_COUPON),
        notional=notional,
        recovery=values.get("recovery"),
        quote={
            name: value * notional / 100 if is_points or isinstance(value, Percentage) else value
        },
        trade_date=values.get("trade_date"),
    )
