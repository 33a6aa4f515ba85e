"""From the files and flags of a command line to the requests that they stand for."""

from argparse import Namespace

from service.portfolio import terminal
from service.portfolio.book import Book
from service.portfolio.cells import CellReader, Hints
from service.portfolio.columns import PORTFOLIO_COLUMNS, Column
from service.portfolio.curve import Curve
from service.portfolio.errors import BadCellError
from service.portfolio.holdings import read_portfolio
from service.portfolio.json_file import looks_like_json, read_requests
from service.portfolio.source import Source, read_source


def read_book(args: Namespace) -> Book:
    notes: list[str] = []
    try:
        source = read_source(args.file, args.encoding, notes)
        flags = {c: text for c in PORTFOLIO_COLUMNS if (text := getattr(args, c.name)) is not None}
        if looks_like_json(source):
            if unused := ["--curve"] * bool(args.curve) + [column.flag for column in flags]:
                raise source.unusable(f"is JSON, which holds all its own inputs: drop {unused[0]}")
            return read_requests(source)
        hints = Hints(args.decimal_mark, args.date_order)
        shared = {column: _flag_value(column, text, hints, notes) for column, text in flags.items()}
        curve = args.curve and Curve(read_source(args.curve, args.encoding, notes), hints)
        return read_portfolio(source, hints, shared, curve)
    finally:
        for note in notes:
            terminal.tell("note", note)


def _flag_value(column: Column, text: str, hints: Hints, notes: list[str]) -> object:
    source = Source(column.flag, notes)
    try:
        return CellReader(source, hints).read(column, text.strip())
    except BadCellError as error:
        raise source.unusable(str(error)) from None
