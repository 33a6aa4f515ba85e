"""Reads a portfolio, which has one dated bond a row."""

from collections.abc import Collection, Mapping
from typing import Any

from bondgrid.books.book import Book, Holding, Inputs
from bondgrid.books.errors import BadRowError, UnusableFileError, listed, quoted
from bondgrid.books.inputs.amounts import prices_in_money
from bondgrid.books.inputs.cells import Hints
from bondgrid.books.inputs.columns import COLUMNS, OPTIONS, POSITION, TERMS, Column
from bondgrid.books.inputs.curve import Curve
from bondgrid.books.inputs.features import Feature, apply_features, find_features
from bondgrid.books.inputs.headings import Heading, note_lookalikes
from bondgrid.books.inputs.identifiers import with_issuers_grouped
from bondgrid.books.inputs.likely_terms import apply_side, settle_century, settle_first_coupon
from bondgrid.books.inputs.missing import check_columns
from bondgrid.books.inputs.needs import Needs
from bondgrid.books.inputs.option_columns import check_option_columns
from bondgrid.books.inputs.option_kinds import settle_options
from bondgrid.books.inputs.other_rows import note_currencies
from bondgrid.books.inputs.portfolio import Portfolio, PortfolioFlags
from bondgrid.books.inputs.prices import note_stand_ins, stand_in, with_price
from bondgrid.books.inputs.resets import (
    NO_RESET_DATE,
    ends_at_reset,
    floater_notices,
    settle_resets,
)
from bondgrid.books.inputs.sheet import Row, Sheet
from bondgrid.books.inputs.sheet_values import Faults, Values
from bondgrid.books.inputs.source import Source
from bondgrid.books.inputs.terms import bond_of
from bondgrid.books.parts import Parts
from solver.basics import Notice

_BESIDE_THE_BOND = frozenset(Inputs._fields)
_RIGHTS = ("call_price", "call_date", "calls"), ("put_price", "put_date", "puts")
_FAR_PAST_THE_CURVE = 1.25
_LEAST_SHARE_OF_FACE = 0.002  # A price of 100 on a face above 50,000.
_FACE_IS_A_HOLDING = (
    "is over 500 times the price, which is in its unit: if it is the amount held, pass "
    "<--column position=HEADER>"
)


def read_portfolio(
    source: Source, needs: Needs, flags: PortfolioFlags, hints: Hints, curve: Curve | None
) -> Book:
    portfolio = Portfolio(source, needs, flags, hints)
    sheet, headings = portfolio.sheet, portfolio.headings
    unread = (column for column in needs.columns if column not in {*headings, *flags.headers})
    alike = note_lookalikes(
        sheet, headings.values(), [each for each in unread if not each.optional]
    )
    check_columns(sheet, needs, headings, flags.shared, portfolio.in_percent())
    _note_idle_flags(sheet, headings, flags.shared)
    # A Par Value is an amount held more often than a face, and a flag says what a term is.
    terms = {
        k: c
        for k, c in alike.items()
        if c in (*TERMS, *OPTIONS) and c.name != "face" and c not in flags.shared
    }
    terms |= check_option_columns(sheet, headings, flags.shared)
    note_currencies(sheet, headings)

    reader = _RowReader(portfolio, needs, flags, find_features(sheet, headings, terms))
    rows = [reader.read(row, curve) for row in sheet.rows]
    note_stand_ins(source, rows, flags.market_value_kind)
    if lines := reader.ended_at_reset:
        message = f"for {listed(source.counts, lines)}, there is no margin, so the bond is taken as"
        source.note("repaid_at_reset", 0, f"{message} repaid at par on its reset date", "margin")
    if flags.group_issuers or needs.command == "fit" or POSITION in {*headings, *flags.shared}:
        rows = with_issuers_grouped(sheet, rows, join=flags.group_issuers)
    if curve and needs.command != "price":
        _note_long_bonds(source, rows)
    return Book(
        command=needs.command,
        risk=needs.risk,
        name=source.name,
        counts=source.counts,
        rows=rows,
        curves=curve,
        has_decimal_comma=portfolio.own.cells.has_decimal_comma,
        dates=portfolio.own.dates(),
        header=sheet.header.cells,
        positions={column.name: heading.position for column, heading in headings.items()},
        origins={column.field: f"<{column.flag}>" for column in flags.shared}
        | {column.field: f"column {heading.text}" for column, heading in headings.items()},
    )


def _note_long_bonds(source: Source, rows: list[Holding]) -> None:
    def is_past_curve(row: Holding) -> bool:
        if row.bond is None or row.curve is None:
            return False
        days = (row.bond.maturity_date - row.bond.settlement_date).days
        return days > _FAR_PAST_THE_CURVE * 365 * row.curve.times[-1]

    if lines := [row.number for row in rows if is_past_curve(row)]:
        message = "the curve ends well before maturity, so its last forward rate carries on"
        source.note("short_curve", 0, f"for {listed(source.counts, lines)}, {message}", "curve")


def _note_idle_flags(
    sheet: Sheet, headings: Mapping[Column, Heading], flagged: Collection[Column]
) -> None:
    for column in flagged:
        heading = headings.get(column)
        if heading and all(sheet.column(heading.position)):
            sheet.source.note(
                "unused_input",
                0,
                f"<{column.flag}> is not used, as every row has its own {quoted(heading.text)}: "
                f"a flag fills only empty cells, so pass <--column {column.name}=> to use it",
            )


