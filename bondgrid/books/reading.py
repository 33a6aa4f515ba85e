"""Reads a book's rows from its files or tables, and its options."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bondgrid.books.book import Book, Holding
from bondgrid.books.errors import BadCellError, UnusableFileError
from bondgrid.books.inputs.cells import CellReader, Hints
from bondgrid.books.inputs.columns import COLUMNS, Column
from bondgrid.books.inputs.curve import Curve
from bondgrid.books.inputs.curve_conventions import CurveFlags
from bondgrid.books.inputs.holdings import read_portfolio
from bondgrid.books.inputs.json_file import looks_like_json, request_bodies
from bondgrid.books.inputs.needs import Command, Needs
from bondgrid.books.inputs.portfolio import PortfolioFlags
from bondgrid.books.inputs.source import Source, read_source
from bondgrid.books.inputs.stored import Grid, as_cell
from bondgrid.books.options import FitOptions
from solver.basics import Notice

_CURVE_OPTIONS = [name for name in FitOptions.__annotations__ if name.startswith("curve_")]

_NONE_IMPLIED = Notice(
    "unused_input",
    "recovery",
    "no recovery is implied, as every row has its own: pass <--column recovery=> to ignore them",
)


def read_book(
    command: Command, bonds: Path | Grid, curve: Path | Grid | None, options: FitOptions
) -> Book:
    """Return the book, or raise `UnusableFileError`. For `price`, a sound row has a request."""
    notes: list[Notice] = []
    try:
        source = read_source(bonds, "bonds", options.get("encoding"), options.get("sheet"), notes)
        if looks_like_json(source):
            return _read_requests(command, source, curve is not None, options)
        options, smooth, implied = _without_implied_recovery(command, options)
        needs = Needs(command, options.get("risk", False), curve is not None, smooth, implied)
        hints = Hints(options.get("decimal_mark"), options.get("date_order"))
        flags = _portfolio_flags(options, needs, hints, notes)
        encoding = options.get("encoding")
        joined = [read_source(f, "with_", encoding, None, notes) for f in options.get("with_", ())]
        if "key" in options and not joined:
            notes.append(Notice("unused_input", "key", "<--key> is not used without <--with>"))
        flags = replace(flags, joined=joined)
        book = read_portfolio(
            source, needs, flags, hints, _read_curve(curve, options, hints, notes)
        )
    except UnusableFileError as error:
        error.notes = notes
        raise
    if implied and book.sound and all(row.inputs.recovery is not None for row in book.sound):
        notes.append(_NONE_IMPLIED)
    return replace(book, notes=tuple(notes))


def with_swaps(book: Book, swaps: Path | Grid | None, options: FitOptions) -> Book:
    """Return the book with any default swaps, to which `fit` then fits their issuers."""
    notes = list(book.notes)
    if swaps is None:
        unused = Notice("unused_input", "cds_sheet", "<--cds-sheet> is not used without <--cds>")
        return replace(book, notes=(*notes, unused)) if "cds_sheet" in options else book
    if book.command != "fit":
        raise UnusableFileError("is for a fit: pass <--fit> too, or leave it out", "cds", "<--cds>")
    from bondgrid.books.inputs.swaps import read_swaps

    try:
        source = read_source(swaps, "cds", options.get("encoding"), options.get("cds_sheet"), notes)
        rows = read_swaps(source, Hints(options.get("decimal_mark"), options.get("date_order")))
    except UnusableFileError as error:
        error.notes = notes
        raise
    return replace(book, swaps=rows, notes=tuple(notes))


def _without_implied_recovery(
    command: Command, options: FitOptions
) -> tuple[FitOptions, bool, bool]:
    """Return the options to read by, whether the fit is smooth, and if it implies the recovery."""
    smooth = command == "fit" and options.get("smooth", False)
    if smooth and "hazard_until" in options:
        cure = "cannot go with <--smooth>, which has its own pieces: leave one of them out"
        raise UnusableFileError(cure, "hazard_until", _marked("hazard_until"))
    if str(options.get("recovery")).strip().casefold() != "implied":
        return options, smooth, False
    if not smooth:
        cure = "can be implied only in a fit with <--smooth>: pass that, or a recovery such as 40%"
        raise UnusableFileError(cure, "recovery", _marked("recovery"))
    options = options.copy()
    del options["recovery"]
    return options, smooth, True


def _marked(name: str) -> str:
    return f"<--{name.rstrip('_').replace('_', '-')}>"


def _read_requests(command: Command, source: Source, has_curve: bool, options: FitOptions) -> Book:
    from bondgrid.contract.price import PriceRequest

    if command != "price":
        raise source.unusable(f"is JSON, but {command} reads a CSV file or a workbook")
    given = [
        name
        for name in (*_CURVE_OPTIONS, "column", "percent", "with_", *COLUMNS)
        if name in options
    ]
    if unused := ["curve"] * has_curve + given:
        raise source.unusable(f"is JSON, which holds all its own inputs: drop {_marked(unused[0])}")
    rows = []
    for number, body in enumerate(request_bodies(source), start=1):
        try:
            rows.append(Holding(number, request=PriceRequest.model_validate(body)))
        except Exception as error:
            rows.append(Holding(number).failed(error))
    risk = options.get("risk", False)
    return Book(command, risk, source.name, "request", rows, notes=tuple(source.notes))


def _portfolio_flags(
    options: FitOptions, needs: Needs, hints: Hints, notes: list[Notice]
) -> PortfolioFlags:
    def is_read(name: str, option: str, marked: str) -> bool:
        if (column := COLUMNS[name]) not in needs.columns:
            unless = " without <--risk>" * (column in Needs(needs.command, risk=True).columns)
            if needs.command == "stress" and column in Needs("fit").columns:
                unless = " without <--fit>"
            if needs.command in ("fit", "stress") and name == "seniority":
                unless = " without <--smooth>"
            message = f"{marked} is not used by {needs.command}{unless}"
            notes.append(Notice("unused_input", option, message))
        return column in needs.columns

    headers, in_percent = options.get("column", {}), dict.fromkeys(options.get("percent", ()))
    return PortfolioFlags(
        shared={
            column: option_value(column, as_cell(options.get(name)), hints, notes)
            for name, column in COLUMNS.items()
            if name in options and is_read(name, name, _marked(name))
        },
        headers={
            COLUMNS[n]: text
            for n, text in headers.items()
            if is_read(n, "column", f"<--column {n}>")
        },
        in_percent=[COLUMNS[n] for n in in_percent if is_read(n, "percent", f"<--percent {n}>")],
        key=options.get("key"),
        group_issuers=options.get("group_issuers", False),
        spread_compounding=options.get("spread_compounding"),
        market_value_kind=options.get("market_value_kind"),
    )


def option_value(column: Column, text: str, hints: Hints, notes: list[Notice]) -> object:
    """Read the value of an option as if it were a cell of the column."""
    source = Source(_marked(column.name), column.name, notes)
    try:
        return CellReader(source, hints).read(column, text)
    except BadCellError as error:
        raise UnusableFileError(str(error), column.name, source.name) from None


def _read_curve(
    curve: Path | Grid | None, options: FitOptions, hints: Hints, notes: list[Notice]
) -> Curve | None:
    if curve is None:
        for name in (name for name in _CURVE_OPTIONS if name in options):
            message = f"{_marked(name)} is not used without <--curve>"
            notes.append(Notice("unused_input", name, message))
        return None
    source = read_source(curve, "curve", options.get("encoding"), options.get("curve_sheet"), notes)
    given: dict[str, Any] = {
        name.removeprefix("curve_"): value
        for name, value in options.items()
        if name in _CURVE_OPTIONS and name != "curve_sheet"
    }
    return Curve(source, hints, CurveFlags(**given))
