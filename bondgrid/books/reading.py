"""From the files and flags of a command line to the rows that they stand for."""

from argparse import Namespace

from bondgrid.books.bodies import bond_body, model_body
from bondgrid.books.book import Book, Entry
from bondgrid.books.errors import BadCellError
from bondgrid.books.inputs.cells import CellReader, Hints
from bondgrid.books.inputs.columns import COLUMNS, Column
from bondgrid.books.inputs.curve import Curve, CurveFlags
from bondgrid.books.inputs.holdings import PortfolioFlags, read_portfolio
from bondgrid.books.inputs.json_file import looks_like_json, request_bodies
from bondgrid.books.inputs.needs import Needs
from bondgrid.books.inputs.source import Source, read_source
from bondgrid.books.outputs.messages import tell

_CURVE_FLAGS = ("curve_kind", "curve_unit", "curve_frequency", "curve_sheet")


def read_book(args: Namespace) -> Book:
    """For `price`, each row that can be read has its request."""
    notes: list[str] = []
    try:
        source = read_source(args.file, args.encoding, args.sheet, notes)
        if looks_like_json(source):
            return _read_requests(source, args)
        needs = Needs(args.command, args.risk, has_curve=args.curve is not None)
        hints = Hints(args.decimal_mark, args.date_order)
        flags = _portfolio_flags(args, needs, hints, notes)
        book = read_portfolio(source, needs, flags, hints, _read_curve(args, hints, notes))
    finally:
        for note in notes:
            tell("note", note)
    if args.command == "price":
        for entry in book.sound:
            _give_request(entry)
    return book


def _flags_given(args: Namespace, names: tuple[str, ...]) -> list[str]:
    return [
        "--" + name.replace("_", "-") for name in names if getattr(args, name) not in (None, [])
    ]


def _read_requests(source: Source, args: Namespace) -> Book:
    if args.command != "price":
        raise source.unusable(f"is JSON, but {args.command} reads a CSV file or a workbook")
    if unused := _flags_given(args, ("curve", *_CURVE_FLAGS, "column", "percent", *COLUMNS)):
        raise source.unusable(f"is JSON, which holds all its own inputs: drop {unused[0]}")
    entries = []
    for number, body in enumerate(request_bodies(source), start=1):
        entries.append(Entry(number))
        _give_request(entries[-1], body)
    return Book(name=source.name, counts="request", entries=entries)


def _give_request(entry: Entry, body: object = None) -> None:
    """From a JSON body, or else from the row's values."""
    from bondgrid.contract.price import PriceRequest

    try:
        if values := entry.values:
            body = {"bond": bond_body(values)} | model_body(values, entry.curve)
        entry.request = PriceRequest.model_validate(body)
    except Exception as error:
        entry.fail(error)


def _portfolio_flags(
    args: Namespace, needs: Needs, hints: Hints, notes: list[str]
) -> PortfolioFlags:
    def is_read(column: Column, flag: str) -> bool:
        if column not in needs.columns:
            with_risk = column in Needs(args.command, risk=True).columns
            notes.append(f"{flag} is not used by {args.command}{' without --risk' * with_risk}")
        return column in needs.columns

    texts = {c: text for c in COLUMNS.values() if (text := getattr(args, c.name)) is not None}
    return PortfolioFlags(
        shared={
            column: _flag_value(column, text, hints, notes)
            for column, text in texts.items()
            if is_read(column, column.flag)
        },
        headers={c: text for c, text in args.column if is_read(c, f"--column {c.name}")},
        in_percent=[c for c in dict.fromkeys(args.percent) if is_read(c, f"--percent {c.name}")],
    )


def _flag_value(column: Column, text: str, hints: Hints, notes: list[str]) -> object:
    source = Source(column.flag, notes)
    try:
        return CellReader(source, hints).read(column, text.strip())
    except BadCellError as error:
        raise source.unusable(str(error)) from None


def _read_curve(args: Namespace, hints: Hints, notes: list[str]) -> Curve | None:
    if args.curve is None:
        notes += (
            f"{flag} is not used without --curve" for flag in _flags_given(args, _CURVE_FLAGS)
        )
        return None
    source = read_source(args.curve, args.encoding, args.curve_sheet, notes)
    return Curve(source, hints, CurveFlags(args.curve_kind, args.curve_unit, args.curve_frequency))