class _RowReader:
    def __init__(
        self,
        portfolio: Portfolio,
        needs: Needs,
        flags: PortfolioFlags,
        features: Mapping[int, list[Feature]],
    ) -> None:
        self._portfolio, self._needs, self._features = portfolio, needs, features
        self._sheet, self._headings = portfolio.sheet, portfolio.headings
        self._defaults: Values = {"face": 100} | {c.name: v for c, v in flags.shared.items()}
        self._kinds = flags.market_value_kind, flags.spread_compounding
        self._optional = {column.name for column in self._headings if column.optional}
        self.ended_at_reset: list[int] = []
        self._cells_needed = max(
            (h.position + 1 for c, h in self._headings.items() if not c.optional), default=0
        )

    def read(self, row: Row, curves: Curve | None) -> Holding:
        """Return a row with its bond. One that fails still has the inputs that could be read."""
        width, request = len(self._sheet.header.cells), None
        cells = row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width]
        if fault := self._sheet.shape_fault(row):
            return Holding(row.line, cells).failed(BadRowError({"": fault}))
        values, faults, notices = self._values(row, cells)
        inputs = Inputs(**{name: values[name] for name in _BESIDE_THE_BOND.intersection(values)})
        try:
            if faults:
                in_order = {COLUMNS[name].field: faults[name] for name in COLUMNS if name in faults}
                raise BadRowError(in_order, "unreadable_cell")
            curve, parts = curves.at(values["settlement_date"]) if curves else None, Parts()
            # Under `price`, a row gets the very reply that its request would.
            if (bond := bond_of(values, parts)) and self._needs.command != "price":
                bond, coupon_notices = settle_first_coupon(bond, values)
                notices += coupon_notices
            if self._needs.command == "price":
                from bondgrid.books.models import price_request

                request = price_request(bond, inputs, curve, parts)
            bond = parts.checked(bond)
            if "margin" in values and NO_RESET_DATE not in notices:
                notices += floater_notices(bond, curve)
            holding = Holding(row.line, cells, inputs, bond, curve, request, tuple(notices))
            if inputs.price_from:
                return with_price(holding, values, *self._kinds)
            return holding
        except UnusableFileError:
            raise
        except Exception as error:
            return Holding(row.line, cells, inputs).failed(error)

    def _values(
        self, row: Row, cells: list[str]
    ) -> tuple[dict[str, Any], dict[str, str], list[Notice]]:
        """Return the row's values and faults by column, with the options filled in."""
        own, faults, notices = self._portfolio.read(row, cells)
        values = self._defaults | own
        prices_in_money(values)
        notices += self._settle(row, own, values, faults)
        unused, left_out = self._needs.unused(values, faults)
        notices += left_out
        # In release 1.0 such a column was the user's own, and it moves no price.
        if self._needs.command == "price" and (fault := faults.pop("yield_convention", None)):
            message = f"yield_convention is not used, as {fault}."
            notices.append(Notice("unused_input", "bond.yield_convention", message))
        # A flag's price is only for the rows that have a date.
        for price, day, schedule in _RIGHTS:
            if price in own and price in values and day not in values and schedule not in values:
                faults.setdefault(day, f"is empty, but {price} is not")
        for name in unused:
            values.pop(name, None)
            faults.pop(name, None)
        for name in self._needs.of_row(values):
            if name not in values and name not in faults:
                if name == "clean_price" and "price_from" in values:
                    continue
                flag = "" if name == "clean_price" else f", or pass <{COLUMNS[name].flag}>"
                faults[name] = f"is empty: fill it in{flag}"
        if 0 < values.get("clean_price", 0) < _LEAST_SHARE_OF_FACE * own.get("face", 0):
            faults["face"] = _FACE_IS_A_HOLDING
        if len(row.cells) < self._cells_needed and not faults:
            cut_off = [h.text for h in self._headings.values() if h.position >= len(row.cells)]
            message = f"ends early: took {', '.join(cut_off)} as empty"
            self._sheet.source.note("short_row", row.line, message)
        return values, faults, notices

    def _settle(self, row: Row, own: Values, values: Values, faults: Faults) -> list[Notice]:
        """Act on what the row says in other ways than by its terms and its price."""
        notices = []
        at_fault = (c for c in self._headings if c.name in faults) if faults else ()
        settle_resets(
            values, faults, {c.name: row.at(self._headings[c].position) for c in at_fault}
        )
        if ends_at_reset(values) and not faults:
            self.ended_at_reset.append(row.line)
        if "side" in values or "side" in faults:
            apply_side(values, faults)
        day, today = own.get("maturity_date"), values.get("settlement_date")
        if day and today and day < today and "maturity_date" in values:
            text = row.at(self._headings[COLUMNS["maturity_date"]].position)
            notices += settle_century(values, text, own.get("issue_date"))
        if features := self._features.get(row.line):
            notices += apply_features(features, values)
        if "call_type" in values or "put_type" in values:
            notices += settle_options(values, faults)
        needed: tuple[str, ...] = ()
        lacks_price = "clean_price" not in values and "clean_price" not in faults
        if lacks_price and (needed := stand_in(values) or stand_in({*values, *faults})):
            values["price_from"] = needed[0]
        for name in self._optional.intersection(faults).difference(needed) if faults else ():
            del faults[name]
        return notices
